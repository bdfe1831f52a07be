"""Constrained problems against SLSQP from random starts, CMA-ES and differential_evolution.

An evaluation is a point at which the objective or the constraints are called, since SciPy spares
the objective at infeasible points. A run is solved at the first feasible point within a relative
1e-4 of the minimum. As in the CEC competitions, equalities count as met within 1e-4. CMA-ES and
differential_evolution are given that band, since they cannot meet an exact equality.
"""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
import scipy
from scipy.optimize import NonlinearConstraint, differential_evolution, minimize

from benchmarks import command_line
from benchmarks.ours import OURS
from benchmarks.peers import pycma
from benchmarks.runner import Array, Finished, parallel_map, stored
from benchmarks.scoring import markdown
from benchmarks.suites import cec2020, stepped
from benchmarks.suites.constrained import PROBLEMS, Constrained
from ot_anneal import OTAnnealer

BAND, BUDGET = 1e-4, 1000
BANDED = f"{OURS}, given the band"
SOLVERS = (OURS, BANDED, "SLSQP", pycma.NAME, "differential_evolution")
SUITES = {
    "CEC 2020": [f"RC{number:02}" for number in cec2020.NUMBERS],
    "steps and kinks": list(stepped.PROBLEMS),
    "classic": list(PROBLEMS),
}


@cache
def problem_named(name: str) -> Constrained:
    if name in SUITES["CEC 2020"]:
        return cec2020.problem(int(name.removeprefix("RC")))
    return PROBLEMS[name] if name in PROBLEMS else stepped.PROBLEMS[name]()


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
            and (problem.ineq is None or max(problem.ineq(x)) <= 1e-9)
            and (problem.eq is None or np.abs(problem.eq(x)).max() <= BAND)
        ):
            self.solved_at = len(self.seen)
            raise Finished


def evaluations_to_solve(solver: str, name: str, per_variable: int, seed: int) -> float:
    problem, rng = problem_named(name), np.random.default_rng(seed)
    referee = Referee(problem, per_variable * len(problem.bounds))
    fun, exact = referee.watched(problem.fun), referee.constraints(0.0)
    statement = {"bounds": problem.bounds, "integrality": problem.integrality}
    with suppress(Finished), warnings.catch_warnings(action="ignore"):
        if solver == pycma.NAME:
            pycma.with_constraints(fun, referee.inequalities, seed=seed, **statement)
        while left := referee.budget - len(referee.seen):
            if solver in (OURS, BANDED):
                limits = exact if solver == OURS else referee.constraints(BAND)
                OTAnnealer(max_evals=left, random_state=rng).minimize(
                    fun, constraints=limits, **statement
                )
                break
            if solver == "SLSQP":
                _slsqp(fun, exact, problem, rng)
            else:
                limits = referee.constraints(BAND)
                differential_evolution(fun, constraints=limits, rng=rng, **statement)
    return referee.solved_at


def _slsqp(fun: Callable, constraints: Any, problem: Constrained, rng: np.random.Generator) -> None:
    """Descend from a random point, whose integers stay as they are."""
    low, high = np.transpose(problem.bounds)
    start = rng.uniform(low, high)
    if whole := problem.integrality:
        start[whole] = start[whole].round()
        low, high = np.where(whole, start, [low, high])
    bounds, options = np.column_stack([low, high]), {"ftol": 1e-10, "maxiter": 200}
    minimize(fun, start, method="SLSQP", bounds=bounds, constraints=constraints, options=options)


def _run(per_variable: int, job: tuple[str, str, int]) -> float:
    solver, name, seed = job
    if solver == BANDED and problem_named(name).eq is None:
        return _run(per_variable, (OURS, name, seed))
    compute = partial(_remembered, solver, name, per_variable, seed)
    identity = pycma.identity() if solver == pycma.NAME else scipy.__version__
    key = "constrained", job, per_variable
    return stored(None if solver in (OURS, BANDED) else identity, key, compute)


_remembered = cache(evaluations_to_solve)


def table(
    groups: dict[str, Sequence[str]],
    seeds: Sequence[int],
    solvers: Sequence[str] = SOLVERS,
    budget: int = BUDGET,
    jobs: int = 1,
) -> str:
    """Return the share of the runs that are solved on each group of problems."""
    rows = []
    for label, names in groups.items():
        rows.append([label, len(names) * len(seeds)])
        for solver in solvers:
            runs = [(solver, name, seed) for name in names for seed in seeds]
            needed = parallel_map(partial(_run, budget), runs, jobs)
            rows[-1].append(f"{np.isfinite(needed).mean():.2f}")
    return markdown(["problems", "runs", *solvers], rows)


def main() -> None:
    parser = command_line(__doc__, "only")
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 105), help="a range")
    parser.add_argument("--budget", type=int, default=BUDGET, help="evaluations for each variable")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    options = parser.parse_args()
    names = [name for suite in SUITES.values() for name in suite if re.search(options.only, name)]
    groups = {name: [name] for name in names} | {"all": names}
    print(table(groups, range(*options.seeds), options.solvers, options.budget, options.jobs))
