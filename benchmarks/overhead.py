"""Measure the solvers' own time per evaluation, and how ours grows with the job.

Times are CPU times, less that of the function, so other work on the machine matters little.
"""

import time
import timeit
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks import command_line
from benchmarks.ours import OURS, Ours
from benchmarks.runner import Array
from benchmarks.scoring import markdown
from ot_anneal.problems import rastrigin

Function = Callable[[Array], Any]
Run = Callable[[Function], object]

DIMENSION = 10
EVALUATIONS = 20_000
WIDTH = 15 * DIMENSION  # The default population of differential_evolution.
# Variables and evaluations. The large jobs are long enough to get past the first descent.
JOBS = ((10, 20_000), (10, 200_000), (100, 100_000), (1000, 100_000))


def comparison(repeats: int = 3, releases: Sequence[Path] = ()) -> str:
    from fcmaes import bitecpp

    bounds: Any = _box(DIMENSION)
    evolution: Callable[..., object] = partial(
        optimize.differential_evolution, bounds=bounds, maxiter=EVALUATIONS // WIDTH, tol=0, rng=0
    )
    runs: dict[str, list[Run]] = {
        str(release or OURS): [
            _ours(Ours(release), DIMENSION, EVALUATIONS),
            _ours(Ours(release, n_particles=WIDTH), DIMENSION, EVALUATIONS, vectorized=True),
        ]
        for release in (None, *releases)
    }
    runs |= {
        "`dual_annealing`": [
            partial(optimize.dual_annealing, bounds=bounds, maxfun=EVALUATIONS, rng=0)
        ],
        "`differential_evolution`": [
            evolution,
            partial(evolution, vectorized=True, updating="deferred"),
        ],
        "BiteOpt, which is compiled": [
            lambda fun: bitecpp.minimize(
                fun,
                optimize.Bounds(*np.transpose(bounds)),
                max_evaluations=EVALUATIONS,
                rg=np.random.default_rng(0),
            )
        ],
    }
    rows = []
    for name, ways in runs.items():
        times = [min(_own_time(run, _sphere, DIMENSION) for _ in range(repeats)) for run in ways]
        rows.append([name, *(f"{each:.1f} µs" for each in times), ""][:3])
    return markdown(["solver", "one point at a time", "vectorized"], rows)


def _growth() -> str:
    rows = []
    for d, evaluations in JOBS:
        run, fun = _ours(Ours(), d, evaluations), rastrigin(d).fun
        microseconds = _own_time(run, fun, d)
        megabytes = _peak_bytes(run, fun) / 1e6
        rows.append([f"{d:,}", f"{evaluations:,}", f"{microseconds:.1f}", f"{megabytes:.2f}"])
    return markdown(["variables", "evaluations", "µs per evaluation", "peak MB"], rows)


def _ours(solver: Ours, d: int, evaluations: int, **statement: Any) -> Run:
    return lambda fun: solver.minimize(fun, evaluations, 0, bounds=_box(d), **statement)


def _box(d: int) -> list[tuple[float, float]]:
    return [(-4.0, 6.3)] * d  # Off centre, so that the middle is not the answer.


def _sphere(x: Array) -> Any:
    return (x * x).sum(axis=0)


def _own_time(run: Run, fun: Function, d: int) -> float:
    """Return the solver's microseconds per evaluation."""
    calls = points = ndim = 0

    def counted(x: Array) -> Any:
        nonlocal calls, points, ndim
        ndim = x.ndim
        calls += 1
        points += x.size // d
        return fun(x)

    start = time.process_time()
    run(counted)
    seconds = time.process_time() - start
    n_calls, n_points = calls, points
    # Reading the clock around each call would cost as much as the call, so it is timed apart.
    width = round(n_points / n_calls)
    typical = np.random.default_rng(0).normal(size=(d, width) if ndim > 1 else d)
    per_call = timeit.timeit(partial(counted, typical), timer=time.process_time, number=5000) / 5000
    return 1e6 * (seconds - n_calls * per_call) / n_points


def _peak_bytes(run: Run, fun: Function) -> int:
    """Trace a run of its own, since tracing slows it down."""
    tracemalloc.start()
    try:
        run(fun)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def main() -> None:
    parser = command_line(__doc__, "releases")
    parser.add_argument("--repeats", type=int, default=3, help="of the comparison; the best counts")
    parser.add_argument("--growth", action="store_true", help="add the slow table of large jobs")
    options = parser.parse_args()
    print(comparison(options.repeats, options.releases), flush=True)
    if options.growth:
        print(_growth())
