"""COCO's bbob-mixint against differential_evolution and CMA-ES: the share of targets reached."""

import tempfile
from collections.abc import Sequence
from contextlib import chdir
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks import command_line
from benchmarks.ours import OURS, Ours
from benchmarks.peers import Peer, pycma
from benchmarks.race import BUDGETS
from benchmarks.runner import Case, run
from benchmarks.scoring import budget_labels, markdown, share
from benchmarks.suites.bbob import INSTANCES
from ot_anneal.problems import Problem


@cache
def _suite() -> Any:
    import cocoex

    return cocoex.Suite("bbob-mixint", "", "")


def _build(number: int, d: int, instance: int) -> Problem:
    fun = _suite().get_problem_by_function_dimension_instance(number, d, instance)
    # COCO gives the minimizer away only as a file in the working directory.
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        fun._best_parameter("print")
        best = np.loadtxt("._bbob_problem_best_parameter.txt")
    bounds = list(zip(fun.lower_bounds, fun.upper_bounds, strict=True))
    return Problem(lambda x: fun(x), bounds=bounds, minimum=fun(best))


def _statement(problem: Problem) -> dict[str, Any]:
    """The first four fifths of the variables are integers."""
    d = len(problem.bounds)
    return {"bounds": problem.bounds, "integrality": np.arange(d) < 4 * d // 5}


class _WithIntegers(Ours):
    def __call__(self, problem: Problem, budget: int | None, seed: int) -> dict[str, Any]:
        return {
            "status": int(self.minimize(problem.fun, budget, seed, **_statement(problem)).status)
        }


def _integer_evolution(problem: Problem, budget: int, seed: int) -> None:
    differential_evolution(problem.fun, rng=seed, **_statement(problem))


def _integer_cma(problem: Problem, budget: int, seed: int) -> None:
    pycma.with_integers(problem.fun, seed=seed, **_statement(problem))


PEERS = (
    Peer("`cma`", _integer_cma, "cma", long_run=1000),
    Peer("`differential_evolution`", _integer_evolution, "scipy", long_run=1000),
)


def cases(d: int, split: str = "report", instances: int = 1) -> list[Case]:
    return [
        Case(f"mixint-f{k:02}-{d}d", i, d, partial(_build, k, d, i), 100 * k + i)
        for k in range(1, 25)
        for i in INSTANCES[split][:instances]
    ]


def table(
    suites: Sequence[Sequence[Case]],
    budgets: Sequence[int] = BUDGETS[:3],
    releases: Sequence[Path] = (),
    jobs: int = 1,
) -> str:
    rows = []
    for suite in suites:
        d = suite[0].dimension
        for release in (None, *releases):
            shares = (share(run(suite, _WithIntegers(release), b, jobs)) for b in budgets)
            rows.append([d, release or OURS, *shares])
        for peer in PEERS:
            runs = run(suite, peer, max(*budgets, peer.long_run), jobs)
            rows.append([d, peer.label, *(share(runs, budget) for budget in budgets)])
    return markdown(["d", "solver", *budget_labels(budgets)], rows)


def main() -> None:
    parser = command_line(__doc__, "split", "releases")
    parser.add_argument("--instances", type=int, default=1, help="for each function, at most 5")
    parser.add_argument("--dimensions", type=int, nargs="+", default=[5, 10])
    parser.add_argument("--budgets", type=int, nargs="+", default=BUDGETS[:3], help="per variable")
    options = parser.parse_args()
    suites = [cases(d, options.split, options.instances) for d in options.dimensions]
    print(table(suites, options.budgets, options.releases, options.jobs))
