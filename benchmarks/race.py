"""Race the peers on problems with known minima: the share of targets reached within each budget.

± gives one standard error.
"""

from collections.abc import Sequence
from pathlib import Path

from benchmarks import command_line
from benchmarks.ours import OURS, Ours
from benchmarks.peers import PEERS
from benchmarks.runner import Case, Run, run
from benchmarks.scoring import budget_labels, by_function, markdown, share
from benchmarks.suites import SUITES, first_instances, load

BUDGETS = (100, 300, 1000, 2000)
PEER_INSTANCES = 2  # For each function, where a run has many targets. The peers are slow.


def race(
    cases: Sequence[Case], name: str | Path, budgets: Sequence[float] = BUDGETS, jobs: int = 1
) -> dict[float, list[Run]]:
    """Return the runs that stand for each budget. `name` is ours, a peer's or a release's folder.

    A solver that plans by its budget has runs for each, and for any other one long run serves.
    """
    if name not in PEERS:
        solver = Ours(None if name == OURS else name)
        return {budget: run(cases, solver, budget, jobs) for budget in budgets}
    peer = PEERS[name]
    if len(cases[0].precisions) > 1:
        cases = first_instances(cases, PEER_INSTANCES)
    if peer.plans_by_budget:
        return {budget: run(cases, peer, budget, jobs) for budget in budgets}
    return dict.fromkeys(budgets, run(cases, peer, max(*budgets, peer.long_run), jobs))


def main() -> None:
    parser = command_line(__doc__, "split", "only", "nist", "releases")
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=["bbob10"])
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=[])
    parser.add_argument("--budgets", type=float, nargs="+", default=BUDGETS, help="per variable")
    parser.add_argument("--instances", type=int, help="for each function; default: all")
    parser.add_argument("--by-function", action="store_true", help="add rows for each function")
    options = parser.parse_args()

    for suite in options.suites:
        cases = load(suite, options.split, options.only, options.instances, options.nist)
        if not cases:
            parser.error(f"no case of {suite} matches --only")
        rows = []
        for name in (OURS, *options.releases, *options.peers):
            runs = race(cases, name, options.budgets, options.jobs)
            groups = {b: {**by_function(each), "all": each} for b, each in runs.items()}
            for function in groups[options.budgets[0]] if options.by_function else ["all"]:
                shares = (f"{share(group[function], b):.3f}" for b, group in groups.items())
                rows.append([function, name, *shares])
        rows.sort(key=lambda row: (row[0] == "all", row[0]))
        print(markdown([suite, "solver", *budget_labels(options.budgets)], rows), flush=True)
