"""Amounts that have no effect while their switch is off, as in ``on * amount``."""

from functools import partial

import numpy as np

from ot_anneal._checks import Array, Indices, Mask
from ot_anneal._core.differences import along_axes
from ot_anneal._core.objective import Objective
from ot_anneal._local.linearized import rows_at

# Finding them takes up to one evaluation for each pair of a switch and an amount.
_MOST_PAIRS = 10_000
# As a share of the scale.
_NUDGE = 0.01


class Switches:
    """Knows which variable of two values, if any, switches each continuous one."""

    def __init__(self, objective: Objective, x: Array, widths: Array) -> None:
        self.objective, self.space, space = objective, objective.space, objective.space
        self._middle = space.lower / 2 + space.upper / 2
        self._owners = np.full(space.d, -1)
        switches = np.flatnonzero((widths >= space.scale / 2) & ~space.unordered)
        amounts = np.flatnonzero(~(widths > 0) & space.active(x))
        if not 0 < len(switches) * len(amounts) <= _MOST_PAIRS:
            return
        if (live := self._matter(x, amounts)).all():
            return
        claims = np.zeros(space.d)
        for switch in switches:
            is_on, flipped = bool(x[switch] > self._middle[switch]), x.copy()
            flipped[switch] = (space.lower if is_on else space.upper)[switch]
            if len(asked := amounts[live == is_on]):
                tied = asked[self._matter(flipped, asked) != is_on]
                self._owners[tied], claims[tied] = switch, claims[tied] + 1
        self._owners[claims > 1] = -1

    @property
    def tied(self) -> Mask:
        return self._owners >= 0

    def dormant(self, x: Array) -> Mask:
        """Say which amounts are switched off."""
        return self.tied & (x <= self._middle)[self._owners]

    def check(self, x: Array) -> None:
        """Forget what was learnt, if the dormant amounts have an effect after all."""
        if (dormant := self.dormant(x)).any():
            rows = rows_at(self.objective, np.array([x, np.where(dormant, self._nudged(x), x)]))
            if not np.array_equal(rows[0], rows[1], equal_nan=True):
                self._owners[:] = -1

    def handed_over(self, x: Array, moved: Array) -> Array:
        """Let the amounts that a move switches on take over from those that it switches off."""
        before, after = self.dormant(x), self.dormant(moved)
        if not (woken := before & ~after).any():
            return moved
        return self.space.clip(np.where(woken, x[after & ~before].sum() / woken.sum(), moved))

    def _nudged(self, x: Array) -> Array:
        return x + _NUDGE * self.space.heading(x)

    def _matter(self, x: Array, axes: Indices) -> Mask:
        read = partial(rows_at, self.objective)
        return (along_axes(read, x, axes, self._nudged(x)[axes]) != read(x[None])).any(axis=1)
