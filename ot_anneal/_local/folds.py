"""Descent along inequalities that have no inside, such as abs(g) <= 0 and g**2 <= 0.

At such a fold a row has no slope that SLSQP could follow, but its square is a smooth penalty.
"""

import math

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.differences import along_axes
from ot_anneal._local.bfgs import descend_by_differences
from ot_anneal._local.linearized import Linearized
from ot_anneal._local.progress import Pace

# How far off a point the rows are studied, as a share of the scale.
_ASIDE = 1e-3
# The weight of the objective in each stage, which is about how far off the fold the stage ends.
_WEIGHTS = (1e-2, 1e-4, 1e-6)
# The trials, for each variable and in any case, that may go to meeting the rows to the last digit.
_LANDINGS, _LEAST_LANDINGS = 40, 200
_PACE_WINDOW = 3


def find_folds(problem: Linearized, x: Array) -> Array:
    """Return for each row 1 if it folds as abs does near `x`, 2 if as a square, and else 0."""
    space = problem.space
    y, rows, slopes = _aside(problem, x)
    powers, active = np.zeros(len(rows)), np.abs(problem.values(x)) < rows / 2
    for k in np.flatnonzero(active[1:]) + 1:
        slope = slopes[k]
        for _ in range(2):
            step = -rows[k] * slope / slope.dot(slope) * space.scale
            inside = space.clip(y + 4 * step) == y + 4 * step
            slope = slope * inside
        if inside.all():
            # After 1, 2 and 4 Newton steps abs is 0, 1 and 3 times as high; a square ¼, 0 and 1.
            once, twice, beyond = problem.limits(y + np.outer([1, 2, 4], step))[:, k] / rows[k]
            if beyond > 0.5 and min(once, twice) > -0.1:
                powers[k] = 2 if twice < once else 1
    return powers


def descend_along_folds(problem: Linearized, x: Array, powers: Array, incumbent: float) -> Array:
    """Follow a quadratic penalty as it stiffens. Stop early where `incumbent` is out of reach."""
    penalty = _Penalty(problem, x, powers)
    for weight in _WEIGHTS:
        x = penalty.descend(x, weight)
        # A penalty's minimum lies below that of the problem.
        if problem.values(x)[0] > incumbent + 1e-4 * abs(incumbent):
            break
    return penalty.land(penalty.descend(x, 0.0))


def land(problem: Linearized, x: Array) -> Array:
    """Meet rows that `x` misses by rounding alone, as it does two opposite inequalities."""
    return _Penalty(problem, x, np.zeros(len(problem.values(x)))).land(x)


class _Penalty:
    """The weighted objective plus the squared distances to the rows, in shares of the scale."""

    def __init__(self, problem: Linearized, x: Array, powers: Array) -> None:
        self.problem, self.space, self.weight = problem, problem.space, 0.0
        self._roots = 1 / np.maximum(powers, 1)
        _, rows, slopes = _aside(problem, x)
        sizes = np.linalg.norm(slopes, axis=1) * self._roots * np.abs(rows) ** (self._roots - 1)
        self._sizes = np.where((sizes > 0) & (sizes < math.inf), sizes, 1.0)

    def descend(self, x: Array, weight: float) -> Array:
        if weight:
            steepness = np.linalg.norm(self.problem.slopes(x)[0] * self.space.scale)
            self._sizes[0] = steepness or self._sizes[0]
        self.weight = weight
        pace = Pace(lambda: math.inf, 0.0, _PACE_WINDOW)
        return descend_by_differences(self, x, float(self.values(x[None])[0]), pace).x

    def values(self, x: Array) -> Array:
        rows = self.problem.table(x) if self.weight else self.problem.limits(x)
        pull = self.weight * rows[:, 0] / self._sizes[0] if self.weight else 0.0
        return np.fmin(pull + (self._gaps(rows) ** 2).sum(axis=1), np.inf)

    def land(self, x: Array) -> Array:
        """Change the last digits at random, and keep what is no further from the rows."""
        space, problem, rng = self.space, self.problem, np.random.default_rng(0)
        rows = problem.limits(x[None])
        gap = np.linalg.norm(self._gaps(rows))
        for _ in range(_LEAST_LANDINGS + _LANDINGS * space.d):
            if problem.meets(rows[0]) or not gap < max(_WEIGHTS[-1], 10 * problem.grain.step):
                break
            axes, trial = rng.integers(space.d, size=rng.integers(1, 3)), x.copy()
            lengths = np.maximum(gap * space.scale[axes], np.spacing(np.abs(x[axes])))
            trial[axes] += 2 * lengths * rng.standard_normal(len(axes))
            new_rows = problem.limits((trial := space.clip(trial))[None])
            if (new_gap := np.linalg.norm(self._gaps(new_rows))) <= gap:
                x, rows, gap = trial, new_rows, new_gap
        return x

    def _gaps(self, rows: Array) -> Array:
        gaps = np.abs(rows)
        gaps[:, self.problem.inequalities] = np.maximum(rows[:, self.problem.inequalities], 0.0)
        return (gaps**self._roots / self._sizes)[:, 1:]


def _aside(problem: Linearized, x: Array) -> tuple[Array, Array, Array]:
    """Return a point clear of any fold at `x`, its rows, and their slopes for unit scales."""
    space = problem.space
    heading = space.heading(x)
    y = space.clip(x + _ASIDE * heading)
    rows, nudged = problem.limits(y[None])[0], y + _ASIDE**2 * heading
    changes = along_axes(problem.limits, y, np.arange(space.d), nudged) - rows
    return y, rows, changes.T / (nudged - y) * space.scale
