"""How coarse the values are, as when `fun` computes in float32 or rounds its result."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._space.space import Space

# Ever longer steps, as shares of the scale. A smooth function answers the first.
_LADDER = (1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 0.3)
# A smooth function cannot change by this share of its value, if one rung lower it stood still.
_JUMP = 1e-10
_BISECTIONS = 3


class Grain(NamedTuple):
    """The shortest step that changes a value, as a share of the scale, and that change."""

    step: float = 0.0
    jump: float = 0.0


SMOOTH = Grain()


def measure_grain(
    read: Callable[[Array], Array],
    space: Space,
    x: Array,
    values: Array,
    heading: Array | None = None,
) -> Grain:
    """Return the grain of the coarsest of several functions; zeros if all are smooth."""
    heading = space.heading(x) if heading is None else heading

    def changes(step: float) -> Array:
        return np.abs(read(space.clip(x + step * heading)[None]).ravel() - values)

    still, coarsest = np.isfinite(values), None
    for rung, step in enumerate(_LADDER):
        if not still.any():
            break
        change = changes(step)
        jumps = still & (change > _JUMP * np.abs(values)) & np.isfinite(change)
        if rung and jumps.any():
            coarsest = _LADDER[rung - 1], step, jumps.argmax(), float(change[jumps.argmax()])
        still &= change == 0
    if coarsest is None:
        return SMOOTH
    short, long, row, jump = coarsest
    for _ in range(_BISECTIONS):
        if (found := changes(middle := math.sqrt(short * long))[row]) > 0:
            long, jump = middle, min(jump, float(found))
        else:
            short = middle
    return Grain(long, jump)
