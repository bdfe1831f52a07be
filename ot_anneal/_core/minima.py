"""The distinct minima found so far."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._space.space import Space

_CAPACITY = 1000
# Points this close, as a share of each variable's scale, are the same minimum.
_SAME = 1e-5


class Minimum(NamedTuple):
    """Where a local search ended; `polished` is false if it was given up before the bottom.

    The rows of `valley` lean towards the directions in which the energy rises slowest.
    """

    x: Array
    energy: float
    polished: bool
    valley: Array | None = None


class Minima:
    """Tells basins apart by looking for a hill on the line between two points (Ursem, 1999)."""

    def __init__(self, space: Space, constrained: bool, values: Callable[[Array], Array]) -> None:
        self._space, self._constrained, self._values = space, constrained, values
        self._found: list[Minimum] = []
        self._x = np.empty((0, space.d))
        # No line joins two choices: the points between them are one or the other, or infeasible.
        self._are_choices = space.has_integers and (constrained or space.scale.max() <= 2)

    def ranked(self) -> list[Minimum]:
        return sorted(self._found, key=lambda minimum: minimum.energy)

    def count_polished(self, level: float) -> int:
        """Count the polished minima at or below an energy."""
        return sum(minimum.polished and minimum.energy <= level for minimum in self._found)

    def is_polished(self, x: Array) -> bool:
        near = (self._space.distance(x, self._x) < _SAME).nonzero()[0]
        return any(self._found[k].polished for k in near)

    def drains_into_one(self, x: Array, energy: float) -> bool:
        """Say whether the way from `x` to the nearest minimum seems to be all downhill."""
        if not self._found or energy == math.inf or self._are_choices:
            return False
        nearest = self._found[self._nearest(x)]
        if self._labels_differ(x, nearest.x):
            return False
        first, second = self._energies_between(x, nearest.x, (0.1, 0.55))
        return bool(energy >= first >= second >= nearest.energy)

    def add(self, minimum: Minimum) -> None:
        """Record a minimum, or merge it with the nearest one if that is in the same basin."""
        if not minimum.energy < math.inf:
            return
        minimum = minimum._replace(x=self._space.snap(minimum.x), valley=None)
        if self._found and self._share_a_basin(minimum, self._found[self._nearest(minimum.x)]):
            # Another search may have changed the record while that test awaited its values.
            k = self._nearest(minimum.x)
            polished = minimum.polished or self._found[k].polished
            minimum = min(self._found[k], minimum, key=_energy)._replace(polished=polished)
        elif len(self._found) < _CAPACITY:
            self._found.append(minimum)
            self._x = np.concatenate([self._x, minimum.x[None]])
            return
        else:
            k = max(range(_CAPACITY), key=lambda k: self._found[k].energy)
            minimum = min(self._found[k], minimum, key=_energy)
        self._found[k], self._x[k] = minimum, minimum.x

    def remove(self, minimum: Minimum) -> None:
        kept = [k for k, other in enumerate(self._found) if other is not minimum]
        self._found, self._x = [self._found[k] for k in kept], self._x[kept]

    def _nearest(self, x: Array) -> int:
        offsets = self._space.offsets(x, self._x) / self._space.scale
        if (labels := self._space.unordered).any():
            # Another label is further off than any number.
            offsets[:, labels] = len(x) * (self._x != self._space.snap(x))[:, labels]
        return int((offsets * offsets).sum(axis=1).argmin())

    def _labels_differ(self, x: Array, other: Array) -> bool:
        return bool((self._space.snap(x) != other)[self._space.unordered].any())

    def _share_a_basin(self, one: Minimum, other: Minimum) -> bool:
        if self._labels_differ(one.x, other.x):
            return False
        if self._are_choices and (one.x != other.x)[self._space.integer].any():
            return False
        # The line between two points on a curved constraint leaves it, and so shows nothing.
        same = 100 * _SAME if self._constrained else _SAME
        if self._space.distance(one.x, other.x) < same:
            return True
        if not (one.polished and other.polished):
            return False
        # Descents stop anywhere on a plateau or a kink, so distance alone would count them twice.
        # Halfway is avoided, as it may be a third well of a lattice.
        low, high = sorted([one, other], key=_energy)
        between = self._energies_between(high.x, low.x, (0.02, 0.382))
        return bool(between.max() <= high.energy + 1e-13 * abs(high.energy))

    def _energies_between(self, start: Array, end: Array, shares: tuple[float, ...]) -> Array:
        return self._values(start + np.outer(shares, self._space.offsets(start, end)))


def _energy(minimum: Minimum) -> float:
    return minimum.energy
