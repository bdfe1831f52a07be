"""A scikit-learn search space as a unit cube."""

import math
from collections.abc import Hashable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
from sklearn.base import clone

from ot_anneal._checks import Array
from ot_anneal._core.domain import Domain
from ot_anneal._space.axes import Axis, Choice, axis_of, is_distribution, key_of
from ot_anneal._space.space import Space

# The fewest values that stand for a distribution which is not continuous.
_RESOLUTION = 2000
# Where a variable rests while its dict is not the chosen one.
_IDLE = 0.5


class Candidates(Domain):
    """Each parameter of each dict is a variable, and one more says which dict applies."""

    def __init__(self, given: Any, n_iter: int, rng: np.random.RandomState) -> None:
        resolution = max(_RESOLUTION, 4 * n_iter)
        self._dicts = _read_dicts(given)
        self._branches = [
            {name: axis_of(name, grid[name], resolution, rng) for name in sorted(grid)}
            for grid in self._dicts
        ]
        self._selector = Choice(range(len(self._branches)))
        # A parameter with one value, and the choice among one dict, would only blur distances.
        self._variables: list[tuple[int, str, Axis]] = [
            (k, name, axis)
            for k, branch in enumerate(self._branches)
            for name, axis in branch.items()
            if len(axis.places) > 1
        ]
        self._selects = len(self._branches) > 1 or not self._variables
        unordered = [not axis.ordered for *_, axis in self._variables] + [True] * self._selects
        self.bounds = [(0.0, 1.0)] * len(unordered)
        super().__init__(Space(None, self.bounds))
        self.unordered = np.array(unordered)

    def params(self, point: Array) -> dict[str, Any]:
        chosen = self._selector.value(point[-1])
        places = {name: point[i] for i, (k, name, _) in enumerate(self._variables) if k == chosen}
        branch = self._branches[chosen]
        return {name: axis.value(places.get(name, _IDLE)) for name, axis in branch.items()}

    def snap(self, x: Array) -> Array:
        snapped, chosen = np.empty_like(x), self._selector.snap(x[:, -1])
        snapped[:, -1] = chosen
        for i, (k, _, axis) in enumerate(self._variables):
            snapped[:, i] = np.where(chosen == self._selector.places[k], axis.snap(x[:, i]), _IDLE)
        return snapped

    def identity(self, point: Array) -> Hashable:
        return key_of(self.params(point))

    def every_point(self) -> Iterator[Array]:
        for chosen, place in enumerate(self._selector.places):
            options = [axis.places if k == chosen else [_IDLE] for k, _, axis in self._variables]
            yield from map(np.array, product(*options, *[[place]] * self._selects))

    def grid_size(self) -> int | None:
        """Count the candidates as ``GridSearchCV`` does; None if there is a distribution."""
        if any(is_distribution(values) for grid in self._dicts for values in grid.values()):
            return None
        return sum(math.prod(map(len, grid.values())) for grid in self._dicts)

    def whole_grid(self, most: int) -> list[dict[str, Any]] | None:
        """List the distinct candidates in ``GridSearchCV``'s order, if there are at most `most`."""
        if self.grid_size() is None:
            return None
        distinct: dict[Hashable, dict[str, Any]] = {}
        for grid in self._dicts:
            names = sorted(grid)
            for values in product(*(grid[name] for name in names)):
                params = dict(zip(names, values, strict=True))
                distinct.setdefault(key_of(params), params)
                if len(distinct) > most:
                    return None
        return list(distinct.values())

    def check_names(self, estimator: Any) -> None:
        """Raise an error if the estimator, with any choice of its parts, lacks a parameter."""
        for branch in self._branches:
            usual = {name: axis.value(_IDLE) for name, axis in branch.items()}
            _try_settings(estimator, usual)
            for name, axis in branch.items():
                if isinstance(axis, Choice) and any(n.startswith(f"{name}__") for n in branch):
                    for part in axis.values:
                        _try_settings(estimator, usual | {name: part})


def _read_dicts(given: Any) -> list[Mapping[str, Any]]:
    grids = [given] if isinstance(given, Mapping) else given
    if not grids:
        raise ValueError("param_distributions is an empty list. Give a dict, or a list of dicts.")
    for grid in grids:
        if not isinstance(grid, Mapping) or not all(isinstance(name, str) for name in grid):
            raise TypeError(
                "param_distributions must be a dict from parameter names to lists or "
                f"distributions, or a list of such dicts; got {grid!r}."
            )
    return grids


def _try_settings(estimator: Any, params: dict[str, Any]) -> None:
    """Set the parameters one at a time, parts before their own, to learn which is at fault."""
    model = clone(estimator)
    for name in sorted(params, key=lambda name: name.count("__")):
        try:
            model.set_params(**{name: clone(params[name], safe=False)})
        except (ValueError, AttributeError) as error:
            raise ValueError(
                f"param_distributions names {name!r}, which cannot be set. Check its spelling; if "
                f"it suits only some choices, give those a dict of their own. {error}"
            ) from None
