"""Cheap functions of many kinds, moved at random so that no minimum is in a special place."""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.runner import Array, Case
from benchmarks.suites import landscapes as f
from ot_anneal.problems import Problem

INSTANCES = {"tune": (1, 2, 3), "report": (4, 5, 6)}
LARGE = 100  # With this many variables a function has one instance, as the peers are slow.


@dataclass(frozen=True)
class Landscape:
    """A formula in its usual box."""

    formula: Callable[[Array], float]
    box: Sequence[tuple[float, float]]
    minimum: float = 0.0
    # How far the box may slide over the formula, as a share of its width. It is 0 where sliding
    # would uncover a lower point or move the minimum off a bound.
    slide: float = 0.3
    rotated: bool = False  # About the origin, so only for formulas that are lowest there.


def _cube(half_width: float, d: int) -> list[tuple[float, float]]:
    return [(-half_width, half_width)] * d


LANDSCAPES = (
    # Classics.
    Landscape(f.branin, [(-5, 10), (0, 15)], 5 / (4 * math.pi), slide=0.1),
    Landscape(f.goldstein_price, _cube(2, 2), 3.0, slide=0.2),
    Landscape(f.six_hump_camel, [(-3, 3), (-2, 2)], -1.0316284534898774),
    Landscape(f.hartmann, [(0, 1)] * 6, -3.322368011415515, slide=0.1),
    Landscape(f.shekel, [(0, 10)] * 4, -10.536409816692045),
    Landscape(f.michalewicz, [(0, math.pi)] * 5, -4.687658179088148, slide=0),
    Landscape(f.ackley, _cube(32.768, 10)),
    Landscape(f.griewank, _cube(600, 6)),
    Landscape(f.levy, _cube(10, 8)),
    Landscape(f.salomon, _cube(100, 4)),
    # Minima on a bound.
    Landscape(f.eggholder, _cube(512, 2), -959.6406627208507, slide=0),
    Landscape(f.tilted_ridge, [(0, 10), (-3, 7)] * 4, slide=0),
    Landscape(f.tilted_rastrigin, [(0, 10), (-3, 7)] * 2, slide=0),
    # Plateaus.
    Landscape(f.easom, _cube(100, 2), -1.0),
    Landscape(f.steps, _cube(20, 6), rotated=True),
    Landscape(f.terraced_rastrigin, _cube(5.12, 4)),
    Landscape(f.golf_course, _cube(4, 4)),
    # Kinks.
    Landscape(f.largest_magnitude, _cube(100, 8)),
    Landscape(f.weighted_magnitudes, _cube(10, 6), rotated=True),
    Landscape(f.kinked_valley, _cube(5, 3)),
    # Deceptive.
    Landscape(f.schwefel, _cube(500, 5), slide=0),
    Landscape(f.lunacek, _cube(5.12, 4), slide=0.1),
    Landscape(f.trap, [(0, 1)] * 5, slide=0),
    Landscape(f.damavandi, [(0, 14)] * 2, slide=0.05),
    # Composite.
    Landscape(f.three_basins, _cube(5, 4), rotated=True),
    Landscape(f.hybrid, _cube(5, 6), rotated=True),
    # Many variables.
    Landscape(f.ridge, _cube(5, LARGE)),
    Landscape(f.rosenbrock, _cube(5, LARGE)),
    Landscape(f.rastrigin, _cube(5.12, LARGE)),
)


def cases(split: str) -> list[Case]:
    found = []
    for landscape in LANDSCAPES:
        dimension = len(landscape.box)
        name = f"{landscape.formula.__name__}-{dimension}d"
        for instance in INSTANCES[split][: 1 if dimension >= LARGE else None]:
            seed = zlib.crc32(f"{name}/{instance}".encode())
            build = partial(_build, landscape, seed)
            found.append(Case(name, instance, dimension, build, seed))
    return found


def _build(landscape: Landscape, seed: int) -> Problem:
    rng = np.random.default_rng([seed, 1])  # A stream apart from the solvers' seeds.
    box = np.array(landscape.box, dtype=float)
    d, width = len(box), box[:, 1] - box[:, 0]
    box += (landscape.slide * width * rng.uniform(-1, 1, d))[:, None]
    origin = width * rng.uniform(-1, 1, d)
    mirror = rng.choice([-1.0, 1.0], d)
    bounds = [tuple(sorted(side)) for side in (origin[:, None] + mirror[:, None] * box).tolist()]
    formula = landscape.formula
    if landscape.rotated:
        rotation = np.linalg.qr(rng.standard_normal((d, d)))[0]
        return Problem(
            lambda x: formula(rotation @ (x - origin)), bounds=bounds, minimum=landscape.minimum
        )
    return Problem(
        lambda x: formula(mirror * (x - origin)), bounds=bounds, minimum=landscape.minimum
    )
