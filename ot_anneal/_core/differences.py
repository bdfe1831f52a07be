"""Derivatives by finite differences, whose probes stay inside the box.

`read` takes points of shape (n, d), and returns a value or a row of values for each. `values` is
what it returns at `x`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._space.space import Space

Read = Callable[[Array], Array]

# The most numbers in one batch of probes, which keeps the memory linear in the variables.
_BATCH_ENTRIES = 2**20


def along_axes(read: Read, x: Array, axes: Any, places: Array) -> Array:
    """Read the points that differ from `x` in one axis each."""
    parts, per_batch = [], max(1, _BATCH_ENTRIES // len(x))
    for first in range(0, len(axes), per_batch):
        part = slice(first, first + per_batch)
        points = np.tile(x, (len(axes[part]), 1))
        points[np.arange(len(points)), axes[part]] = places[part]
        parts.append(read(points))
    return np.concatenate(parts) if parts else np.empty(0)


def forward_steps(space: Space, x: Array) -> Array:
    """Return steps that balance rounding against curvature, for smooth values."""
    return np.maximum(1e-8 * space.scale, 1e-11 * np.abs(x))


def jacobian(
    read: Read, space: Space, x: Array, values: Any, steps: Array, axes: Any = None
) -> Array:
    """Return the slopes along `axes`, one in each column, from one probe each.

    A probe that would leave the box, or that gives no finite value, is taken on the other side.
    A slope that neither side gives is 0.
    """
    axes = np.arange(len(x)) if axes is None else axes
    places = _inside(x[axes], steps, space.lower[axes], space.upper[axes])
    slopes = _secants(read, x, values, axes, places)
    behind = (2 * x[axes] - places).clip(space.lower[axes], space.upper[axes])
    failed = ~np.isfinite(slopes.reshape(-1, len(axes))).all(axis=0)
    if (failed := failed & (behind != x[axes])).any():
        slopes[..., failed] = _secants(read, x, values, axes[failed], behind[failed])
    return np.where(np.isfinite(slopes), slopes, 0.0)


def slopes_and_curvatures(
    read: Read, space: Space, x: Array, values: Any, steps: Array
) -> tuple[Array, Array]:
    """Return the first and second derivatives along each axis, from two probes each.

    The probes lie on both sides of `x`, or beside a bound both on the inner side.
    """
    axes, near = np.arange(len(x)), _inside(x, steps, space.lower, space.upper)
    far = 2 * x - near
    far = np.where(space.clip(far) == far, far, space.clip(2 * near - x))
    first, second = (_secants(read, x, values, axes, places) for places in (near, far))
    return parabola(first, near - x, second, far - x)


def parabola(first: Array, near: Array, second: Array, far: Array) -> tuple[Array, Array]:
    """Return slopes and curvatures from two secants, which span the offsets `near` and `far`.

    Where one secant is not finite, the slope is the other and the curvature 0.
    """
    curvatures = 2 * (first - second) / (near - far)
    slopes = first - curvatures * near / 2
    known = np.isfinite(slopes)
    one_sided = np.where(np.isfinite(first), first, np.where(np.isfinite(second), second, 0.0))
    return np.where(known, slopes, one_sided), np.where(known, curvatures, 0.0)


def hessian(read: Read, x: Array, value: float, steps: Array, curvatures: Array) -> Array:
    """Add the mixed derivatives to the `curvatures`. `x` must be `steps` away from the bounds."""
    matrix, moves = np.diag(curvatures), np.diag(steps)
    bends = curvatures * steps**2
    for i in range(1, len(x)):
        diagonals = moves[i] + moves[:i]
        both = read(x + diagonals) + read(x - diagonals) - 2 * value
        matrix[i, :i] = matrix[:i, i] = (both - bends[i] - bends[:i]) / (2 * steps[i] * steps[:i])
    return matrix


def forward_differences(read: Read, space: Space, x: Array, values: Array) -> Array:
    """Return the gradient at each row of `x`, with the probes of many rows in one batch."""
    n, d = x.shape
    places = _inside(x, forward_steps(space, x), space.lower, space.upper)
    if not (per_batch := _BATCH_ENTRIES // d**2):
        rows = zip(x, values, places, strict=True)
        return np.array([_secants(read, at, value, np.arange(d), to) for at, value, to in rows])
    changes = np.empty((n, d))
    for first in range(0, n, per_batch):
        part = slice(first, first + per_batch)
        probes = np.repeat(x[part, None], d, axis=1)
        probes[:, range(d), range(d)] = places[part]
        changes[part] = read(probes.reshape(-1, d)).reshape(-1, d) - values[part, None]
    return changes / (places - x)


def _inside(x: Array, steps: Array, lower: Array, upper: Array) -> Array:
    """Return where the steps lead, turned back at a bound."""
    half = (upper - lower) / 2
    steps = np.clip(steps, -half, half)
    fits = (lower <= x + steps) & (x + steps <= upper)
    return np.where(fits, x + steps, x - steps).clip(lower, upper)


def _secants(read: Read, x: Array, values: Any, axes: Any, places: Array) -> Array:
    return (along_axes(read, x, axes, places) - values).T / (places - x[axes])
