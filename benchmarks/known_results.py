"""Find the two known minima of the demo from many seeds: the Iris clustering and 13 atoms."""

import argparse

from benchmarks.case import BUDGETS, Case
from benchmarks.ours import Ours
from benchmarks.running import run_cases
from benchmarks.scoring import Results
from benchmarks.suites import load
from benchmarks.tables import OURS, solution_table
from ot_anneal.problems import iris_clustering

IRIS_PRECISION = 1e-4  # The second-best clustering is 0.027 higher.


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.known_results", description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    options = parser.parse_args()

    cases = [
        Case("iris", seed, 16, iris_clustering, seed, multimodal=True, precisions=(IRIS_PRECISION,))
        for seed in range(1, 11)
    ]
    cases += load("clusters", "report", only="lj13")
    hits = run_cases(cases, Ours(), jobs=options.jobs)
    print(f"### Default settings, {BUDGETS[-1]:,}·d evaluations\n")
    print(solution_table({OURS: Results(cases, {BUDGETS[-1]: hits})}))


if __name__ == "__main__":
    main()
