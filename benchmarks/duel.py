"""Duel with the strongest peers on applied problems: the chance of ending lower.

Each budget has runs of its own. The chance is over all pairs of our runs and the peer's, averaged
over the problems, and 0.5 is level. ± gives one standard error.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from benchmarks import command_line
from benchmarks.ours import Ours
from benchmarks.peers import PEERS, RIVALS
from benchmarks.runner import Case, Run, Solver, run
from benchmarks.scoring import budget_labels, by_function, chance, markdown
from benchmarks.simulated import Pending
from benchmarks.suites import APPLIED_SUITES, TUNING_SUITES, load_applied

BUDGETS = (100, 300, 1000)
# A peer's runs on each problem, whatever seeds ours has, so that the stored ones always serve.
PEER_SEEDS, PEER_SEEDS_IF_LARGE = 8, 4
LARGE = 31

Duel = tuple[list[Run], dict[str, list[Run]]]  # Our runs, and those of each peer.


def duel(
    cases: Sequence[Case],
    budget: int,
    solver: Solver | None = None,
    peers: Sequence[str | Path] = RIVALS,
    jobs: int = 1,
) -> Duel:
    """Run `solver`, or else our default. A peer is a name in `PEERS`, or a release's folder."""
    problems = {case.function for case in cases}
    theirs = [
        case
        for case in load_applied(APPLIED_SUITES, range(PEER_SEEDS))
        if case.function in problems
        and (case.dimension < LARGE or case.instance < PEER_SEEDS_IF_LARGE)
    ]
    rivals = {str(peer): run(theirs, PEERS.get(peer) or Ours(peer), budget, jobs) for peer in peers}
    return run(cases, solver or Ours(), budget, jobs), rivals


def overall_table(duels: Mapping[int, Duel]) -> str:
    peers = next(iter(duels.values()))[1]
    rows = [
        [peer, *(chance(ours, theirs[peer]) for ours, theirs in duels.values())] for peer in peers
    ]
    return markdown(["against", *budget_labels(duels)], rows)


def problem_table(duels: Mapping[int, Duel]) -> str:
    rows = []
    for budget, (ours, theirs) in duels.items():
        rivals = [by_function(runs) for runs in theirs.values()]
        for problem, mine in by_function(ours).items():
            sides = [mine, *(rival[problem] for rival in rivals)]
            chances = [f"{chance(mine, side).value:.2f}" for side in sides[1:]]
            medians = [f"{np.median([each.lowest for each in side]):.7g}" for side in sides]
            rows.append([problem, mine[0].case.dimension, budget, *chances, *medians])
    header = ["problem", "d", "budget", *theirs, "median: ours", *theirs]
    return markdown(header, sorted(rows, key=lambda row: row[0]))


def main() -> None:
    parser = command_line(__doc__, "only", "releases")
    parser.add_argument(
        "--suites",
        nargs="+",
        choices=APPLIED_SUITES,
        default=TUNING_SUITES,
        help="applied-held-out is for final reports only, so it runs only when named",
    )
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=RIVALS)
    parser.add_argument("--budgets", type=int, nargs="+", default=BUDGETS, help="per variable")
    parser.add_argument("--seeds", type=int, default=4, help="our runs on each problem")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--most-variables", type=int, default=1000, help="skips larger problems")
    parser.add_argument("--pending", type=int, help="evaluations that ours keeps in flight")
    parser.add_argument("--by-function", action="store_true", help="add rows for each problem")
    options = parser.parse_args()

    seeds = range(options.first_seed, options.first_seed + options.seeds)
    cases = load_applied(options.suites, seeds, options.only)
    if not (cases := [case for case in cases if case.dimension <= options.most_variables]):
        parser.error("no problem is left; see --only, --seeds and --most-variables")
    solver = Pending(options.pending) if options.pending else Ours()
    peers = [*options.peers, *options.releases]
    duels = {b: duel(cases, b, solver, peers, options.jobs) for b in options.budgets}
    if options.by_function:
        print(problem_table(duels))
    print(overall_table(duels))
