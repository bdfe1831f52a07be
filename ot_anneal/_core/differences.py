"""Gradients by forward differences that stay inside the box."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._space.space import Space

_BATCH_ENTRIES = 2**20


def along_axes(read: Callable[[Array], Array], x: Array, axes: Any, places: Array) -> Array:
    """Read the points that differ from `x` in one axis each, never holding many at once."""
    parts, per_batch = [], max(1, _BATCH_ENTRIES // len(x))
    for first in range(0, len(axes), per_batch):
        part = slice(first, first + per_batch)
        points = np.tile(x, (len(axes[part]), 1))
        points[np.arange(len(points)), axes[part]] = places[part]
        parts.append(read(points))
    return np.concatenate(parts) if parts else np.empty(0)


def forward_differences(
    values: Callable[[Array], Array], space: Space, x: Array, energies: Array
) -> Array:
    n, d = x.shape
    size = np.minimum(np.maximum(1e-8 * space.scale, 1e-11 * np.abs(x)), space.scale / 2)
    shifted = space.clip(np.where(x + size <= space.upper, x + size, x - size))
    if not (per_batch := _BATCH_ENTRIES // d**2):
        moved = [along_axes(values, x[i], np.arange(d), shifted[i]) for i in range(n)]
        return (np.array(moved) - energies[:, None]) / (shifted - x)
    changes = np.empty((n, d))
    for first in range(0, n, per_batch):
        rows = slice(first, first + per_batch)
        probes = np.repeat(x[rows, None], d, axis=1)
        probes[:, range(d), range(d)] = shifted[rows]
        changes[rows] = values(probes.reshape(-1, d)).reshape(-1, d) - energies[rows, None]
    return changes / (shifted - x)
