"""The distinct minima found so far."""

import math

import numpy as np

from ot_anneal._checks import Array
from ot_anneal.local.progress import Minimum
from ot_anneal.problem.objective import Objective

_CAPACITY = 1000
# Points this close, as a share of each variable's scale, are the same minimum.
_SAME = 1e-5
# Where to look for a hill between two minima. Halfway may be a third well of a lattice.
_WAYPOINTS = np.array([[0.02], [0.382]])


class Minima:
    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self.depth = 0.0
        self._found: list[Minimum] = []
        self._x = np.empty((0, objective.space.d))

    def is_polished(self, x: Array) -> bool:
        near = (self.distances(x, self._x) < _SAME).nonzero()[0]
        return any(self._found[k].polished for k in near)

    def ranked(self) -> list[Minimum]:
        return sorted(self._found, key=lambda minimum: minimum.energy)

    def distances(self, x: Array, others: Array) -> Array:
        return (np.abs(others - x) / self._objective.space.scale).max(axis=-1)

    def ties(self) -> int:
        """Count the polished minima that are as low as the best point."""
        best = self._objective.best_energy
        level = best + max(1e-9 * abs(best), 1e-10 * self.depth)
        return sum(minimum.polished and minimum.energy <= level for minimum in self._found)

    def drains_into_one(self, x: Array, energy: float) -> bool:
        """Say whether the way from `x` to the nearest minimum seems to be all downhill."""
        if not self._found or energy == math.inf:
            return False
        offsets = (self._x - x) / self._objective.space.scale
        nearest = self._found[(offsets * offsets).sum(axis=1).argmin()]
        between = self._objective.values(x + np.array([[0.1], [0.55]]) * (nearest.x - x))
        return bool(energy >= between[0] >= between[1] >= nearest.energy)

    def add(self, minimum: Minimum) -> None:
        """Record a minimum, or merge it with the nearest one if that is in the same basin."""
        if not minimum.energy < math.inf:
            return
        minimum = minimum._replace(valley=None)
        k = int(self.distances(minimum.x, self._x).argmin()) if self._found else None
        if k is not None and self._share_a_basin(minimum, self._found[k]):
            minimum = min(minimum, self._found[k], key=lambda m: (m.energy, not m.polished))
        elif len(self._found) < _CAPACITY:
            self._found.append(minimum)
            self._x = np.concatenate([self._x, minimum.x[None]])
            return
        else:
            k = max(range(_CAPACITY), key=lambda k: self._found[k].energy)
            minimum = min(minimum, self._found[k], key=lambda m: m.energy)
        self._found[k], self._x[k] = minimum, minimum.x

    def remove(self, minimum: Minimum) -> None:
        kept = [k for k, other in enumerate(self._found) if other is not minimum]
        self._found, self._x = [self._found[k] for k in kept], self._x[kept]

    def _share_a_basin(self, one: Minimum, other: Minimum) -> bool:
        if self.distances(one.x, other.x) < _SAME:
            return True
        if not (one.polished and other.polished):
            return False
        # Descents stop anywhere on a plateau or a kink, so distance alone would count them twice.
        high, low = (one, other) if one.energy > other.energy else (other, one)
        between = self._objective.values(high.x + _WAYPOINTS * (low.x - high.x))
        return bool(between.max() <= high.energy + 1e-13 * abs(high.energy))
