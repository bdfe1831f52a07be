"""Many equally large groups of particles, stacked so that a velocity can treat them at once."""

from typing import NamedTuple

import numpy as np

from ot_anneal._checks import Array, Indices
from ot_anneal.stage import Stage


class Blocks(NamedTuple):
    """The fields of a `Stage`, with a leading axis for the groups. Each has its own weights."""

    x: Array
    whitened: Array
    energies: Array
    weights: Array
    next_beta: float
    rng: np.random.Generator

    @classmethod
    def whole(cls, stage: Stage) -> "Blocks":
        arrays = stage.x[None], stage.whitened[None], stage.energies[None], stage.weights[None]
        return cls(*arrays, stage.next_beta, stage.rng)

    def towards(self, destinations: Indices) -> Array:
        """Return the movement of each particle to another of its group."""
        return np.take_along_axis(self.x, destinations[..., None], axis=1) - self.x


def search_rows(edges: Array, points: Array) -> Indices:
    """Count, row by row, the sorted `edges` that are at most each point. All lie in [0, 1]."""
    rows = np.arange(len(edges))[:, None]
    # Complex numbers sort by real part first, so one search serves all rows with no rounding.
    found = (rows + 1j * edges).ravel().searchsorted(rows + 1j * points, side="right")
    return found - rows * edges.shape[1]


def draw_columns(plan: Array, rng: np.random.Generator) -> Indices:
    """Draw a column for each row of a plan, or of a stack of plans, by the mass that it gets."""
    edges = cumulative(plan.reshape(-1, plan.shape[-1]))
    return (edges <= rng.random((len(edges), 1))).sum(axis=1).reshape(plan.shape[:-1])


def cumulative(weights: Array) -> Array:
    """Return the running sums of each row, ending on exactly 1."""
    sums = weights.cumsum(axis=1)
    return sums / sums[:, -1:]
