"""A model of `fun` as a sum of convex functions of one variable each, for `milp` to minimize."""

from collections.abc import Callable

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.differences import along_axes
from ot_anneal._local.exchanges import Steps
from ot_anneal._local.polytope import Pieces
from ot_anneal._space.space import Space

# The points across the range of a continuous variable.
_PROFILE = 7


def separable_model(
    read: Callable[[Array], Array], space: Space, x: Array, steps: Steps
) -> list[Pieces] | None:
    """Return None if `fun` has no value at a point that the model needs."""
    free = np.flatnonzero(~space.integer)
    corner = np.where(space.boxed, space.lower, x - space.scale / 2)
    places = space.clip(corner + np.outer(np.linspace(0, 1, _PROFILE), space.scale))[:, free]
    axes = np.tile(free, _PROFILE)
    changes = along_axes(read, x, axes, places.ravel()) - read(x[None])
    offsets = np.concatenate([steps.signs, places.ravel() - x[axes]])
    axes, changes = np.concatenate([steps.axes, axes]), np.concatenate([steps.changes, changes])
    if not np.isfinite(changes).all():
        return None
    # No step says anything of a label, so the model keeps it where it is.
    held = np.array([-1.0, 1.0]) * np.abs(changes).max(), np.zeros(1)
    return [
        held if space.unordered[i] else _lower_hull(offsets[axes == i], changes[axes == i])
        for i in range(space.d)
    ]


def _lower_hull(offsets: Array, changes: Array) -> Pieces:
    offsets, first = np.unique(np.append(offsets, 0.0), return_index=True)
    changes = np.append(changes, 0.0)[first]
    while True:
        slopes = np.diff(changes) / np.diff(offsets)
        convex = np.diff(slopes) > 1e-9 * np.abs(slopes[1:])
        if convex.all():
            return slopes, offsets[1:-1]
        kept = np.concatenate([[True], convex, [True]])
        offsets, changes = offsets[kept], changes[kept]
