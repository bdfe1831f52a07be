"""Moves of several integers at once that keep the linear constraints: swaps and ejection chains."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ot_anneal._checks import Array
from ot_anneal._local.polytope import Polytope

# Six steps rotate three jobs of an assignment.
_LONGEST_CHAIN = 6
# The chains that are followed at once, and the steps that may begin a swap or join a chain.
_BEAM, _PARTNERS, _MOST_STEPS = 600, 50, 1000

Chains = NDArray[np.intp]


class Steps(NamedTuple):
    """The steps of one integer by one that stay in the box, and the change of value at each."""

    axes: NDArray[np.intp]
    signs: Array
    changes: Array


def exchanges(x: Array, steps: Steps, polytope: Polytope | None, most: int) -> Array:
    """Return up to `most` points: short moves first, and of those the most promising."""
    order = steps.changes.argsort(kind="stable")[:_MOST_STEPS]
    steps = Steps(steps.axes[order], steps.signs[order], steps.changes[order])
    up, down = (np.flatnonzero(steps.signs == sign)[:_PARTNERS] for sign in (1, -1))
    swaps = np.column_stack([up.repeat(len(down)), np.tile(down, len(up))])
    found = [swaps[steps.axes[swaps[:, 0]] != steps.axes[swaps[:, 1]]]]
    if polytope is not None and len(polytope.matrix):
        found = _keeping(polytope, x, steps, found[0])
    moves = [chain for chains in found for chain in _best_first(chains, steps)[:most]][:most]
    points = np.tile(x, (len(moves), 1))
    for point, chain in zip(points, moves, strict=True):
        np.add.at(point, steps.axes[chain], steps.signs[chain])
    return points


def _keeping(polytope: Polytope, x: Array, steps: Steps, swaps: Chains) -> list[Chains]:
    """Return the feasible chains of each length. Each step mends a row that the others broke."""
    space = polytope.space
    matrix = np.concatenate([polytope.matrix, -polytope.matrix[polytope.equal]])
    offsets = np.concatenate([polytope.offsets, -polytope.offsets[polytope.equal]])
    offsets -= np.concatenate([polytope.tolerance, polytope.tolerance[polytope.equal]])
    # Continuous variables will follow, so each row counts on the most that they can do for it.
    kindest = np.where(space.integer, x, np.where(matrix > 0, space.lower, space.upper))
    gaps, effects = (
        (matrix * kindest).sum(axis=1) + offsets,
        (matrix[:, steps.axes] * steps.signs).T,
    )
    mends = (effects < 0).T
    options = mends.sum(axis=1)
    chains, found = np.arange(len(effects))[:, None], []
    for length in range(1, _LONGEST_CHAIN + 1):
        broken = gaps + effects[chains].sum(axis=1) > 0
        feasible = ~broken.any(axis=1)
        if length == 2:
            kept = (gaps + effects[swaps].sum(axis=1) <= 0).all(axis=1)
            found.append(np.concatenate([chains[feasible], swaps[kept]]))
        elif length > 2:
            found.append(chains[feasible])
        rows = np.where(broken, options, len(effects) + 1).argmin(axis=1)[~feasible]
        chains = chains[~feasible]
        allowed = mends[rows]
        for step in chains.T:
            allowed &= steps.axes != steps.axes[step, None]
        parents, children = (allowed & (allowed.cumsum(axis=1) <= _PARTNERS)).nonzero()
        chains = _best_first(np.column_stack([chains[parents], children]), steps)[:_BEAM]
    return found


def _best_first(chains: Chains, steps: Steps) -> Chains:
    """Drop repeats, and sort by the sum of what the steps do alone."""
    chains = np.sort(chains, axis=1)
    keys = chains @ (_MOST_STEPS ** np.arange(chains.shape[1], dtype=np.int64))
    chains = chains[np.unique(keys, return_index=True)[1]]
    return chains[steps.changes[chains].sum(axis=1).argsort(kind="stable")]
