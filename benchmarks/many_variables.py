"""Many variables with a few evaluations each, against local methods that start at the centre.

The score is the chance of ending lower than the peer on the same problem, where 0.5 is level.
"""

from collections.abc import Sequence
from pathlib import Path

from benchmarks import command_line
from benchmarks.ours import Ours
from benchmarks.peers import FROM_CENTRE
from benchmarks.runner import Case, Solver, run
from benchmarks.scoring import chance, markdown
from benchmarks.suites import wide

BUDGETS = (3, 10)
SOLVED = 1e-8  # Every minimum is 0, and two runs that end below this are level.


def final_values(
    cases: Sequence[Case], solver: Solver, budget: float, jobs: int = 1
) -> dict[str, list[float]]:
    runs = run(cases, solver, budget, jobs)
    return {each.case.name: [max(each.lowest, SOLVED)] for each in runs}


def table(
    split: str = "report",
    dimensions: Sequence[int] = tuple(wide.INSTANCES),
    budgets: Sequence[float] = BUDGETS,
    release: Path | None = None,
    jobs: int = 1,
) -> str:
    rows = []
    for d in dimensions:
        for rotated in (False, True):
            cases, scores = wide.cases(split, d, rotated), []
            for budget in budgets:
                ours = final_values(cases, Ours(release), budget, jobs)
                theirs = (final_values(cases, peer, budget, jobs) for peer in FROM_CENTRE)
                scores.append(" / ".join(f"{chance(ours, each).value:.2f}" for each in theirs))
            rows.append([d, "yes" if rotated else "no", len(cases), *scores])
    peers = " / ".join(peer.label for peer in FROM_CENTRE)
    return markdown(["d", "rotated", "runs", *(f"{b:g}·d: {peers}" for b in budgets)], rows)


def main() -> None:
    parser = command_line(__doc__, "split")
    parser.add_argument("--dimensions", type=int, nargs="+", default=list(wide.INSTANCES))
    parser.add_argument("--budgets", type=float, nargs="+", default=BUDGETS, help="per variable")
    parser.add_argument("--release", type=Path, metavar="DIR", help="run this version instead")
    options = parser.parse_args()
    print(table(options.split, options.dimensions, options.budgets, options.release, options.jobs))
