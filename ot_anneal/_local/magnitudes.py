"""Find the variables that matter although they are many decades below their scale."""

import numpy as np

from ot_anneal._checks import Array, Mask
from ot_anneal._core.differences import along_axes
from ot_anneal._core.energy import values_of
from ot_anneal._core.minima import Minimum
from ot_anneal._core.objective import Objective

# Below this share of its scale, the first probes of a descent step right over a variable.
_SMALL = 1e-4
_TINIEST = 1e-150
# A change below these shares of the value, and of the depth, is what is left of a minimum at zero.
_OF_VALUE, _OF_DEPTH = 1e-7, 1e-10
# More variables than this are judged together, as a gradient may cost a single evaluation.
_MOST_TESTED = 50


def small_variables(objective: Objective, point: Minimum) -> Mask:
    """Return those whose doubling changes the value. At the best point, focus the space on them."""
    space, archive, x = objective.space, objective.archive, point.x
    small = ~space.integer & (np.abs(x) > _TINIEST) & (np.abs(x) < _SMALL * space.scale)
    if small.any():

        def read(points: Array) -> Array:
            return values_of(objective.measure(points)[1])

        value = point.energy if point.energy < archive.ceiling else read(x[None])[0]
        least = max(_OF_VALUE * abs(value), _OF_DEPTH * trusted_depth(objective))
        other = np.where(space.clip(2 * x) == 2 * x, 2 * x, x / 2)
        if not abs(read(np.where(small, other, x)[None])[0] - value) > least:
            small[:] = False
        elif 1 < small.sum() <= _MOST_TESTED:
            changes = along_axes(read, x, np.flatnonzero(small), other[small]) - value
            small[small] = ~(np.abs(changes) <= least / small.sum())
    if point.energy <= archive.best_energy + _OF_VALUE * abs(archive.best_energy):
        space.focus(x, small)
    return small


def trusted_depth(objective: Objective) -> float:
    """Return the depth of the best point, but at most 1 where it is that of a vast box's walls."""
    depth = objective.archive.depth()
    return min(depth, 1.0) if objective.space.is_vast else depth


def trusted_tie(objective: Objective) -> float:
    """Return the highest energy that counts as equal to the best, in a vast box too."""
    tie, best = objective.archive.tie(), objective.archive.best_energy
    return min(tie, best + 1e-6 * max(abs(best), 1.0)) if objective.space.is_vast else tie
