"""Compare solvers left to stop by themselves: one run each, with default settings."""

import argparse
import math
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.cache import entry, remembered
from benchmarks.case import Case
from benchmarks.counting import Counter
from benchmarks.ours import Ours
from benchmarks.running import parallel_map
from benchmarks.suites import SPLITS, first_instances, load
from benchmarks.suites.mixed import LARGE
from benchmarks.tables import OURS, markdown
from ot_anneal.problems import Problem

SOLVERS: dict[str, Callable[[Problem, None, int], object]] = {
    OURS: Ours(),
    "dual_annealing": peers.dual_annealing,
    "differential_evolution": peers.differential_evolution,
}
INSTANCES = 2
# SciPy's local searches stop well short of 1e-8, so finding the right basin is scored too.
LOOSE_PRECISION = 1e-4


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.no_budget", description=__doc__)
    parser.add_argument("--split", choices=SPLITS, default="report")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    parser.add_argument("--nist", type=Path, metavar="DIR", help="the folder of NIST's .dat files")
    options = parser.parse_args()

    rows = []
    everything: dict[str, list[tuple[bool, bool, int]]] = {solver: [] for solver in SOLVERS}
    for suite in ["bbob5", "bbob10", "mixed"] + (["nist"] if options.nist else []):
        cases = select(suite, options.split, options.nist)
        outcomes = {
            solver: parallel_map(partial(outcome, solver=solver), cases, options.jobs)
            for solver in SOLVERS
        }
        rows += _rows(suite, outcomes)
        for solver in SOLVERS:
            everything[solver] += outcomes[solver]
    header = ["suite", "solver", "solved to 1e-4", "to 1e-8", "evaluations", "median if easy"]
    print(markdown(header, rows + _rows("all", everything)))
    print("NIST has its one target in both columns. Easy: both peers solve it to 1e-4.")


def select(suite: str, split: str, nist_folder: Path | None) -> list[Case]:
    cases = first_instances(load(suite, split, nist_folder=nist_folder), INSTANCES)
    return [case for case in cases if case.dimension < LARGE]


def outcome(case: Case, solver: str) -> tuple[bool, bool, int]:
    """Return whether the loose and the last target were reached, and the evaluations used."""
    if solver == OURS:
        hits, evaluations = _run(case, solver)
    else:
        path = entry(case, solver, peers.PEERS[solver].identity, "no budget")
        with warnings.catch_warnings(action="ignore"):
            hits, evaluations = remembered(path, partial(_run, case, solver))
    loose = np.abs(np.log(np.array(case.precisions) / LOOSE_PRECISION)).argmin()
    return math.isfinite(hits[loose]), math.isfinite(hits[-1]), evaluations


def _run(case: Case, solver: str) -> tuple[list[float], int]:
    counter = Counter(case, math.inf, stop_when_solved=False)
    SOLVERS[solver](counter.problem, None, case.seed)
    return counter.hits.tolist(), counter.evaluations


def _rows(suite: str, outcomes: dict[str, list[tuple[bool, bool, int]]]) -> list[list[str]]:
    columns = {solver: np.array(runs).T for solver, runs in outcomes.items()}
    easy = np.all([columns[solver][0] for solver in columns if solver != OURS], axis=0)
    return [
        [
            suite,
            solver,
            f"{loose.sum()}/{len(loose)}",
            f"{tight.sum()}/{len(tight)}",
            f"{evaluations.sum():,}",
            f"{np.median(evaluations[easy]):,.0f} ({easy.sum()} runs)" if easy.any() else "",
        ]
        for solver, (loose, tight, evaluations) in columns.items()
    ]


if __name__ == "__main__":
    main()
