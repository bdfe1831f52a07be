"""The screened corrector, for a stage whose points Optuna evaluates later."""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.domain import Domain
from ot_anneal._core.energy import INFEASIBLE
from ot_anneal._search.cooling import Step
from ot_anneal.dynamics import Mover
from ot_anneal.dynamics._screening import ScreenedMover, _heights
from ot_anneal.dynamics._surrogate import Surrogate
from ot_anneal.schedules import Adaptive
from ot_anneal.stage import Cloud, Stage

PARTICLES = 8
# To choose points, the base class asks its objective only for the budget. A study has none.
_UNLIMITED: Any = SimpleNamespace(budget=SimpleNamespace(left=math.inf))


class PlanningMover(ScreenedMover):
    """Proposes and screens as its base does, but leaves up to `width` new points in `chosen`.

    The cloud is the best of the `modelled` points from `level` up, which is the energy to beat.
    """

    def __init__(
        self,
        domain: Domain,
        modelled: Cloud,
        level: float,
        is_new: Callable[[Array], bool],
        width: int,
        rng: np.random.Generator,
    ) -> None:
        self.objective, self.domain, self.width, self.rng = _UNLIMITED, domain, width, rng
        self._is_new, self._seen, self._leftovers = is_new, set(), domain.every_point()
        self._x, self._energies = modelled
        order = self._energies.argsort(kind="stable")
        self._kept = order[self._energies[order] >= level][:PARTICLES]
        self.cloud = Cloud(self._x[self._kept], self._energies[self._kept])

    def fit(self, surrogate: Surrogate, pending: Array, learn: bool) -> None:
        """Model the energies, as if the `pending` points had come out as predicted."""
        unit, heights = self.domain.to_unit(self._x), _heights(self._energies, INFEASIBLE)
        surrogate.fit(unit, heights, learn)
        self._surrogate, self._goal = surrogate, heights[self._kept[0]]
        if len(pending):
            pending = self.domain.to_unit(pending)
            guesses = surrogate.predict(pending)[0]
            surrogate.fit(np.vstack([unit, pending]), np.append(heights, guesses), False)
            self._goal = min(self._goal, guesses.min())

    def move(self, stage: Stage, displacement: Array, jumps: bool) -> None:
        self.chosen = self._choose(*self._propose(stage, displacement, jumps))

    def _claim(self, point: Array) -> bool:
        return super()._claim(point) and self._is_new(point)

    def _merit(self, mean: Array, unexplained: Array) -> Array:
        # A study keeps its best value, so what the model takes for noise is a chance to gain too.
        return super()._merit(mean, unexplained + self._surrogate.noise)


class FreshCooling:
    """Takes the adaptive step for the cloud as it stands, since no temperature is stored."""

    def next_step(self, mover: Mover) -> Step:
        increment = Adaptive().increment(mover.cloud.energies)
        beta = increment or 1.0
        return Step(beta, increment, lambda share: beta + share * increment)
