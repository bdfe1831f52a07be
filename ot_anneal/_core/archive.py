"""What a run has learnt, and what its phases hand to each other."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.clouds import joined, lowest
from ot_anneal._core.energy import INFEASIBLE, energies_of, value_of, violation_of
from ot_anneal._core.landscape import Landscape
from ot_anneal._core.minima import Minima
from ot_anneal._space.space import Space
from ot_anneal.stage import Cloud

# How many of the first values show what luck alone reaches, at the least.
_FIRST_VALUES = 8
# A descent that a constraint holds back ends within this share of the row's usual size.
_AT_EDGE = 1e-5
# More known points than the largest cloud holds would be of no use.
_MOST_KNOWN = 256


class Archive:
    """The best point, the minima, and what the annealing runs have left.

    Attributes
    ----------
    best_x, best_energy, best_answer
        The lowest point so far, and all that its evaluation told.
    ceiling : float
        An energy from here up is a penalty or a failure, not a value.
    infeasible_share : float
        The share of the first points that broke a constraint.
    minima : Minima
        The distinct local minima.
    known : Cloud
        The lowest of the points that came with their values and that no cloud has taken in yet.
    guess : Cloud or None
        The user's `x0` with its energy, until a descent has begun there.
    cloud : Cloud
        The particles of the last annealing run.
    cloud_best : Cloud or None
        The lowest particle that it had in any stage, until the run is concluded.
    cloud_seed : float
        The energy that it was handed at its start, or infinity if it began afresh.
    finalists : list of ndarray
        The points that the last annealing run holds to be best, for a race under noise.
    landscape : Landscape
        What kind it seems to be.
    outcomes, landings : list of float
        The lowest energy that each independent annealing run or sweep led to, and each descent from
        an independent start.
    """

    def __init__(self, space: Space, constrained: bool, values: Callable[[Array], Array]) -> None:
        self.best_x = np.full(space.d, np.nan)
        self.best_energy = math.inf
        self.best_answer: Any = None
        self._count = 0
        self._records: list[tuple[int, float]] = []
        self.ceiling = INFEASIBLE if constrained else math.inf
        self.minima = Minima(space, constrained, values)
        self.known = self.cloud = Cloud(np.empty((0, space.d)), np.empty(0))
        self.guess: Cloud | None = None
        self.cloud_best: Cloud | None = None
        self.cloud_seed = math.inf
        self.finalists: list[Array] = []
        self.outcomes: list[float] = []
        self.landings: list[float] = []
        self.landscape = Landscape()
        self._first_values: list[float] = []
        self._ordinary: float | None = None
        self.infeasible_share = 0.0
        self._row_sizes: Array | float = 0.0

    @property
    def best(self) -> Cloud:
        return Cloud(self.best_x[None], np.array([self.best_energy]))

    @property
    def best_value(self) -> float:
        """What `fun` returned at `best_x`."""
        return math.nan if self.best_answer is None else float(value_of(self.best_answer))

    @property
    def best_violation(self) -> float:
        """The largest violation at `best_x`, or 0 if it is feasible."""
        return violation_of(self.best_answer)

    @property
    def has_answer(self) -> bool:
        """Whether the best point is feasible and has a value."""
        return self.best_energy < self.ceiling

    @property
    def is_at_constraint(self) -> bool:
        """Whether the best point violates a constraint, or lies on the edge of one."""
        if (ineq := getattr(self.best_answer, "ineq", None)) is None:
            return False
        return bool(len(self.best_answer.eq) or not (ineq < -_AT_EDGE * self._row_sizes).all())

    def enter(self, points: Array, answers: list[Any]) -> Array:
        """Keep the best of these evaluations; return their energies."""
        energies = energies_of(answers)
        i, self._count = energies.argmin(), self._count + len(energies)
        if energies[i] < self.best_energy or self.best_answer is None:
            best = points[i].copy(), float(energies[i]), answers[i]
            self.best_x, self.best_energy, self.best_answer = best
            self._records.append((self._count, self.best_energy))
        if len(self._first_values) < _FIRST_VALUES:
            self._first_values += map(value_of, answers)
            finite = [value for value in self._first_values if math.isfinite(value)]
            # A low quantile, as a few huge values would swamp a mean.
            self._ordinary = float(np.quantile(finite, 0.25)) if finite else None
            if self.ceiling < math.inf:
                news = sum((violation_of(a) > 0) - self.infeasible_share for a in answers)
                self.infeasible_share += news / len(self._first_values)
                rows = np.median(np.abs([answer.ineq for answer in answers]), axis=0)
                self._row_sizes = np.fmax(self._row_sizes, np.where(rows < np.inf, rows, 0.0))
        return energies

    def offer(self, points: Cloud) -> None:
        """Keep evaluated points for the next cloud to begin with."""
        self.known = lowest(joined(self.known, points), _MOST_KNOWN)

    def take_known(self) -> Cloud:
        known, self.known = self.known, Cloud(self.known.x[:0], self.known.energies[:0])
        return known

    def gain(self, evaluations: float) -> float:
        """Return how far the best energy has fallen during so many of the latest evaluations."""
        k = bisect_right(self._records, (self._count - evaluations, math.inf))
        before = self._records[k - 1][1] if k else math.inf
        return before - self.best_energy if before > self.best_energy else 0.0

    def found_at(self, level: float) -> int:
        """Return the evaluations that it took to get down to an energy."""
        k = bisect_left(self._records, -level, key=lambda record: -record[1])
        return self._records[k][0] if k < len(self._records) else self._count

    def depth(self) -> float:
        """Return how far the best value lies from what the first points reached by luck."""
        if not self.has_answer:
            return 0.0
        # Under constraints the first values may lie below any feasible one.
        return abs(self.best_energy - (self._ordinary or 0.0))

    def tie(self) -> float:
        """Return the highest energy that counts as equal to the best."""
        best, depth = self.best_energy, self.depth()
        # Much of the depth may be a far wall, and much of the energy a constant offset.
        if self.is_at_constraint:
            # The tolerance of equalities and the way back inside blur the last digits.
            return best + min(1e-6 * abs(best) + 1e-9 * depth, 1e-4 * depth)
        return best + min(max(1e-9 * abs(best), 1e-12 * depth), 1e-6 * depth)

    def count_ties(self) -> int:
        """Count the polished minima that are as low as the best point."""
        return self.minima.count_polished(self.tie())
