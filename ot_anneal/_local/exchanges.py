"""The steps of integers, labels and rounded variables, alone and several at once."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ot_anneal._checks import Array, Indices, Mask
from ot_anneal._core.differences import along_axes
from ot_anneal._core.energy import ranked
from ot_anneal._core.objective import Objective
from ot_anneal._local.linearized import rows_at, rows_of

# Six steps rotate three jobs of an assignment.
_LONGEST_CHAIN = 6
# The chains that are followed at once, and the steps that may begin a pair or join a chain.
_BEAM, _PARTNERS, _MOST_STEPS = 600, 50, 1000
# A variable is smooth if a step of this share of its scale changes something.
_FINEST = 1e-5
_LONGER_STEPS = 4

Chains = Indices


class Steps(NamedTuple):
    """The changes of one variable that stay in the box, and what each does.

    `rows` are the value and the constraints at the point itself, and `changes` theirs in each step.
    """

    axes: Indices
    offsets: Array
    energies: Array
    changes: Array
    rows: Array

    def moves(self, chains: list[Chains], d: int) -> Array:
        """Return the sum of the steps of each chain."""
        moves = np.zeros((len(chains), d))
        for move, chain in zip(moves, chains, strict=True):
            move[self.axes[chain]] = self.offsets[chain]
        return moves


def single_steps(objective: Objective, x: Array, moving: Mask, widths: Array) -> Steps:
    """Evaluate the next value on each side of the `moving` variables, and every other label."""
    space = objective.space
    axes: list[np.intp] = []
    places: list[float] = []
    for i in np.flatnonzero(moving):
        if space.unordered[i]:
            others = np.arange(space.lower[i] + 0.5, space.upper[i])
        else:
            others = x[i] + np.array([widths[i], -widths[i]])
            if not space.periodic[i]:
                inset = space.integer[i] / 2
                others = others.clip(space.lower[i] + inset, space.upper[i] - inset)
        places += list(others[others != x[i]])
        axes += [i] * (len(places) - len(axes))

    def read(points: Array) -> Array:
        energies, answers = objective.measure(points)
        return np.column_stack([energies, rows_of(answers)])

    # The first row is `x` itself, whose value an energy does not tell if it is infeasible.
    along, to = np.array([0, *axes]), np.array([x[0], *places])
    table = along_axes(read, x, along, to)
    # The steps of a catalogue are uneven, so one may have to be longer to leave its entry.
    for _ in range(_LONGER_STEPS):
        further = (1.5 * to - 0.5 * x[along]).clip(space.lower[along], space.upper[along])
        idle = (table == table[0]).all(axis=1) & ~space.integer[along]
        if (short := idle & (further != to)).any():
            to[short] = further[short]
            table[short] = along_axes(read, x, along[short], to[short])
    kept = np.flatnonzero(~((table == table[0]).all(axis=1) & ~space.integer[along])[1:]) + 1
    changes = ranked(table[kept, 1:] - table[0, 1:])
    return Steps(along[kept], to[kept] - x[along[kept]], table[kept, 0], changes, table[0, 1:])


def narrow_steps(objective: Objective, x: Array, steps: Steps, widths: Array) -> bool:
    """Halve the `widths` of the measured steps that skip an entry, and say whether any did."""
    space = objective.space
    asked = ~space.integer[steps.axes] & (widths > _FINEST * space.scale)[steps.axes]
    if not asked.any():
        return False
    axes = steps.axes[asked]
    rows = along_axes(partial(rows_at, objective), x, axes, x[axes] + steps.offsets[asked] / 2)
    halfway = ranked(rows - steps.rows)
    skips = halfway.any(axis=1) & (halfway != steps.changes[asked]).any(axis=1)
    widths[axes[skips]] /= 2
    return bool(skips.any())


def exchanges(steps: Steps, gaps: Array, effects: Array, swaps_first: bool) -> list[Chains]:
    """Return pairs and longer chains of steps whose `effects` leave no `gaps` above 0.

    Those that promise a gain come first, and then the short ones.
    """
    order = steps.changes[:, 0].argsort(kind="stable")[:_MOST_STEPS]
    axes, ups, costs = steps.axes[order], steps.offsets[order] > 0, steps.changes[order, 0]
    effects = effects[order]
    partners = np.concatenate([np.flatnonzero(side)[:_PARTNERS] for side in (ups, ~ups)])
    pairs = partners[np.column_stack(np.triu_indices(len(partners), 1))]
    found = [pairs[axes[pairs[:, 0]] != axes[pairs[:, 1]]]]
    if len(gaps):
        found = _ejection_chains(gaps, effects, axes, costs, found[0])
    keys = []
    for chains in found:
        totals = ranked(costs[chains].sum(axis=1))
        one_way = swaps_first & (ups[chains].all(axis=1) | ~ups[chains].any(axis=1))
        keys.append([totals, one_way, np.full(len(chains), chains.shape[1]), totals >= 0])
    flat = [chain for chains in found for chain in order[chains]]
    return [flat[i] for i in np.lexsort(np.hstack(keys))]


def _ejection_chains(
    gaps: Array, effects: Array, axes: Indices, costs: Array, pairs: Chains
) -> list[Chains]:
    """Return the feasible chains of each length. Each step mends a row that the others broke."""

    def best_first(chains: Chains) -> Chains:
        chains = np.sort(chains, axis=1)
        keys = chains @ (_MOST_STEPS ** np.arange(chains.shape[1], dtype=np.int64))
        chains = chains[np.unique(keys, return_index=True)[1]]
        return chains[costs[chains].sum(axis=1).argsort(kind="stable")]

    mends = (effects < 0).T
    options = mends.sum(axis=1)
    chains, found = np.arange(len(effects))[:, None], []
    for length in range(1, _LONGEST_CHAIN + 1):
        broken = gaps + effects[chains].sum(axis=1) > 0
        feasible = ~broken.any(axis=1)
        if length == 2:
            kept = ~(gaps + effects[pairs].sum(axis=1) > 0).any(axis=1)
            found.append(best_first(np.concatenate([chains[feasible], pairs[kept]])))
        elif length > 2:
            found.append(chains[feasible])
        rows = np.where(broken, options, len(effects) + 1).argmin(axis=1)[~feasible]
        chains = chains[~feasible]
        allowed = mends[rows]
        for step in chains.T:
            allowed &= axes != axes[step, None]
        parents, children = (allowed & (allowed.cumsum(axis=1) <= _PARTNERS)).nonzero()
        chains = best_first(np.column_stack([chains[parents], children]))[:_BEAM]
    return found


def step_widths(objective: Objective, x: Array, axes: Indices) -> Array:
    """Return the width of the steps to which the functions round each variable, or else 0."""
    space, widths, misses = objective.space, np.zeros(len(axes)), 0
    places = x + _FINEST * np.sign(space.heading(x)) * space.scale
    rows = along_axes(partial(rows_at, objective), x, axes, places[axes])
    for i in np.flatnonzero((rows == rows_at(objective, x[None])).all(axis=-1)):
        width = _step_width(objective, x, axes[i])
        widths[i], misses = np.nan_to_num(width), 0 if width > 0 else misses + np.isnan(width)
        # Values that are rounded as a whole have steps along every axis.
        if misses == 2:
            break
    return widths


def _step_width(objective: Objective, x: Array, axis: int) -> float:
    """Return NaN if the values move in steps that do not belong to this variable alone."""
    space = objective.space
    heading = space.heading(x)
    unit = np.sign(heading[axis]) * space.scale[axis]
    end = min(((space.upper if unit > 0 else space.lower)[axis] - x[axis]) / unit, 1.0)

    def same(point: Array, one: float, other: float) -> bool:
        places = x[axis] + unit * np.array([one, other])
        rows = along_axes(partial(rows_at, objective), point, [axis] * 2, places)
        return np.array_equal(rows[0], rows[1], equal_nan=True)

    def next_edge(start: float) -> tuple[float, float]:
        """Return the last place that is like `start`, and the first that is not."""
        low, high = start, min(start + _FINEST, end)
        while low < end and same(x, start, high):
            low, high = high, min(start + 8 * (high - start), end)
        while low > start and high - low > (high - start) / 128:
            middle = (low + high) / 2
            low, high = (middle, high) if same(x, start, middle) else (low, middle)
        return low, high

    before, start = next_edge(0.0)
    if before == end or not (before or same(x, start, 2 * start)):
        return 0.0
    last, after = next_edge(start)
    if last == start:
        return 0.0
    # The edges of a rounded variable stay where they are when the others move.
    aside = space.clip(x + 0.05 * heading)
    if not same(aside, start, last) or same(aside, before, start):
        return np.nan
    return max(after - start, start if after == end else 0.0) * space.scale[axis]
