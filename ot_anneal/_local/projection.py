"""The shortest step that meets linear constraints within the box."""

import math

import numpy as np
from numpy.typing import NDArray

from ot_anneal._checks import Array
from ot_anneal._space.space import Space

_PASSES = 10


def shortest_step(
    space: Space, x: Array, gaps: Array, slopes: Array, equal: NDArray[np.bool_]
) -> Array | None:
    """Bring `gaps + slopes @ step` to 0 where `equal`, and to at most 0 elsewhere.

    The step is in shares of the scale. A row or a wall that has been met is held from then on.
    """
    room = (space.lower - x) / space.scale, (space.upper - x) / space.scale
    step, free, held = np.zeros(space.d), np.ones(space.d, dtype=bool), equal.copy()
    for _ in range(_PASSES):
        held |= gaps + slopes @ step > 0
        wanted = -gaps[held] - slopes[held][:, ~free] @ step[~free]
        step[free] = np.linalg.lstsq(slopes[held][:, free], wanted, rcond=1e-10)[0]
        inside = step.clip(*room)
        if (inside == step).all() and not (~held & (gaps + slopes @ step > 0)).any():
            break
        free, step = free & (inside == step), inside
    return step if 0 < np.abs(step).max() < math.inf else None
