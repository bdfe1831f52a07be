"""What the user sees of a run while it goes: the population, the history and the callback."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ot_anneal.problem.objective import Objective
from ot_anneal.problem.stopping import Status, Stop
from ot_anneal.search.history import History, Row
from ot_anneal.stage import Cloud, Stage


class Monitor:
    def __init__(self, objective: Objective, callback: Callable[..., Any] | None) -> None:
        self.objective, self.callback = objective, callback
        self.history = History()
        self.cloud: Cloud | None = None
        self.nit = self.restart = self._reported_nfev = 0
        # False once local search is no longer to count as stages.
        self.counting = True
        self._beta = math.nan

    def annealed(self, stage: Stage, cloud: Cloud) -> None:
        self.cloud, self._beta = cloud, stage.next_beta
        self._report("anneal", 1 / (len(stage.weights) * stage.weights.dot(stage.weights)))

    def worked(self, phase: str) -> None:
        """Count local search as a stage, once it has cost about as much as a few of them."""
        due = self.objective.nfev - self._reported_nfev >= 20 + 4 * self.objective.space.d
        if due and self.counting and self.nit:
            self._report(phase, math.nan)

    def descended(self) -> None:
        self.worked("descent")

    def snapshot(self) -> OptimizeResult:
        objective, space = self.objective, self.objective.space
        # Until the first cloud is whole, the best point stands for it.
        x, energies = self.cloud or (objective.best_x[None], np.array([objective.best_energy]))
        return OptimizeResult(
            x=space.embed(objective.best_x).copy(),
            fun=objective.best_value,
            nfev=objective.nfev,
            njev=objective.njev,
            nit=self.nit,
            population=space.embed(x).copy(),
            population_energies=energies.copy(),
        )

    def _report(self, phase: str, ess: float) -> None:
        objective = self.objective
        self.nit += 1
        self._reported_nfev = objective.nfev
        self.history.add(
            Row(
                self.nit, objective.nfev, objective.best_value, self._beta, ess, self.restart, phase
            )
        )
        if self.callback is None:
            return
        intermediate = self.snapshot()
        intermediate.beta = self._beta
        try:
            with np.errstate(**objective.user_errors):
                answer = self.callback(intermediate)
        except StopIteration:
            answer = True
        # Only True stops: a callback that ends in `file.write(...)` returns a number by accident.
        if answer is True or answer is np.True_:
            raise Stop(Status.CALLBACK)
