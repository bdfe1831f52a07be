"""A space of named parameters: dicts for the user, and rows of numbers for the search."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ot_anneal._checks import Array
from ot_anneal._space.axes import key_of
from ot_anneal._space.space import Space
from ot_anneal._space.variables import label_of, variable_of

Params = dict[str, Any]
Points = ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]]


class NamedSpace(Space):
    """Has a variable for each parameter, in the order of the dict."""

    def __init__(self, x0: Any, bounds: Mapping[str, Any], integrality: Any = None) -> None:
        if not bounds:
            raise ValueError("bounds is an empty dict. Name a parameter, as in {'a': (0, 1)}.")
        if integrality is not None:
            raise ValueError(
                "integrality does not go with named parameters. Leave it out, and write a "
                "parameter that takes whole numbers as range(low, high + 1)."
            )
        for name in bounds:
            if not isinstance(name, str):
                raise TypeError(f"The names in bounds must be strings, but one is {name!r}.")
        self.variables = {name: variable_of(name, given) for name, given in bounds.items()}
        variables = self.variables.values()
        start = None if x0 is None else self.rows(x0, "x0")
        super().__init__(
            start[0] if start is not None and isinstance(x0, Mapping) else start,
            [variable.bounds for variable in variables],
            [variable.integer for variable in variables],
        )
        self.unordered = self.free_part(np.array([variable.unordered for variable in variables]))
        self.stated["parameters"] = {name: v.description for name, v in self.variables.items()}

    def params(self, x: Array) -> Params:
        pairs = zip(self.variables.items(), x.tolist(), strict=True)
        return {name: variable.value(place) for (name, variable), place in pairs}

    def columns(self, x: Array) -> Params:
        """Return an array for each name, from points of shape (n_variables, S)."""
        pairs = zip(self.variables.items(), x, strict=True)
        return {name: variable.values(places) for (name, variable), places in pairs}

    def numbers(self, x: Array) -> Array:
        """Put each parameter that is a number in the place of its variable, along the last axis."""
        pairs = zip(self.variables.values(), np.atleast_2d(x).T, strict=True)
        return np.column_stack([v.numbers(places) for v, places in pairs]).reshape(x.shape)

    def plain(self, x: Array) -> Params:
        """Return the parameters as JSON can hold them, with one type for each name."""
        plain = self.params(x)
        for name, value in plain.items():
            if self.variables[name].unordered:
                plain[name] = label_of(value)
            else:
                plain[name] = value if isinstance(value, int) else float(value)
        return plain

    def rows(self, points: Any, role: str = "A known point") -> Array:
        rows = [self._row(point, role, keep=True) for point in self._dicts(points, role)]
        return np.reshape(rows, (-1, len(self.variables)))

    def recognise(self, points: Any, asked: Array) -> Array:
        """Return the rows of dicts that were handed out. Reading them anew would lose digits."""
        unused, rows, role = defaultdict(list), [], "A point that is told"
        for row in asked[::-1]:
            unused[key_of(self.params(row))].append(row)
        for point in self._dicts(points, role):
            same = unused[key_of(dict(point))]
            rows.append(same.pop() if same else self._row(point, role, keep=False))
        return np.reshape(rows, (-1, len(self.variables)))

    def _dicts(self, points: Any, role: str) -> list[Mapping[str, Any]]:
        several = isinstance(points, Iterable) and not isinstance(points, Mapping)
        listed = list(points) if several else [points]
        for point in listed:
            if not isinstance(point, Mapping):
                raise TypeError(
                    f"{role} must be a dict with the names {list(self.variables)}, since bounds "
                    f"is one; got {point!r:.200}. Give several as a list of dicts."
                )
        return listed

    def _row(self, point: Mapping[str, Any], role: str, keep: bool) -> list[float]:
        for name in point:
            if name not in self.variables:
                raise ValueError(
                    f"{role} names {name!r}, which bounds does not. The parameters are "
                    f"{list(self.variables)}."
                )
        row = []
        for name, variable in self.variables.items():
            if name not in point:
                raise ValueError(f"{role} lacks {name!r}. Give a value for each name in bounds.")
            if (place := variable.place(point[name], keep)) is None:
                raise ValueError(
                    f"{role} has {name}={point[name]!r:.200}, which is not in the space of "
                    f"{name!r}: {variable.description:.200}. Correct it, or widen that space."
                )
            row.append(place)
        return row
