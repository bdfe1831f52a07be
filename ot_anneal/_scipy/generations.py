"""Show a run of the annealer as the generations of `differential_evolution`."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ot_anneal._checks import Array
from ot_anneal._core.energy import ranked
from ot_anneal._core.status import Stop
from ot_anneal._scipy.adapter import Adapter, Stall
from ot_anneal._scipy.arguments import wants_result
from ot_anneal._scipy.population import Population, spread_and_level
from ot_anneal._search.search import Search

# Programs compare these with SciPy's, word for word.
CONVERGED = "Optimization terminated successfully."
MAXITER = "Maximum number of iterations has been exceeded."
STOPPED = "callback function requested stop early"
_EPS = float(np.finfo(float).eps)


@dataclass
class Generations:
    """A watcher for which a generation is `size` points, whichever phase tries them.

    Attributes
    ----------
    long_wait : float
        A stall this long is convergence, if `maxiter` comes before the stall's own patience ends.
    """

    adapter: Adapter
    size: int
    maxiter: int
    stall: Stall
    long_wait: float
    strategy: Any
    callback: Any
    disp: bool

    def __post_init__(self) -> None:
        self.population = Population(self.size)
        self.nit = self._nfev = 0
        self._ended = False

    def __call__(self, search: Search) -> None:
        last_batch, self._nfev = search.budget.nfev - self._nfev, search.budget.nfev
        if self._ended or search.observer.cloud is None:
            return
        self.population.add(search.observer.cloud)
        # Ending before a batch that would not fit keeps generations within their budget.
        while self.nit < self.maxiter and self._nfev + last_batch > (self.nit + 2) * self.size:
            self._end_generation()
        if self.nit == self.maxiter:
            self.adapter.halt(MAXITER)

    def end(self, search: Search) -> None:
        """End the generations, before the last polish."""
        self._ended = True
        self.population.add(search.observer.cloud)
        if not self.nit and self.maxiter:
            with suppress(Stop):
                self._end_generation()

    def outcome(self) -> str:
        """Return the message for how the generations ended."""
        adapter, search = self.adapter, self.adapter.search
        if adapter.reason == MAXITER or not self.maxiter:
            spread, level = spread_and_level(self.population.members(search)[1])
            narrow = spread <= self.stall.atol + self.stall.rtol * level
            # One cloud soon freezes, so a narrow population alone would be thin evidence.
            quiet = self.stall.length(search) >= search.budget.nfev / 2
            stalled = self.stall.length(search) >= self.long_wait
            return CONVERGED if stalled or (narrow and quiet) else MAXITER
        return adapter.reason or CONVERGED

    def state(self, message: str) -> OptimizeResult:
        population, energies = self.population.members(self.adapter.search)
        archive = self.adapter.search.archive
        state = OptimizeResult(
            x=self.adapter.best_x(),
            fun=ranked(archive.best_value),
            nfev=self.adapter.calls,
            nit=self.nit,
            message=message,
            success=archive.has_answer,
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

    def _end_generation(self) -> None:
        self.nit += 1
        population, energies = self.population.members(self.adapter.search)
        if self.nit == 1 and callable(self.strategy):
            self._check_strategy(population)
        if self.disp:
            print(f"differential_evolution step {self.nit}: f(x)= {energies[0]}")
        if self.callback and self.adapter.user(self._asks_to_stop, energies):
            self.adapter.halt(STOPPED)
        if self.stall.reached(self.adapter.search):
            self.adapter.halt(CONVERGED)

    def _asks_to_stop(self, energies: Array) -> bool:
        spread, level = spread_and_level(energies)
        convergence = self.stall.rtol / (spread / (level + _EPS) + _EPS)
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
