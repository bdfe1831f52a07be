"""The share of a function's minima that a solver returns in `xl`.

The study tied asks for all global minima, ranked for the ten lowest minima, and niching for the
global minima of CEC 2013's twenty problems, each at its own budget.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from benchmarks import command_line
from benchmarks.ours import OURS, Ours
from benchmarks.runner import Array, Case, Counter, Finished, run
from benchmarks.scoring import markdown, mean
from benchmarks.suites import wells
from ot_anneal.problems import Problem

BUDGET = 2000  # Evaluations per variable, except for niching.
SHGO_SEEDS = 1  # It is slow, and varies little.
FIRST_SEED = 101

Family = Callable[[int], wells.Tied | wells.Ranked]  # Gives the problem for a seed.


@dataclass(frozen=True)
class Minima:
    """A solver that is told `evaluations` and notes its minima. None stands for SciPy's shgo."""

    ours: Ours | None
    evaluations: int

    @property
    def identity(self) -> str | None:
        source = self.ours.identity if self.ours else f"shgo {version('scipy')}"
        return source and f"minima in {self.evaluations}, {source}"

    def __call__(self, problem: Problem, budget: None, seed: int) -> dict[str, Any]:
        if self.ours is None:
            return {"xl": _shgo_within(problem, self.evaluations, seed).tolist()}
        result = self.ours.minimize(problem.fun, self.evaluations, seed, bounds=problem.bounds)
        return {"xl": result.xl.tolist()}


def families(study: str) -> dict[str, tuple[Family, int | None]]:
    """Return each family of problems, and its budget if it has one of its own."""
    if study == "tied":
        return {name: (partial(_same, tied), None) for name, tied in wells.TIED.items()}
    if study == "ranked":
        return {name: (partial(_drawn, draw), None) for name, draw in wells.RANKED.items()}
    return {
        f"problem {number}": (partial(_niching, number), budget)
        for number, budget in enumerate(wells.BUDGETS, start=1)
    }


def shares(
    study: str, ours: Ours | None, seeds: int, only: Sequence[str] = (), jobs: int = 1
) -> dict[str, list[float]]:
    """Return, for each family, the share of its minima that each run finds."""
    found = {}
    for name, (family, budget) in families(study).items():
        if only and name not in only:
            continue
        d = len(family(0).problem.bounds)
        cases = [
            Case(name, seed, d, partial(_problem, family, seed), seed, precisions=())
            for seed in range(FIRST_SEED, FIRST_SEED + seeds)
        ]
        runs = run(cases, Minima(ours, budget or BUDGET * d), None, jobs)
        found[name] = [
            family(each.case.seed).share(np.reshape(each.notes["xl"], (-1, d))) for each in runs
        ]
    return found


def tied_table(seeds: int = 3, jobs: int = 1) -> str:
    ours, theirs = shares("tied", Ours(), seeds, jobs=jobs), shares("tied", None, SHGO_SEEDS)
    rows = [
        [name, len(tied.minimizers), *(f"{np.mean(side[name]):.2f}" for side in (ours, theirs))]
        for name, tied in wells.TIED.items()
    ]
    return markdown(["function", "global minima", OURS, "SciPy's `shgo`"], rows)


def _same(tied: wells.Tied, seed: int) -> wells.Tied:
    return tied


def _drawn(draw: Callable[[np.random.Generator], wells.Ranked], seed: int) -> wells.Ranked:
    return draw(np.random.default_rng(seed))


def _niching(number: int, seed: int) -> wells.Tied:
    return wells.niching(number)


def _problem(family: Family, seed: int) -> Problem:
    return family(seed).problem


def _shgo_within(problem: Problem, budget: int, seed: int) -> Array:
    """Return the minima from about the largest sample whose whole run fits the budget.

    shgo cannot be told a budget, so the size is found by bisection, which is not charged to it.
    """
    minima, fits, too_many = np.empty(0), 0, budget
    for _ in range(6):
        n = (fits + too_many) // 2
        try:
            minima, fits = _shgo(problem, budget, seed, n), n
        except Finished:
            too_many = n
    return minima


def _shgo(problem: Problem, budget: int, seed: int, n: int) -> Array:
    d = len(problem.bounds)
    counter = Counter(Case("", seed, d, lambda: problem, seed, precisions=()), budget)
    # The built-in "sobol" rounds n up to a power of two, which could leave half the budget unused.
    sobol = qmc.Sobol(d, rng=seed)
    with warnings.catch_warnings(action="ignore"):
        result = optimize.shgo(
            counter.evaluate,
            problem.bounds,
            n=n,
            sampling_method=lambda size, _: sobol.random(size),
        )
    return np.array(result.xl)


def main() -> None:
    parser = command_line(__doc__, "releases")
    parser.add_argument("study", choices=["tied", "ranked", "niching"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--families", nargs="+", default=(), help="names of rows; default: all")
    parser.add_argument("--shgo", action="store_true", help="run SciPy's shgo as well")
    options = parser.parse_args()

    measure = partial(shares, options.study, only=options.families, jobs=options.jobs)
    columns = {
        release or OURS: measure(Ours(release), options.seeds)
        for release in (None, *options.releases)
    }
    if options.shgo:
        columns["shgo"] = measure(None, SHGO_SEEDS)
    rows = [
        [name, *(f"{np.mean(column[name]):.2f}" for column in columns.values())]
        for name in columns[OURS]
    ]
    print(markdown(["function", *columns], [*rows, ["mean", *map(mean, columns.values())]]))
