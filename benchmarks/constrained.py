"""Constrained problems against SciPy's differential_evolution and CMA-ES, on one budget.

An evaluation is a point at which the objective or the constraints are called, since SciPy spares
the objective at infeasible points. A run is solved at the first feasible point within a relative
1e-4 of the minimum. As in CEC 2006, equalities count as met within 1e-4, and the peers are given
that band, since they cannot meet an exact equality. OTAnnealer is given the equalities themselves.
"""

import argparse
import math
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import scipy
from scipy.optimize import NonlinearConstraint, differential_evolution

from benchmarks.ours import OURS
from benchmarks.peers import pycma
from benchmarks.runner import Array, Finished, parallel_map, stored
from benchmarks.scoring import markdown
from benchmarks.suites.constrained import PROBLEMS, Constrained
from ot_anneal import OTAnnealer

BAND = 1e-4
SOLVERS = (OURS, "differential_evolution", pycma.NAME)


class Referee:
    def __init__(self, problem: Constrained, budget: int) -> None:
        self.problem, self.budget = problem, budget
        self.seen: set[bytes] = set()
        self.solved_at = math.inf

    def watched(self, function: Callable[[Array], Any]) -> Callable[[Array], Any]:
        def call(x: Array) -> Any:
            if x.tobytes() not in self.seen:
                self._count(x)
            return function(x)

        return call

    def constraints(self, band: float) -> list[NonlinearConstraint]:
        sides = [(self.problem.ineq, -np.inf, 0.0), (self.problem.eq, -band, band)]
        return [NonlinearConstraint(self.watched(f), low, high) for f, low, high in sides if f]

    def inequalities(self, x: Array) -> list[float]:
        """State every constraint as at most 0, with an equality as the two sides of its band."""
        problem = self.problem
        rows = list(self.watched(problem.ineq)(x)) if problem.ineq else []
        if problem.eq:
            rows += [side * gap - BAND for gap in self.watched(problem.eq)(x) for side in (1, -1)]
        return rows

    def _count(self, x: Array) -> None:
        if len(self.seen) == self.budget:
            raise Finished
        self.seen.add(x.tobytes())
        problem = self.problem
        if (
            problem.fun(x) <= problem.minimum + 1e-4 * abs(problem.minimum)
            and all(low <= at <= high for at, (low, high) in zip(x, problem.bounds, strict=True))
            and (problem.ineq is None or max(problem.ineq(x)) <= 0)
            and (problem.eq is None or np.abs(problem.eq(x)).max() <= BAND)
        ):
            self.solved_at = len(self.seen)
            raise Finished


def evaluations_to_solve(solver: str, name: str, per_variable: int, seed: int) -> float:
    problem, rng = PROBLEMS[name], np.random.default_rng(seed)
    referee = Referee(problem, per_variable * len(problem.bounds))
    fun = referee.watched(problem.fun)
    statement = {"bounds": problem.bounds, "integrality": problem.integrality}
    with suppress(Finished), warnings.catch_warnings(action="ignore"):
        if solver == pycma.NAME:
            pycma.with_constraints(fun, referee.inequalities, seed=seed, **statement)
        while left := referee.budget - len(referee.seen):
            if solver == OURS:
                annealer = OTAnnealer(max_evals=left, random_state=rng)
                annealer.minimize(fun, constraints=referee.constraints(0.0), **statement)
                break
            differential_evolution(fun, constraints=referee.constraints(BAND), rng=rng, **statement)
    return referee.solved_at


def _run(per_variable: int, job: tuple[str, str, int]) -> float:
    solver, name, seed = job
    compute = partial(evaluations_to_solve, solver, name, per_variable, seed)
    identity = pycma.identity() if solver == pycma.NAME else scipy.__version__
    return stored(None if solver == OURS else identity, ("constrained", job, per_variable), compute)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.constrained", description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 110), help="a range")
    parser.add_argument("--budget", type=int, default=2000, help="evaluations for each variable")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument("--only", default="", metavar="REGEX")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    rows, totals = [], np.zeros((len(options.solvers), 2))
    for name in filter(re.compile(options.only).search, PROBLEMS):
        row, budget = [name], options.budget * len(PROBLEMS[name].bounds)
        for total, solver in zip(totals, options.solvers, strict=True):
            jobs = [(solver, name, seed) for seed in range(*options.seeds)]
            needed = np.array(parallel_map(partial(_run, options.budget), jobs, options.jobs))
            total += np.isfinite(needed).sum(), needed.clip(max=budget).sum()
            median = f"{np.median(needed):,.0f}".replace("inf", "–")
            row += [f"{np.isfinite(needed).sum()}/{len(needed)}", median]
        rows.append(row)
    rows.append(["all: solved, spent", *(f"{number:,.0f}" for number in totals.ravel())])
    header = [label for solver in options.solvers for label in (solver, "median evaluations")]
    print(markdown(["problem", *header], rows))


if __name__ == "__main__":
    main()
