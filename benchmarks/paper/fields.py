"""How near each velocity comes to the exact minimal field."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.paper.runs import Lab, bowl, print_table, stage_at
from benchmarks.runner import Array
from ot_anneal import velocity as v
from ot_anneal.gibbs import Curve2D, GaussianCurve
from ot_anneal.problems import double_well
from ot_anneal.schedules import Linear

SIZES = (10, 100, 1000)
VELOCITIES = (
    v.ExactTransport(),
    v.SinkhornTransport(),
    v.GaussianTransport(),
    v.Grouped(v.ExactTransport(), 5),
    v.Resampling(),
)
# The one stage is the whole of this schedule.
COOLING = Linear(1, 1.5)


def errors(lab: Lab) -> None:
    cases = {
        "two wells": (_two_wells, Curve2D(_two_wells, COOLING, [(-7, 7)] * 2, 100)),
        "Gaussian": (bowl, GaussianCurve(np.eye(10), COOLING)),
    }
    seeds = range(max(2, round(20 * lab.share)))
    columns = {
        f"{name}, n = {n:,}": np.mean([_errors(*case, n, seed) for seed in seeds], axis=0)
        for name, case in cases.items()
        for n in SIZES
    }
    cells = [[f"{error:.2f}" for error in column] for column in columns.values()]
    print_table(["relative error", *columns], zip(VELOCITIES, *cells, strict=True))


def _two_wells(x: Array) -> Array:
    return double_well().fun(x[:1]) + (x[1] - x[0] / 2) ** 2


def _errors(potential: Callable[[Array], Array], curve: Any, n: int, seed: int) -> Array:
    x = curve.sample(n, 0, random_state=seed)
    flow = curve.field(x + curve.field(x, 0) / 2, 0.5)  # By the midpoint rule.
    stage = stage_at(x, potential(x.T))
    misses = [np.linalg.norm(velocity.displacement(stage) - flow) for velocity in VELOCITIES]
    return np.array(misses) / np.linalg.norm(flow)
