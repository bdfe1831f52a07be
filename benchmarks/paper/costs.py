"""The time and memory of one displacement, for each velocity and size of cloud."""

import time
import timeit
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import ot
from scipy.spatial.distance import cdist

from benchmarks.paper.runs import Lab, bowl, print_table, stage_at
from ot_anneal import velocity as v
from ot_anneal.stage import Stage

SIZES = (5, 50, 500, 2000, 10_000, 100_000)


def measure(lab: Lab) -> None:
    sizes = [n for n in SIZES if n <= max(50, lab.share * SIZES[-1])]
    # Each velocity, its number of variables and the most particles that it takes.
    velocities = {
        "ExactTransport()": (v.ExactTransport(), 10, 2000),
        "SinkhornTransport()": (v.SinkhornTransport(), 10, 2000),
        "Grouped(ExactTransport(), 5)": (v.Grouped(v.ExactTransport(), 5), 10, np.inf),
        "Grouped(ExactTransport(), 50)": (v.Grouped(v.ExactTransport(), 50), 10, np.inf),
        "Grouped(SinkhornTransport(), 50)": (v.Grouped(v.SinkhornTransport(), 50), 10, np.inf),
        "GaussianTransport()": (v.GaussianTransport(), 10, np.inf),
        "Consensus()": (v.Consensus(), 10, np.inf),
        "Resampling()": (v.Resampling(), 10, np.inf),
        "BirthDeath()": (v.BirthDeath(), 10, np.inf),
        "ExactField1D(U)": (v.ExactField1D(bowl), 1, np.inf),
    }
    rows = [
        [f"`{label}`", *(_cost(velocity, _stage(n, d)) if n <= most else "" for n in sizes)]
        for label, (velocity, d, most) in velocities.items()
    ]
    print_table(["ms / MB", *(f"{n:,}" for n in sizes)], rows)

    few, many = _stage(5, 10), _stage(10_000, 10)
    call = _seconds(partial(ot.emd, np.full(5, 0.2), few.weights.copy(), cdist(few.x, few.x) ** 2))
    group = _seconds(partial(v.Grouped(v.ExactTransport(), 5).displacement, many)) / 2000
    print(
        f"\nA group of five takes {1e6 * group:.1f} µs, "
        f"{group / call:.2f} of one ot.emd call ({1e6 * call:.0f} µs)."
    )


def _stage(n: int, d: int) -> Stage:
    x = np.random.default_rng(0).standard_normal((n, d))
    return stage_at(x, bowl(x.T))


def _seconds(task: Callable[[], Any]) -> float:
    """Return the least processor time, which other programs disturb less than the clock's."""
    timer = timeit.Timer(task, timer=time.process_time)
    times = [timer.timeit(1)]
    # A coarse clock reads 0 for a quick task, so those are timed many at once.
    number = int(0.02 / max(times[0], 1e-4)) + 1
    if times[0] < 3:
        times = timer.repeat(int(np.clip(0.3 / max(times[0], 0.02), 2, 15)), number)
    return min(times) / number


def _cost(velocity: Any, stage: Stage) -> str:
    """Memory is the peak of Python's and NumPy's allocations; POT's own are not seen."""
    seconds = _seconds(partial(velocity.displacement, stage))
    tracemalloc.start()
    velocity.displacement(stage)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return " / ".join(f"{float(f'{figure:.2g}'):g}" for figure in (1e3 * seconds, peak / 1e6))
