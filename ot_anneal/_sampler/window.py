"""The part of the search space in which one stage works."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ot_anneal._checks import Array
from ot_anneal._core.domain import Domain
from ot_anneal._space.space import Space


class Window(Domain):
    """A box within the unit cube, which the surrogate and the steps see at full size.

    Variables keep their value in `held`, unless that is NaN.
    """

    def __init__(
        self,
        snap: Callable[[Array], Array],
        unordered: NDArray[np.bool_],
        centre: Array,
        reach: Array,
        held: Array,
    ) -> None:
        super().__init__(_cube(len(centre)))
        self._snap, self.unordered = snap, unordered
        lower = np.where(unordered, 0.0, np.maximum(centre - reach, 0))
        upper = np.where(unordered, 1.0, np.minimum(centre + reach, 1))
        self._origin, self._sides = lower, upper - lower
        free = np.isnan(held)
        self._limits = np.where(free, lower, held), np.where(free, upper, held)

    def to_unit(self, x: Array) -> Array:
        return (x - self._origin) / self._sides

    def from_unit(self, unit: Array) -> Array:
        return self._snap((self._origin + unit * self._sides).clip(*self._limits))


@cache
def _cube(d: int) -> Space:
    return Space(None, [(0.0, 1.0)] * d)
