"""The temperatures of one annealing run, and when it is over."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ot_anneal import _checks
from ot_anneal.dynamics._protocol import Mover
from ot_anneal.problem.objective import Objective
from ot_anneal.stage import Cloud

_DEFAULT_STAGES = 100


class Step(NamedTuple):
    beta: float
    increment: float
    beta_at: Callable[[float], float]


class Cooling(Protocol):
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
        beta = self.beta(k)
        return Step(beta, self.beta(k + 1) - beta, lambda share: self.beta(k + share))


class AdaptiveCooling:
    """Asks the schedule for each step, until the cloud has frozen or stalled."""

    def __init__(self, schedule: Any, n_stages: int | None, objective: Objective) -> None:
        self.schedule, self.objective = schedule, objective
        self.stages_left = n_stages or math.inf
        self.beta = 0.0
        self.lowest: deque[float] = deque(maxlen=8)
        self.records = [math.inf, math.inf]
        self.stages = self.last_record = 0

    def next_step(self, mover: Mover) -> Step | None:
        cloud = mover.cloud
        over = mover.finished if hasattr(mover, "finished") else self._is_over(cloud)
        if over or self.stages == self.stages_left:
            return None
        self.stages += 1
        increment = self.schedule.increment(cloud.energies)
        # The starting cloud has no temperature, so it borrows the first step's.
        beta = self.beta or increment or 1.0
        self.beta = beta + increment
        return Step(beta, increment, lambda share: beta + share * increment)

    def _is_over(self, cloud: Cloud) -> bool:
        n, d = cloud.x.shape
        ordered = np.sort(cloud.energies)
        lowest, middle = float(ordered[0]), float(ordered[n // 2])
        for i, level in enumerate((lowest, middle)):
            if level < self.records[i]:
                self.records[i], self.last_record = level, self.stages
        if self.stages - self.last_record > 20 + 30 * d / n:
            return True
        self.lowest.append(lowest)
        if len(self.lowest) != self.lowest.maxlen:
            return False
        spread = max(middle, *self.lowest) - min(self.lowest)
        if spread <= 1e-13 * abs(lowest):
            return True
        if 30 * spread < self.records[0] - self.objective.best_energy:
            return True
        if self.stages % 8:
            return False
        space = self.objective.space
        return bool((np.ptp(cloud.x, axis=0) < 1e-13 * space.scale).all()) and n > 1
