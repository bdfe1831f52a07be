"""The centre and the corners of the box, which SciPy's `direct` and `shgo` never miss."""

from itertools import product

import numpy as np

from ot_anneal._checks import Array
from ot_anneal.problem.objective import Objective
from ot_anneal.problem.space import Space

# Rounding can hide the way to a minimum from this near, as a share of the box.
_BLUR = 1e-6


def centre(space: Space) -> Array:
    return space.lower / 2 + space.upper / 2


def corners(space: Space, most: float) -> Array:
    """Return all the corners, or none if a side is open or there are more than `most`."""
    if not space.boxed.all() or 2**space.d > most:
        return np.empty((0, space.d))
    return np.array(list(product(*zip(space.lower, space.upper, strict=True))))


def prefer_centre(objective: Objective) -> None:
    """Centre exactly each variable of the best point that nearly is, unless that is worse."""
    space, best = objective.space, objective.best_x
    near = space.boxed & (np.abs(best - centre(space)) <= _BLUR * space.scale)
    x = np.where(near, centre(space), best)
    if not np.array_equal(x, best):
        (energy,), (answer,) = objective.measure(x[None])
        # The objective itself moves only to a point that is strictly lower.
        if energy == objective.best_energy:
            objective.best_x, objective.best_answer = x, answer
