"""Leave each solver to stop by itself: what it solves, at what cost, and whether it knows.

The 174 problems are two instances each of BBOB in 5 and 10 variables, the mixed suite and NIST.
Easy problems are those that both of SciPy's solvers solve.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from benchmarks import command_line
from benchmarks.ours import OURS, Ours
from benchmarks.peers import PEERS
from benchmarks.runner import Case, Run, run
from benchmarks.scoring import markdown
from benchmarks.suites import load
from benchmarks.suites.mixed import LARGE

SUITES = ("bbob5", "bbob10", "mixed", "nist")
SCIPYS = ("dual_annealing", "differential_evolution")
RESTARTS_AGREE = 1  # The status of a run of ours that believes it has found the minimum.
# SciPy's local searches stop well short of 1e-8, so finding the right basin is scored too.
LOOSE_PRECISION = 1e-4
SOON = 1000  # Evaluations per variable.


def select(
    suites: Sequence[str], nist: Path | None, split: str = "report", only: str = "", each: int = 2
) -> list[Case]:
    every = [case for suite in suites for case in load(suite, split, only, each, nist)]
    return [case for case in every if case.dimension < LARGE]


def is_solved(run: Run, precision: float = LOOSE_PRECISION) -> bool:
    """Whether the run met its target nearest to `precision`. A fit of NIST's has only one."""
    nearest = np.abs(np.log(np.array(run.case.precisions) / precision)).argmin()
    return math.isfinite(run.hits[nearest])


def unbudgeted(
    cases: Sequence[Case], releases: Sequence[Path] = (), jobs: int = 1
) -> dict[str, list[Run]]:
    solvers = {OURS: Ours(), **{str(folder): Ours(folder) for folder in releases}}
    solvers |= {PEERS[name].label: PEERS[name] for name in SCIPYS}
    return {name: run(cases, solver, None, jobs) for name, solver in solvers.items()}


def table(results: Mapping[str, Sequence[Run]]) -> str:
    easy = np.all([list(map(is_solved, results[PEERS[name].label])) for name in SCIPYS], axis=0)
    rows = []
    for name, runs in results.items():
        agreed = [each for each in runs if each.notes.get("status") == RESTARTS_AGREE]
        soon = [is_solved(each) and each.evaluations <= SOON * each.case.dimension for each in runs]
        rows.append(
            [
                name,
                sum(map(is_solved, runs)),
                sum(is_solved(each, 1e-8) for each in runs),
                f"{sum(each.evaluations for each in runs):,}",
                np.count_nonzero(easy & soon),
                f"{sum(not is_solved(each) for each in agreed)} of {len(agreed)}" if agreed else "",
            ]
        )
    header = ["solver", f"solved to 1e-4, of {len(easy)}", "to 1e-8", "all evaluations"]
    header += [f"solved and ended within {SOON:,}·d, of {easy.sum()} easy", "false agreements"]
    return markdown(header, rows)


def main() -> None:
    parser = command_line(__doc__, "split", "only", "nist", "releases")
    parser.add_argument("--suites", nargs="+", choices=SUITES, help="default: all at hand")
    parser.add_argument("--instances", type=int, default=2, help="for each function")
    parser.add_argument("--by-function", action="store_true", help="add a row for each run of ours")
    options = parser.parse_args()

    suites = options.suites or [suite for suite in SUITES if suite != "nist" or options.nist]
    cases = select(suites, options.nist, options.split, options.only, options.instances)
    if not cases:
        parser.error("no case matches --only")
    results = unbudgeted(cases, options.releases, options.jobs)
    if options.by_function:
        rows = [
            [r.case.name, is_solved(r), r.notes["status"], r.hits[-1], r.evaluations]
            for r in results[OURS]
        ]
        print(markdown(["case", "solved", "status", "last target at", "evaluations"], rows))
    print(table(results))
