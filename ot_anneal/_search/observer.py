"""What the user sees of a run while it goes: the population, the history and the callback."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from ot_anneal._checks import Array
from ot_anneal._core.energy import maxcv_of
from ot_anneal._core.objective import Objective
from ot_anneal._core.status import Status, Stop
from ot_anneal._search.estimate import Estimate
from ot_anneal.stage import Cloud, Stage

# Local search counts as a stage once it has cost about as much as a few of them.
_LOCAL_STAGE, _LOCAL_STAGE_PER_VARIABLE = 20, 4
_MAX_ROWS = 2000


class Row(NamedTuple):
    """One stage, as `result.history` shows it."""

    nit: int
    nfev: int
    fun: float
    beta: float
    ess: float
    restart: int
    phase: str


class History:
    """Keeps every row until full, then every second, every fourth and so on, and the last."""

    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.last: Row | None = None
        self.stride = 1

    def add(self, row: Row) -> None:
        self.last = row
        if (row.nit - 1) % self.stride == 0:
            self.rows.append(row)
        if len(self.rows) == _MAX_ROWS:
            del self.rows[1::2]
            self.stride *= 2

    def columns(self, nfev: int, fun: float) -> dict[str, NDArray[Any]]:
        """Return the table. Its last row takes in the work that followed the last whole stage."""
        rows = [row for row in self.rows if row is not self.last]
        if self.last is not None:
            rows.append(self.last._replace(nfev=nfev, fun=fun))
        return {
            name: np.array([row[i] for row in rows], dtype=kind)
            for i, (name, kind) in enumerate(Row.__annotations__.items())
        }


class Observer:
    """Counts stages, writes the history and calls the user's callback.

    Attributes
    ----------
    phase : str
        What the search is doing, as the history names it.
    """

    def __init__(
        self, objective: Objective, callback: Callable[..., Any] | None, shows_local_search: bool
    ) -> None:
        self.objective, self.callback = objective, callback
        self.history = History()
        self.cloud: Cloud | None = None
        self.nit = self.restart = self._reported_nfev = 0
        self.phase, self.beta = "anneal", math.nan
        # False where the only stages are to be those of the one annealing run.
        self._shows_local_search = shows_local_search
        objective.watchers.append(self._count_local_search)
        # Under noise, this stands in for the best single draw.
        self.estimate: Estimate | None = None

    def annealed(self, stage: Stage, cloud: Cloud) -> None:
        self.cloud, self.beta = cloud, stage.next_beta
        self._report("anneal", 1 / (len(stage.weights) * stage.weights.dot(stage.weights)))

    @contextmanager
    def showing(self, phase: str) -> Iterator[None]:
        """Count the evaluations of the block as stages of this name."""
        outer, self.phase = self.phase, phase
        try:
            yield
        finally:
            self.phase = outer

    def best(self) -> tuple[Array, float]:
        if self.estimate is not None:
            return self.estimate.x, self.estimate.mean
        return self.objective.archive.best_x, self.objective.archive.best_value

    def snapshot(self) -> OptimizeResult:
        objective, space, estimate = self.objective, self.objective.space, self.estimate
        # Until the first cloud is whole, the best point stands for it.
        x, energies = self.cloud or objective.archive.best
        best_x, best_value = self.best()
        result = OptimizeResult(
            x=space.embed(best_x).copy(),
            fun=best_value,
            nfev=objective.budget.nfev,
            njev=objective.budget.njev,
            nit=self.nit,
            population=space.embed(space.snap(x)).copy(),
            population_energies=energies.copy(),
        )
        if objective.constrained:
            result.maxcv = maxcv_of(
                estimate.last_answer if estimate else objective.archive.best_answer
            )
            result.population_energies[energies >= objective.archive.ceiling] = np.inf
        if objective.noisy:
            result.fun_stderr = estimate.standard_error if estimate else math.nan
        return result

    def _count_local_search(self) -> None:
        if self.phase != "anneal" and self._shows_local_search and self.cloud is not None:
            spent = self.objective.budget.nfev - self._reported_nfev
            if spent >= _LOCAL_STAGE + _LOCAL_STAGE_PER_VARIABLE * self.objective.space.d:
                self._report(self.phase, math.nan)

    def _report(self, phase: str, ess: float) -> None:
        self.nit += 1
        self._reported_nfev = nfev = self.objective.budget.nfev
        self.history.add(Row(self.nit, nfev, self.best()[1], self.beta, ess, self.restart, phase))
        if self.callback is None:
            return
        intermediate = self.snapshot()
        intermediate.beta = self.beta
        try:
            with np.errstate(**self.objective.user_errors):
                answer = self.callback(intermediate)
        except StopIteration:
            answer = True
        # Only True stops: a callback that ends in `file.write(...)` returns a number by accident.
        if answer is True or answer is np.True_:
            raise Stop(Status.CALLBACK)
