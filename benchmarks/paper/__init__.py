"""The experiments of Molin, Ringh, Schauer and Sharma, and comparisons that they leave open."""

import argparse
import os
import time
from pathlib import Path

from benchmarks.paper import costs, double_well, fields, rivals, ten_dimensions
from benchmarks.paper.runs import Lab

EXPERIMENTS = {
    "double-well": double_well.marginals,
    "convergence": double_well.convergence,
    "ten-dimensions": ten_dimensions.compare,
    "rivals": rivals.at_equal_cost,
    "hard-case": rivals.hard_case,
    "fields": fields.errors,
    "costs": costs.measure,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks paper", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=list(EXPERIMENTS))
    parser.add_argument("--share", type=float, default=1.0, help="of the paper's sample sizes")
    parser.add_argument("--jobs", type=int, default=min(4, os.cpu_count() or 1))
    parser.add_argument("--out", type=Path, default=Path("docs/images/paper"))
    options = parser.parse_args()
    if not options.share > 0 or options.jobs < 1:
        parser.error("--share and --jobs must be positive")
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.only:
        began, spent = time.monotonic(), _processor_time()
        EXPERIMENTS[name](Lab(options.out, options.share, options.jobs))
        elapsed, spent = time.monotonic() - began, _processor_time() - spent
        print(f"({name} took {elapsed:.0f} s, and {spent:.0f} s of processor time)", flush=True)


def _processor_time() -> float:
    """Return the seconds used by this process and by its finished workers."""
    return sum(os.times()[:4])
