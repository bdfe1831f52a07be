"""Small budgets: the screened search against the ordinary engine, on the same cases and seeds.

Each cell has the mean digits that screening gains, with a 95% margin, and the runs won and lost.
A digit is a tenfold smaller distance to the minimum, down to the case's last target.
"""

import argparse
import math
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.case import Case
from benchmarks.ours import Ours
from benchmarks.running import parallel_map
from benchmarks.suites import SPLITS, bbob, first_instances, load
from benchmarks.tables import markdown
from benchmarks.variants import Variant, Without
from ot_anneal._search.phases.screen import Screen

# A smaller difference in digits, about 2%, is a tie.
TIE = 0.01
ORDINARY = Variant(rule=Without(Screen))


def digits(solver: Ours | Variant, case: Case, budget: int) -> float:
    problem = case.build()
    with np.errstate(all="ignore"):
        gap = solver(problem, budget, case.seed).fun - problem.minimum
    return -math.log10(max(gap, case.precisions[-1]))


def gain(budget: int, case: Case) -> float:
    return digits(Ours(), case, budget) - digits(ORDINARY, case, budget)


def cell(gains: list[float]) -> str:
    margin = 1.96 * np.std(gains, ddof=1) / math.sqrt(len(gains))
    won, lost = sum(g > TIE for g in gains), sum(g < -TIE for g in gains)
    return f"{np.mean(gains):+.2f} ± {margin:.2f} ({won}:{lost})"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.tuning_budgets", description=__doc__)
    parser.add_argument("--split", choices=SPLITS, default="report")
    parser.add_argument("--budgets", type=int, nargs="+", default=[20, 50, 100, 200])
    parser.add_argument("--dimensions", type=int, nargs="+", default=[2, 5, 10, 20])
    parser.add_argument("--instances", type=int, default=2, help="for each function, at most 5")
    parser.add_argument("--nist", type=Path, help="the folder of NIST's .dat files")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    suites = {f"BBOB, d = {d}": bbob.cases(options.split, d) for d in options.dimensions}
    if options.nist:
        suites["NIST"] = load("nist", options.split, nist_folder=options.nist)
    rows = []
    for name, every in suites.items():
        cases = first_instances(every, options.instances)
        columns = [parallel_map(partial(gain, n), cases, options.jobs) for n in options.budgets]
        rows.append([name, *map(cell, columns)])
    print(markdown(["problems", *(f"{n} evaluations" for n in options.budgets)], rows))


if __name__ == "__main__":
    main()
