"""The temperatures of one annealing run, and when it is over."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ot_anneal import _checks
from ot_anneal._core.objective import Objective
from ot_anneal.dynamics._protocol import Mover
from ot_anneal.stage import Cloud

_DEFAULT_STAGES = 100
# The stages over which the spread of energies is measured.
_WINDOW = 8
# A run that trails the best point by this many times its spread is given up.
_LEAD = 30


class Step(NamedTuple):
    """The temperatures of one stage."""

    beta: float
    increment: float
    beta_at: Callable[[float], float]
    duration: float | None = None


class Cooling(Protocol):
    """Follows a schedule through one annealing run."""

    def next_step(self, mover: Mover) -> Step | None:
        """Return the next stage's temperatures, or None if the run is over."""


def is_adaptive(schedule: Any) -> bool:
    return hasattr(schedule, "increment")


def check_schedule(schedule: Any, n_stages: int | None) -> None:
    if not is_adaptive(schedule) or isinstance(schedule, type):
        _checks.strategy("schedule", schedule, "__call__", "Linear(0.1, 10) or a function of t")
    if hasattr(schedule, "check"):
        schedule.check()
    if not is_adaptive(schedule):
        cooling = FixedCooling(schedule, n_stages)
        for k in range(cooling.n_stages + 1):
            cooling.beta(k)


def new_cooling(schedule: Any, n_stages: int | None, objective: Objective) -> Cooling:
    if is_adaptive(schedule):
        return AdaptiveCooling(schedule, n_stages, objective)
    return FixedCooling(schedule, n_stages)


class FixedCooling:
    """Follows a curve β(t) to its end."""

    def __init__(self, schedule: Callable[[float], float], n_stages: int | None) -> None:
        self.schedule, self.n_stages = schedule, n_stages or _DEFAULT_STAGES
        self.done = 0

    def beta(self, stages: float) -> float:
        t = stages / self.n_stages
        beta = _checks.real_array(self.schedule(t))
        if beta is None or beta.size != 1 or not 0 < beta.item() < math.inf:
            raise ValueError(
                f"The schedule gives β = {self.schedule(t)!r} at t = {t:g}, but β must be positive "
                "and finite for t from 0 to 1. Start it above zero, as in Linear(0.1, 10)."
            )
        return beta.item()

    def next_step(self, mover: Mover) -> Step | None:
        k = self.done
        if k == self.n_stages:
            return None
        self.done += 1
        beta, duration = self.beta(k), 1 / self.n_stages
        return Step(beta, self.beta(k + 1) - beta, lambda share: self.beta(k + share), duration)


class AdaptiveCooling:
    """Asks the schedule for each step, until the cloud has frozen or stalled."""

    def __init__(self, schedule: Any, n_stages: int | None, objective: Objective) -> None:
        self.schedule, self.objective = schedule, objective
        self.most_stages = n_stages or math.inf
        self.beta = 0.0
        self.lowest: deque[float] = deque(maxlen=_WINDOW)
        self.best_lowest = self.best_middle = math.inf
        self.stages = self.last_record = 0

    def next_step(self, mover: Mover) -> Step | None:
        cloud = mover.cloud
        over = mover.finished if hasattr(mover, "finished") else self._is_over(cloud)
        if over or self.stages == self.most_stages:
            return None
        self.stages += 1
        increment = self.schedule.increment(cloud.energies)
        # The starting cloud has no temperature, so it borrows the first step's.
        beta = self.beta or increment or 1.0
        self.beta = beta + increment
        return Step(beta, increment, lambda share: beta + share * increment)

    def _is_over(self, cloud: Cloud) -> bool:
        ordered = np.sort(cloud.energies)
        lowest, middle = float(ordered[0]), float(ordered[len(ordered) // 2])
        if lowest < self.best_lowest or middle < self.best_middle:
            self.best_lowest = min(lowest, self.best_lowest)
            self.best_middle = min(middle, self.best_middle)
            self.last_record = self.stages
        self.lowest.append(lowest)
        if len(self.lowest) < _WINDOW:
            return False
        n, d = cloud.x.shape
        spread = max(middle, *self.lowest) - min(self.lowest)
        stalled = self.stages - self.last_record > 20 + 30 * d / n
        frozen = spread <= 1e-13 * abs(lowest)
        outrun = _LEAD * spread < self.best_lowest - self.objective.archive.best_energy
        return (
            stalled or frozen or outrun or (self.stages % _WINDOW == 0 and self._collapsed(cloud))
        )

    def _collapsed(self, cloud: Cloud) -> bool:
        """Near an energy of zero the spread never looks small, so the cloud's size decides."""
        sizes = np.ptp(cloud.x, axis=0)
        return len(cloud.x) > 1 and bool((sizes < 1e-13 * self.objective.space.scale).all())
