"""Show a run of the annealer as the generations of `differential_evolution`."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ot_anneal._checks import Array
from ot_anneal._core.clouds import joined
from ot_anneal._core.energy import ranked
from ot_anneal._core.status import Stop
from ot_anneal._scipy.adapter import Adapter
from ot_anneal._scipy.arguments import wants_result
from ot_anneal._search.phases.sample import anneal_near_best
from ot_anneal._search.recipe import default_search
from ot_anneal._search.search import Search
from ot_anneal.stage import Cloud

# Programs compare these with SciPy's, word for word.
CONVERGED = "Optimization terminated successfully."
MAXITER = "Maximum number of iterations has been exceeded."
STOPPED = "callback function requested stop early"
_EPS = float(np.finfo(float).eps)
# Generations without progress after which the run has converged. A small `popsize` does not make
# the annealer any quicker to find a deeper well, so they count as having the default one at least.
_PATIENCE, _LEAST_POPSIZE = 80, 15
# The evaluations in which a small cloud learns the shape of a valley, over the square of the number
# of variables; and the largest share of the generations that is kept for them.
_TO_LEARN, _MOST_KEPT = 100, 0.2


@dataclass
class Generations:
    """A watcher for which a generation is `size` evaluations, whichever phase makes them."""

    adapter: Adapter
    size: int
    maxiter: int
    tol: float
    atol: float
    strategy: Any
    callback: Any
    disp: bool

    def __post_init__(self) -> None:
        self.nit = self._nfev = self._last_gain = 0
        self._level, self._ended = math.inf, False
        self._clouds: list[Cloud] = []
        self._latest: Cloud | None = None
        d = self.adapter.space.d
        self._wait = _PATIENCE if min(self.tol, self.atol) >= 0 else math.inf
        self._patience = self._wait * max(self.size, _LEAST_POPSIZE * d)
        self._to_learn = _TO_LEARN * d * d
        self.kept_to_confirm = int(min(self._to_learn, _MOST_KEPT * self.maxiter * self.size))

    def __call__(self, search: Search) -> None:
        last_batch, self._nfev = search.budget.nfev - self._nfev, search.budget.nfev
        if self._ended or search.observer.cloud is None:
            return
        self._note_cloud(search)
        # Ending before a batch that would not fit keeps generations within their budget.
        while self.nit < self.maxiter and self._nfev + last_batch > (self.nit + 2) * self.size:
            self._end_generation()
        if self.nit == self.maxiter:
            self.adapter.halt(MAXITER)

    def confirm(self, search: Search) -> None:
        """Without a polish, follow the best point down before a stall may count as convergence.

        The search stalls too when it leaves a cloud halfway down a valley, to look elsewhere.
        """
        adapter, left = self.adapter, (self.maxiter + 1) * self.size - search.budget.used
        stalled = adapter.reason == CONVERGED
        if left < 1 or not (stalled or (not adapter.reason and left <= self.kept_to_confirm)):
            return
        self._patience += self._to_learn
        with suppress(Stop), search.budget.at_most(left):
            anneal_near_best(search)
            if not stalled:
                default_search(search)

    def end(self, search: Search) -> None:
        """End the generations, before the last polish."""
        self._ended = True
        self._note_cloud(search)
        if not self.nit and self.maxiter:
            with suppress(Stop):
                self._end_generation()

    def outcome(self) -> str:
        """Return the message for how the generations ended."""
        if self.adapter.reason != MAXITER and self.maxiter:
            return self.adapter.reason or CONVERGED
        spread, level = _spread_and_level(self._population()[1])
        stall, nfev = self._stall(), self.adapter.search.budget.nfev
        # One cloud soon freezes, so a narrow population alone would be thin evidence.
        narrow = spread <= self.atol + self.tol * level and stall >= nfev / 2
        return CONVERGED if narrow or stall >= self._wait * self.size else MAXITER

    def state(self, message: str) -> OptimizeResult:
        population, energies = self._population()
        search = self.adapter.search
        state = OptimizeResult(
            x=self.adapter.best_x(),
            fun=ranked(search.archive.best_value),
            nfev=search.budget.nfev,
            nit=self.nit,
            message=message,
            success=search.archive.has_answer,
            population=population,
            population_energies=energies,
        )
        state.update(self.violations_at(state.x))
        return state

    def violations_at(self, x: Array) -> dict[str, Any]:
        functions: Any = self.adapter.functions
        if functions.constraints is None:
            return {}
        rows = []
        for limit in functions.constraints.limits:
            values = limit.at_columns(x[None])[0] if functions.vectorized else limit.at(x)
            with np.errstate(invalid="ignore"):
                beyond = np.fmax(limit.lower - values, values - limit.upper)
            rows.append(ranked(beyond).clip(min=0.0))
        largest = float(np.concatenate(rows).max(initial=0.0))
        return {"constr": rows, "constr_violation": largest, "maxcv": largest}

    def _note_cloud(self, search: Search) -> None:
        if (cloud := search.observer.cloud) is not None and cloud is not self._latest:
            self._latest = cloud
            self._clouds.append(cloud)

    def _population(self) -> tuple[Array, Array]:
        """Return the best point and the lowest particles of all clouds, with inf if infeasible."""
        space, archive = self.adapter.search.space, self.adapter.search.archive
        x, energies = joined(archive.best, *self._clouds)
        x = space.snap(x)
        lowest: dict[bytes, int] = {}
        for i in energies.argsort(kind="stable").tolist():
            lowest.setdefault(x[i].tobytes(), i)
        distinct = list(lowest.values())[: self.size]
        self._clouds = [Cloud(x[distinct], energies[distinct])]
        # Rows repeat only in a space with too few points.
        rows = np.array(distinct)[np.arange(self.size) * len(distinct) // self.size]
        infeasible = energies[rows] >= archive.ceiling
        return space.embed(x[rows]), np.where(infeasible, np.inf, energies[rows])

    def _stall(self) -> int:
        """Return the evaluations since the best value last fell by more than the tolerance."""
        best, nfev = self.adapter.search.archive.best_energy, self.adapter.search.budget.nfev
        if not self._level - best <= self.atol + self.tol * abs(best):
            self._level, self._last_gain = best, nfev
        return nfev - self._last_gain

    def _end_generation(self) -> None:
        self.nit += 1
        population, energies = self._population()
        if self.nit == 1 and callable(self.strategy):
            self._check_strategy(population)
        if self.disp:
            print(f"differential_evolution step {self.nit}: f(x)= {energies[0]}")
        if self.callback and self.adapter.user(self._asks_to_stop, energies):
            self.adapter.halt(STOPPED)
        if self._stall() >= self._patience and self.adapter.search.archive.has_answer:
            self.adapter.halt(CONVERGED)

    def _asks_to_stop(self, energies: Array) -> bool:
        spread, level = _spread_and_level(energies)
        convergence = self.tol / (spread / (level + _EPS) + _EPS)
        try:
            if not wants_result(self.callback):
                return bool(self.callback(self.adapter.best_x(), convergence))
            state = self.state("in progress")
            state.convergence = convergence
            return bool(self.callback(intermediate_result=state))
        except StopIteration:
            return True

    def _check_strategy(self, population: Array) -> None:
        trial = self.adapter.user(self.strategy, 0, population, rng=np.random.default_rng(0))
        if np.shape(trial) != population.shape[1:]:
            raise RuntimeError(
                f"strategy returned shape {np.shape(trial)}; expected {population.shape[1:]}, one "
                "value for each variable."
            )


def _spread_and_level(energies: Array) -> tuple[float, float]:
    """Return what SciPy's test of convergence compares: the deviation and the mean's size."""
    if not np.isfinite(energies).all():
        return np.inf, 0.0
    with np.errstate(all="ignore"):
        return float(energies.std()), abs(float(energies.mean()))
