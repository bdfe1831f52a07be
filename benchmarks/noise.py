"""BBOB with noise added: how good the returned point truly is, on one budget for all.

The score is the share of BBOB's 51 targets that the noise-free value at the returned point meets.
"""

import warnings
from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks import command_line
from benchmarks.ours import source_digest
from benchmarks.peers import pycma
from benchmarks.runner import Array, Case, parallel_map, stored
from benchmarks.scoring import markdown
from benchmarks.suites import load
from ot_anneal import OTAnnealer

BUDGET = 1000
# What a normal draw z makes of a value that lies `gap` above the minimum.
NOISES = {
    "plus 0.1·z": lambda gap, z: gap + 0.1 * z,
    "plus 3·z": lambda gap, z: gap + 3 * z,
    "the gap to the minimum times exp(0.3·z)": lambda gap, z: gap * np.exp(0.3 * z),
}


def _ours(noisy: bool, fun: Any, bounds: Any, budget: int, seed: int) -> Array:
    annealer = OTAnnealer(max_evals=budget, random_state=seed)
    return annealer.minimize(fun, bounds=bounds, noisy=noisy).x


def _annealing(fun: Any, bounds: Any, budget: int, seed: int) -> Array:
    return optimize.dual_annealing(fun, bounds, maxfun=budget, maxiter=budget, rng=seed).x


def _evolution(fun: Any, bounds: Any, budget: int, seed: int) -> Array:
    """It spends the whole budget on generations, as a polish by differences gains nothing."""
    generations = budget // (15 * len(bounds)) - 1
    settings: Any = {"maxiter": generations, "tol": 0, "polish": False, "rng": seed}
    return optimize.differential_evolution(fun, bounds, **settings).x


SOLVERS = {
    "`noisy=True`": (partial(_ours, True), source_digest),
    "our default": (partial(_ours, False), source_digest),
    "`cma`": (pycma.with_noise, pycma.identity),
    "`differential_evolution`": (_evolution, partial(version, "scipy")),
    "`dual_annealing`": (_annealing, partial(version, "scipy")),
}


def _true_gap(solver: str, noise: str, per_variable: int, case: Case) -> float:
    solve, source = SOLVERS[solver]

    def compute() -> float:
        problem, rng = case.build(), np.random.default_rng([case.seed, 1])

        def fun(x: Array) -> float:
            return problem.minimum + NOISES[noise](problem.fun(x) - problem.minimum, rng.normal())

        with warnings.catch_warnings(action="ignore"):
            x = solve(fun, problem.bounds, per_variable * case.dimension, case.seed)
        return problem.fun(x) - problem.minimum

    return stored(f"{solver} {source()}", ("noise", noise, case.name, per_variable), compute)


def table(cases: Sequence[Case], budget: int = BUDGET, jobs: int = 1) -> str:
    rows = []
    for noise in NOISES:
        tasks = [partial(_true_gap, solver, noise, budget) for solver in SOLVERS]
        gaps = np.array([parallel_map(task, cases, jobs) for task in tasks])
        scores = (gaps[..., None] <= cases[0].precisions).mean(axis=(1, 2))
        rows.append([noise, *(f"{score:.2f}" for score in scores)])
    return markdown(["noise", *SOLVERS], rows)


def main() -> None:
    parser = command_line(__doc__, "split")
    parser.add_argument("--instances", type=int, default=1, help="for each function, at most 5")
    parser.add_argument("--budget", type=int, default=BUDGET, help="per variable")
    options = parser.parse_args()
    cases = load("bbob5", options.split, instances=options.instances)
    print(table(cases, options.budget, options.jobs))
