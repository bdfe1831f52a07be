"""Samples for the drop-ins: a first one of the box, and a last one around the best point."""

import math

import numpy as np
from scipy.spatial import KDTree

from ot_anneal._checks import Array
from ot_anneal._local.descent import descend
from ot_anneal._search.loop import annealing_from
from ot_anneal._search.phases.anneal import scatter
from ot_anneal._search.phases.sweep import Sweep
from ot_anneal._search.search import Search
from ot_anneal.stage import Cloud

# The evaluations of a survey. Where descents are cheap there are more: the second number over the
# square of the number of variables.
_EVALUATIONS, _WHERE_CHEAP = 100, 2000
# Of those, the share after which no descent from the sample begins, that of the points on the
# walls, and that after which no descent from them begins. Searches along the axes get the rest.
_FIRST_DESCENTS, _ON_WALLS, _WALL_DESCENTS = 0.3, 0.25, 0.7
_MOST_ON_WALLS = 500
# The spread of a cloud around the best point, as a share of the scale.
_NEAR = 1e-3


def evaluate_sample(search: Search, x: Array) -> Cloud:
    """Evaluate points, and leave them to the next cloud. The user's start takes the first row."""
    start, search.space.start = search.space.start, None
    if start is not None:
        x[0] = start
    search.observer.cloud = cloud = Cloud(x, search.objective.values(x))
    search.archive.offer(cloud)
    if start is not None:
        search.archive.guess = cloud.only(0)
    return cloud


def spend_rest(search: Search) -> bool:
    """Sample with all that the limits leave, and say whether that found a new best point."""
    lowest, n = search.archive.best_energy, int(search.budget.room())
    return bool(search.objective.values(search.space.sample(search.rng, n)).min() < lowest)


def anneal_near_best(search: Search) -> None:
    """Cool a small cloud around the best point until it freezes, in place of a descent."""
    n = search.settings.n_particles or 8 + int(6 * math.log(search.space.d))
    annealing = annealing_from(search, scatter(search, search.archive.best_x, _NEAR, n), None)
    while stage := annealing.advance():
        search.observer.annealed(stage, annealing.mover.cloud)


def survey(search: Search, sample: Cloud, effort: float, every_minimum: bool, until: float) -> None:
    """Descend from a sample's local minima; if they are several, try the walls and the axes too.

    Parameters
    ----------
    effort : float
        Scales the evaluations.
    every_minimum : bool
        Whether each local minimum of the sample gets a descent, whatever that costs.
    until : float
        No descent begins once the run has had this many evaluations.
    """
    budget, d = search.budget, search.space.d
    sampled, evaluations = budget.used, effort * max(_EVALUATIONS, _WHERE_CHEAP / d**2)

    def after(share: float) -> float:
        return min(sampled + share * evaluations, until)

    _descend_from_minima(search, sample, until if every_minimum else after(_FIRST_DESCENTS))
    if d > 1 and len(search.archive.minima.ranked()) > 1 and after(1) - budget.used >= 1:
        with budget.at_most(after(1) - budget.used):
            walls = _on_walls(search, int(min(_ON_WALLS * evaluations, _MOST_ON_WALLS)))
            _descend_from_minima(search, evaluate_sample(search, walls), after(_WALL_DESCENTS))
            Sweep().run(search)


def _descend_from_minima(search: Search, sample: Cloud, until: float) -> None:
    """Descend from each point that is below all its neighbours, lowest first.

    This is topographical global optimization (Törn and Viitanen, 1992).
    """
    x, energies, ceiling = sample.x / search.space.scale, sample.energies, search.archive.ceiling
    count = min(2 * x.shape[1] + 1, len(x))
    neighbours = KDTree(x).query(x, range(2, count + 1))[1] if count > 1 else np.empty((1, 0), int)
    low = (energies[:, None] < energies[neighbours]).all(axis=1) & (energies < math.inf)
    # An infeasible point is worth a descent only if there is no feasible one, as on an equality.
    low &= (energies < ceiling) | (energies.min() >= ceiling)
    # Under constraints, a descent's usual first step is long enough to leave a narrow basin.
    reach = len(x) ** (-1 / search.space.d) if search.objective.constrained else 1.0
    with search.observer.showing("descent"):
        for i in energies.argsort(kind="stable").tolist():
            if low[i] and search.budget.used < until:
                descend(search.objective, *sample.only(i), [math.inf], reach=reach)


def _on_walls(search: Search, n: int) -> Array:
    """Sample each wall in turn, as a cloud seldom finds a narrow well that lies against one."""
    space, faces = search.space, []
    corner, sides = space.window(search.rng)
    for wall, count in enumerate(np.bincount(np.arange(n) % (2 * space.d))):
        axis, side = divmod(wall, 2)
        faces.append(space.sample(search.rng, count))
        faces[-1][:, axis] = corner[axis] + side * sides[axis]
    return space.clip(np.vstack(faces))
