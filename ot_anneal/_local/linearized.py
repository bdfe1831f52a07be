"""The objective and the constraints as one vector function, with its slopes."""

import math
from typing import Any

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.minima import Minimum
from ot_anneal._local.grain import SMOOTH, measure_grain
from ot_anneal._local.section import Section
from ot_anneal._space.constraints import violations

# On coarse values, as a share of the scale.
_LONGEST_PROBE = 0.05


class Undefined(Exception):
    """A descent has come to a point that has no slopes."""


class Linearized:
    """Row 0 is the objective, and the inequalities and equalities follow.

    It remembers the last point, as SLSQP asks for each part of it separately.
    """

    def __init__(self, section: Section) -> None:
        self.section, self.space = section, section.space
        self.lowest = Minimum(np.empty(0), math.inf, polished=False)
        self.lowest_residuals = np.empty(0)
        self.grain = SMOOTH
        self._x: Array | None = None
        self._slopes: tuple[Array, Array] | None = None

    def values(self, x: Array) -> Array:
        if self._x is None or not np.array_equal(x, self._x):
            if np.isnan(x).any():
                raise Undefined
            energies, (answer,) = self.section.measure(x[None])
            self._x, self._answer, self._energy = x, answer, float(energies[0])
            self._values = _row(answer)
            split = 1 + len(answer.ineq)
            self.inequalities, self.equalities = slice(1, split), slice(split, None)
            if self._energy < self.lowest.energy or not self.lowest.x.size:
                self.lowest = Minimum(x, self._energy, polished=False)
                self.lowest_residuals = self._values[self.equalities]
        return self._values

    def table(self, points: Array) -> Array:
        """Return the rows at each point."""
        return np.array([_row(answer) for answer in self.section.measure(points)[1]])

    def limits(self, points: Array) -> Array:
        """Do so without calling `fun`, whose row is NaN."""
        return np.array([_row(answer) for answer in self.section.constraints_at(points)])

    def meets(self, rows: Array) -> bool:
        return not violations(rows[None, self.inequalities], rows[None, self.equalities])[1][0]

    def is_feasible(self, x: Array) -> bool:
        return self.meets(self.values(x))

    def feel_grain(self, x: Array) -> None:
        """Suit the differences to how coarse the functions are near `x`."""
        read = self.limits if self.section.has_jac else self.table
        values = self.limits(x[None])[0] if self.section.has_jac else self.values(x)
        self.grain, self._slopes = measure_grain(read, self.space, x, values), None

    def slopes(self, x: Array) -> Array:
        """Return a row of derivatives for each function, by differences inside the box."""
        if self._slopes is not None and np.array_equal(x, self._slopes[0]):
            return self._slopes[1]
        space, values = self.space, self.values(x)
        if not np.isfinite(values).all():
            raise Undefined
        size = np.minimum(
            1e-8 * (np.abs(x) + 0.1 * np.minimum(space.scale, 1e300)), space.scale / 2
        )
        size = np.minimum(size, np.maximum(1e-6 * space.scale, 1e-14 * np.abs(x)))
        size = np.where(x + size <= space.upper, size, -size)
        if self.grain.jump:
            size = min(self.grain.step ** (1 / 3) / 3, _LONGEST_PROBE) * space.scale
        slopes = self._differences(x, values, size, np.arange(space.d))
        if self.grain.jump:
            behind = self._differences(x, values, -size, np.arange(space.d))
            ahead = np.abs(space.clip(x + size) - x)
            share = ahead / (ahead + np.abs(space.clip(x - size) - x))
            slopes = share * np.nan_to_num(slopes) + (1 - share) * np.nan_to_num(behind)
        if (blind := np.flatnonzero(np.isnan(slopes).any(axis=0))).size:
            slopes[:, blind] = self._differences(x, values, -size, blind)
        if self.section.has_jac:
            slopes[0] = self.section.gradient_at(x, self._answer)
        self._slopes = x, np.where(np.isfinite(slopes), slopes, 0.0)
        return self._slopes[1]

    def _differences(self, x: Array, values: Array, size: Array, axes: Any) -> Array:
        probes = self.space.clip(x + np.diag(size)[axes])
        changes = (self.limits if self.section.has_jac else self.table)(probes) - values
        if self.section.has_jac:
            changes[:, 0] = 0.0
        slopes = changes.T / (probes - x).sum(axis=1)
        return np.where(np.isfinite(slopes), slopes, np.nan)


def _row(answer: Any) -> Array:
    return np.concatenate([[answer.fun], answer.ineq, answer.eq])
