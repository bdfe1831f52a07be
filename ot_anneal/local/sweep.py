"""Global searches along the axes, which solve separable problems one variable at a time."""

import math

import numpy as np

from ot_anneal._checks import Array
from ot_anneal.local.line_search import parabola_vertex
from ot_anneal.problem.objective import Objective

_GRID = 20
# How many dips of the profile are refined, round by round.
_REFINED = (4, 3, 2, 1)


def search_axis(
    objective: Objective, x: Array, energy: float, axis: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """Return the best point, and its energy, on the line through `x` along one axis."""
    space, known = objective.space, float(x[axis])
    profile = {known: energy}

    def measure(places: Array) -> None:
        inside = places.clip(space.lower[axis], space.upper[axis]).tolist()
        new = [place for place in dict.fromkeys(inside) if place not in profile]
        points = np.tile(x, (len(new), 1))
        points[:, axis] = new
        profile.update(zip(new, objective.values(points).tolist(), strict=True))

    low, width = (side[axis] for side in space.window(rng))
    measure(low + width * (np.arange(_GRID) + rng.random()) / _GRID)
    # Wells narrower than the grid are likeliest to be deep near the best point.
    zoom = width * 10 ** rng.uniform(-1.5, -0.6)
    measure(
        min(profile, key=profile.__getitem__)
        + zoom * ((np.arange(_GRID) + rng.random()) / _GRID - 0.5)
    )
    for dips in _REFINED:
        measure(np.array(_dips(sorted(profile.items()), known)[:dips]))
    best = x.copy()
    best[axis], energy = min(profile.items(), key=lambda item: item[1])
    return best, energy


def _dips(profile: list[tuple[float, float]], known: float) -> list[float]:
    """Return the estimated bottom of each dip but the `known` one, deepest first."""
    dips = []
    for (a, fa), (b, fb), (c, fc) in zip(profile, profile[1:], profile[2:], strict=False):
        if fa > fb <= fc and b != known:
            vertex = parabola_vertex(a, fa, b, fb, c, fc)
            dips.append((fb, (a + b) / 2 if math.isnan(vertex) else vertex))
    return [vertex for _, vertex in sorted(dips)]
