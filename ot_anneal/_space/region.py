"""The points of a box that meet linear constraints: the nearest one, and random ones."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ot_anneal._checks import Array, Mask
from ot_anneal._space.nonnegative import nonnegative_weights

_EPS = float(np.finfo(float).eps)
# An equality is off if it misses by this share of its terms.
_OFF = 1e-13
# While the nearest face is sought, all faces give way by this share of the scale. Otherwise
# rounding could leave nothing between two that touch.
_GIVE = 1e-11
# Rounding is given up after this many projections for each integer.
_BRANCHES = 12
# The steps of a random walk for each variable. On a simplex a few forget the start.
_STEPS = 8
# Newton's method takes all points at once, but its cost grows as the cube of the number of rows.
_NEWTON_STEPS, _MOST_NEWTON_ROWS = 12, 64


class LinearRegion:
    """Where ``rows @ x <= levels`` within a box, with equality in the rows marked `equal`.

    Parameters
    ----------
    rows, levels, equal : ndarray, shapes (m, d), (m,) and (m,)
    lower, upper, scale : ndarray, shape (d,)
        The box, and the units in which distances are measured.
    grids : dict
        For each discrete variable, its values in rising order.
    """

    def __init__(
        self,
        rows: Array,
        levels: Array,
        equal: Mask,
        lower: Array,
        upper: Array,
        scale: Array,
        grids: dict[int, Sequence[float]],
    ) -> None:
        self.rows, self.levels, self.equal = rows, levels, equal
        self.lower, self.upper, self.scale, self.grids = lower, upper, scale, grids
        self._discrete = np.isin(np.arange(len(lower)), list(grids))
        self._reads = (rows != 0).astype(float).T
        self._is_open = upper - lower > 2 * scale

    def holds(self, x: Array, safely: bool = True, off: float = _OFF) -> Any:
        """Say which points are inside; `safely`, in whatever order the terms are added up."""
        excess, terms = x @ self.rows.T - self.levels, np.abs(x) @ np.abs(self.rows).T
        # Two terms, or whole numbers, add up in only one way.
        varies = ((x != 0) @ self._reads > 2) & (((x != 0) & ~self._discrete) @ self._reads > 0)
        margin = 2 * _EPS * terms * varies * safely
        return np.where(self.equal, np.abs(excess) <= off * terms, excess <= -margin).all(axis=-1)

    def nearest(self, x: Array) -> Array:
        """Return the nearest points inside, or near ones if discrete values must change.

        A point stays as it is if none is found.
        """
        nearest, found = self._by_newton(x)
        for i in np.flatnonzero(~found):
            point = self._with_integers_of(x[i])
            if point is None and self.grids:
                point = self._branch(x[i])
            nearest[i] = x[i] if point is None else point
        return nearest

    def sample(self, rng: np.random.Generator, n: int) -> Array | None:
        """Draw about evenly, as if all variables were real; None if there is no point."""
        if not len(landmarks := self._landmarks):
            return None
        return self._walk(landmarks[rng.integers(-len(landmarks) // 2, 0, n)], landmarks, rng)

    def _by_newton(self, x: Array) -> tuple[Array, Mask]:
        """Solve for the multipliers, with discrete values held. Say where that has worked."""
        unit = self.scale * ~self._discrete
        normals, lengths = self._normals(unit)
        nearest, left = x.copy(), np.arange(len(x))
        multipliers, ridge = np.zeros((len(x), len(normals))), 1e-10 * np.eye(len(normals))
        for _ in range(_NEWTON_STEPS * (len(normals) <= _MOST_NEWTON_ROWS and unit.any())):
            nearest[left] = y = x.clip(self.lower, self.upper)
            excess = self._excess(y, 4) / lengths
            pushes_too_far = (multipliers > 0) & (excess < -_GIVE)
            goes_on = pushes_too_far.any(axis=1) | ~self.holds(y)
            x, y, excess, multipliers, left = (
                a[goes_on] for a in (x, y, excess, multipliers, left)
            )
            if not len(left):
                break
            tight = self.equal | (multipliers > 0) | (excess > 0)
            faces = normals * tight[:, :, None] * (x == y)[:, None, :]
            step = np.linalg.solve(
                faces @ faces.swapaxes(1, 2) + ridge, (excess * tight)[..., None]
            )
            step = np.maximum(step[..., 0], np.where(self.equal, -np.inf, -multipliers))
            x, multipliers = x - step @ normals * unit, multipliers + step
        return nearest, ~np.isin(np.arange(len(nearest)), left)

    def _branch(self, x: Array) -> Array | None:
        """Branch depth first, up to the first point inside whose discrete values are whole."""
        boxes = [(self.lower, self.upper, x)]
        for _ in range(_BRANCHES * (len(self.grids) + 4)):
            if not boxes:
                break
            lower, upper, near = boxes.pop()
            if (relaxed := self._project(near, lower, upper)) is None:
                continue
            below, above = self._neighbours(relaxed)
            rounded = np.where(relaxed - below <= above - relaxed, below, above)
            if (found := self._with_integers_of(np.where(self._discrete, rounded, x))) is not None:
                return found
            gaps = np.abs(rounded - relaxed) / np.maximum(above - below, _EPS)
            if gaps.max() > 1e-8:
                split = np.arange(len(x)) == gaps.argmax()
                down = lower, np.where(split, below, upper), relaxed
                up = np.where(split, above, lower), upper, relaxed
                boxes += [up, down] if (rounded == below)[split].all() else [down, up]
        return None

    @cached_property
    def _landmarks(self) -> Array:
        """Return points on all sides of the region, and then as many within it."""
        middle = np.where(self._is_open, 0.0, self.lower / 2 + self.upper / 2)
        centre = self._project(middle, self.lower, self.upper)
        if centre is None:
            return np.empty((0, len(middle)))
        inward = -self.rows[~self.equal] * self.scale
        ways = np.vstack([np.eye(len(centre)), -np.eye(len(centre)), inward])
        far = centre + 3 * self.scale * ways / np.abs(ways).max(axis=1, keepdims=True)
        found = (self._project(point, self.lower, self.upper) for point in far)
        sides = np.array([centre, *(point for point in found if point is not None)])
        within = np.tile(sides.mean(axis=0), (len(sides), 1))
        return np.vstack([sides, self._walk(within, sides, np.random.default_rng(0))])

    def _walk(self, x: Array, landmarks: Array, rng: np.random.Generator) -> Array:
        """Hit and run (Smith, 1984): jump again and again to a random point of a random chord.

        A chord is parallel to the line between two landmarks, so it keeps the equalities, and is
        mostly long even in a thin region.
        """
        lower = np.where(self._is_open, landmarks.min(axis=0), self.lower)
        upper = np.where(self._is_open, landmarks.max(axis=0), self.upper)
        rows, x = self.rows[~self.equal], x.copy()
        levels = np.concatenate([self.levels[~self.equal], upper, -lower])

        def heights(points: Array) -> Array:
            return np.hstack([points @ rows.T, points, -points])

        marks, room = heights(landmarks), (levels - heights(x)).clip(min=0)
        # A face on which all landmarks lie is an equality in disguise.
        thick = np.ptp(marks, axis=0) > 100 * _GIVE * np.abs(heights(np.diag(self.scale))).max(0)
        marks, room = marks[:, thick], room[:, thick]
        for _ in range(_STEPS * (len(lower) + 2) * bool(thick.any())):
            one, other = rng.integers(len(landmarks), size=(2, len(x)))
            rates = marks[one] - marks[other]
            haste = rates / np.maximum(room, 1e-100)
            # Two landmarks may be one point but for rounding, and then show no direction.
            ahead = 1 / haste.max(axis=1).clip(min=1e-3)
            back = 1 / haste.min(axis=1).clip(max=-1e-3)
            lengths = rng.uniform(back, ahead)[:, None]
            x += lengths * (landmarks[one] - landmarks[other])
            room -= lengths * rates
        return x.clip(self.lower, self.upper)

    def _neighbours(self, x: Array) -> tuple[Array, Array]:
        below, above = x.copy(), x.copy()
        for i, grid in self.grids.items():
            below[i] = grid[max(bisect_right(grid, x[i]) - 1, 0)]
            above[i] = grid[min(bisect_left(grid, x[i]), len(grid) - 1)]
        return below, above

    def _excess(self, x: Array, margin: float) -> Array:
        """Return how far each row is from lying so many roundings inside."""
        terms = np.abs(x) @ np.abs(self.rows).T
        return x @ self.rows.T - self.levels + margin * _EPS * terms * ~self.equal

    def _normals(self, unit: Array) -> tuple[Array, Array]:
        lengths = np.linalg.norm(self.rows * unit, axis=1)
        lengths[lengths == 0] = 1.0
        return self.rows * unit / lengths[:, None], lengths

    def _project(self, x: Array, lower: Array, upper: Array) -> Array | None:
        """Return the nearest point within another box, but for what the faces give."""
        free = lower < upper
        x, unit, walls = np.where(free, x, lower), self.scale * free, np.eye(len(x))[free]
        normals, lengths = self._normals(unit)
        slack = -self._excess(x, 0) / lengths
        room = ((upper - x) / self.scale)[free], ((x - lower) / self.scale)[free]
        step = _shortest_step(
            np.vstack([normals, -normals[self.equal], walls, -walls]),
            np.concatenate([slack, -slack[self.equal], *room]) + _GIVE,
        )
        if step is None:
            return None
        x, near = x + step * unit, 4 * _GIVE * self.scale
        return np.where(x - lower < near, lower, np.where(upper - x < near, upper, x))

    def _with_integers_of(self, point: Array) -> Array | None:
        """Project the real variables, and take back what the faces gave."""
        real = ~self._discrete
        lower, upper = np.where(real, self.lower, point), np.where(real, self.upper, point)
        if not real.any() or (x := self._project(point, lower, upper)) is None:
            return point if self.holds(point, safely=False) else None
        normals, lengths = self._normals(self.scale * real)
        tight = self.equal | (self._excess(x, 0) > -4 * _GIVE * lengths)
        # At best the walls keep their variables. At worst there is no room for a margin.
        off_walls, free = (lower < x) & (x < upper), lower < upper
        for margin, moving in [(4, off_walls)] * 2 + [(4, free), (0, free)] * 2:
            excess = self._excess(x, margin) / lengths
            tight |= excess > 0
            step = np.linalg.lstsq((normals * moving)[tight], excess[tight], 1e-12)[0]
            x = (x - step * self.scale * moving).clip(lower, upper)
            if self.holds(x, safely=margin > 0):
                return x
        return None


def _shortest_step(normals: Array, room: Array) -> Array | None:
    """Minimize the length of a step with ``normals @ step <= room`` (Lawson and Hanson, 1974)."""
    if (size := -room.min()) <= 0:
        return np.zeros(normals.shape[1])
    # The method loses digits unless the step is about 1 long. Far faces cannot matter.
    close = room < 1e8 * size
    system = -np.vstack([normals[close].T, room[close] / size])
    target = np.eye(len(system))[-1]
    try:
        weights = nonnegative_weights(system, target, maxiter=10 * sum(system.shape))
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    residual = system @ weights - target
    misfit = np.linalg.norm(residual)
    return -size * residual[:-1] / residual[-1] if 1e-7 < misfit < math.inf else None
