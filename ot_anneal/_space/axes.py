"""Lay the values of one parameter out on the unit interval."""

from collections import Counter
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._space.variables import is_distribution, is_number, key_of, quantile_of

# The ends of a distribution are left out, as they may be infinite or not a valid setting.
TAIL = 1e-4


class Choice:
    """Distinct values, each in a cell whose width follows how often it was listed."""

    def __init__(self, listed: Sequence[Any]) -> None:
        self.ordered = all(map(is_number, listed))
        if self.ordered:
            listed = sorted(listed)
        keys = [key_of(value) for value in listed]
        self.values = list(dict(zip(keys, listed, strict=True)).values())
        shares = np.array(list(Counter(keys).values())) / len(keys)
        self._edges = shares.cumsum()[:-1]
        self.places = shares.cumsum() - shares / 2

    def snap(self, places: Array) -> Array:
        return self.places[self._edges.searchsorted(places)]

    def value(self, place: float) -> Any:
        return self.values[self._edges.searchsorted(place)]


class Continuum:
    """A continuous distribution, along which equal lengths have equal probability."""

    ordered = True
    # Only for going through a space in which every proposal turned out to be a repeat.
    places = np.linspace(0, 1, 5)

    def __init__(self, quantile: Callable[[float], Any]) -> None:
        self._quantile = quantile

    def snap(self, places: Array) -> Array:
        return places

    def value(self, place: float) -> float:
        return float(self._quantile(TAIL + place * (1 - 2 * TAIL)))


Axis = Choice | Continuum


def axis_of(name: str, given: Any, resolution: int, rng: np.random.RandomState) -> Axis:
    """Read a list or a distribution. One that is not continuous gives `resolution` values."""
    if is_distribution(given):
        try:
            return _read_distribution(given, resolution, rng)
        except Exception as error:
            raise ValueError(
                f"The distribution for {name!r} cannot be used: {error}. Give one with valid "
                "arguments, such as scipy.stats.loguniform(0.01, 100), or a list."
            ) from error
    is_vector = getattr(given, "ndim", 0) > 0
    if isinstance(given, str | bytes) or not (isinstance(given, Sequence) or is_vector):
        raise TypeError(
            f"The values for {name!r} must be a list, or a distribution with an rvs method; got "
            f"{given!r}. To fix the parameter, write a list of one value."
        )
    if len(given) == 0:
        raise ValueError(f"The list for {name!r} is empty. Give it a value, or leave it out.")
    return Choice(list(given))


def _read_distribution(distribution: Any, resolution: int, rng: np.random.RandomState) -> Axis:
    quantile = quantile_of(distribution)
    if quantile is None or np.ndim(median := quantile(0.5)):
        return Choice([distribution.rvs(random_state=rng) for _ in range(resolution)])
    if not np.isfinite(median):
        raise ValueError(f"its median is {median}")
    draw = distribution.rvs(random_state=rng) if hasattr(distribution, "rvs") else None
    has_atoms = hasattr(distribution, "pmf") and distribution.pmf(median) > 0
    if not (has_atoms or isinstance(draw, Integral)):
        return Continuum(quantile)
    values = np.asarray(quantile((np.arange(resolution) + 0.5) / resolution))
    # Quantiles are floats even where draws are ints.
    return Choice(
        values.astype(int if draw is None or isinstance(draw, Integral) else float).tolist()
    )
