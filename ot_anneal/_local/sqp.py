"""Sequential quadratic programming, with a damped BFGS update and an L1 merit (Powell, 1978).

SciPy's SLSQP is the same method, but it goes on for hundreds of evaluations where the constraints
cannot be met, stops where they are degenerate, and creeps along a kink. Here the rows are elastic,
and a row with a kink keeps the tangent planes of its other pieces, as in a bundle method.

Steps are shares of the scale, and slopes are for such steps.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ot_anneal._checks import Array, Mask
from ot_anneal._local.linearized import Linearized
from ot_anneal._local.quadratic_program import (
    STIFFNESS,
    as_inequalities,
    least_distance,
    nearest,
    walls,
)
from ot_anneal._space.constraints import EQUALITY_TOLERANCE

# The first step downhill is this long. A line search that cuts a step to less may have met a kink.
_FIRST_STEP = _SHORT = 0.3
_TRIALS = 8
# A descent that trails its incumbent by this many times its recent gain is given up.
_LEAD, _WINDOW = 30, 3
# A slope that turns by this many radians for each share of the scale has met a kink.
_SHARP = 20
# Once there are kinks, slopes are taken this far beside a point, which is many probes' lengths.
_BESIDE = 5e-7
# A cut is lowered by at least this much times its squared distance, so that far ones fade.
_FADING = 0.1
# The way to feasibility is given up after so many steps that leave this share of the distance.
_PATIENCE, _SLOW = 3, 0.97


class _Cut(NamedTuple):
    """A tangent plane of one row."""

    row: int
    x: Array
    value: float
    slopes: Array


class _Step(NamedTuple):
    """The solution of a quadratic program, and the `fall` that it expects of the objective."""

    move: Array
    multipliers: Array
    fall: float


class SQP:
    """The state of one descent: its estimate of the curvature, its penalties and its cuts."""

    def __init__(self, problem: Linearized) -> None:
        self.problem, self.space = problem, problem.space
        self.hessian: Array | None = None
        self.penalties, self.patience = np.zeros(len(problem.equal)), _PATIENCE
        self._rng = np.random.default_rng(0)
        self.cuts: deque[_Cut] = deque(maxlen=4 * self.space.d)

    def run(
        self, x: Array, incumbent: Callable[[], float], tolerance: float, most: int = 0
    ) -> tuple[Array, bool]:
        """Return where the descent ends within `most` steps, and whether that is the bottom."""
        problem, space, start, failures = self.problem, self.space, x, 0
        gains: deque[float] = deque([math.inf], maxlen=_WINDOW)
        slopes = None
        for _ in range(most or 100 + 20 * space.d):
            rows = problem.values(x)
            slopes = self._slopes(x) if slopes is None else slopes
            if (step := self._step(x, rows, slopes)) is None:
                x, slopes = self._towards_feasible(x, rows, slopes), None
                if self.patience < 0:
                    break
                continue
            self.penalties = np.maximum(1.5 * np.abs(step.multipliers), self.penalties / 2)
            promise = step.fall + self._merit(rows) - rows[0]
            size = abs(rows[0]) + 1e-3 * np.linalg.norm(slopes[0])
            if promise <= tolerance * size or np.abs(step.move).max() < 1e-3 * tolerance**0.5:
                return x, True
            if rows[0] - _LEAD * max(promise, sum(gains)) > incumbent():
                break
            new_x, refused = self._search_line(x, rows, slopes, step.move, promise)
            gains.append(self._merit(rows) - self._merit(problem.values(new_x)))
            failures = failures + 1 if new_x is x else 0
            if failures > (space.d if self.cuts else 1):
                return x, True
            kinks, new_slopes = np.zeros(len(rows), dtype=bool), slopes
            if new_x is not x:
                new_slopes = self._slopes(new_x)
                kinks = self._cut(new_x, new_slopes, x, rows, slopes)
                self._update((new_x - x) / space.scale, step.multipliers @ (new_slopes - slopes))
            if refused is not None and (self.cuts or failures):
                beyond = problem.values(refused)
                if np.isfinite(beyond).all():
                    kinks |= self._cut(x, slopes, refused, beyond, self._slopes(refused))
                    self.hessian = self.hessian if kinks.any() or not failures else None
            # At a kink the planes are known no better than that.
            blur = _BESIDE / 5 * np.abs(step.multipliers * kinks) @ np.linalg.norm(slopes, axis=1)
            if promise < blur:
                return new_x, True
            x, slopes = new_x, new_slopes
            if space.outgrown(start, x):
                break
        return x, False

    def _slopes(self, x: Array) -> Array:
        """Steps end right on kinks, where differences would mix the pieces. So look beside `x`."""
        space = self.space
        if self.cuts and not self.problem.section.widths.any():
            x = space.reflect(x + _BESIDE * space.scale * self._rng.standard_normal(space.d))
        return self.problem.slopes(x) * space.scale

    def _violations(self, rows: Array) -> Array:
        beyond = np.where(self.problem.equal, np.abs(rows) - EQUALITY_TOLERANCE / 2, rows)
        return np.maximum(beyond[1:], 0.0)

    def _merit(self, rows: Array) -> float:
        return float(np.fmin(rows[0] + self.penalties[1:] @ self._violations(rows), np.inf))

    def _planes(self, x: Array, rows: Array, slopes: Array) -> tuple[Array, Array, Array]:
        """Return the row, the level at `x` and the slopes of each tangent plane, with the cuts."""
        levels = [0.0, *rows[1:]]
        for cut in self.cuts:
            offset = (x - cut.x) / self.space.scale
            error = abs(rows[cut.row] - cut.value - cut.slopes @ offset)
            least = _FADING * np.linalg.norm(cut.slopes) * offset @ offset
            levels.append(levels[cut.row] - max(error, least))
        sources = np.array([*range(len(rows)), *(cut.row for cut in self.cuts)])
        return sources, np.array(levels), np.vstack([slopes, *(cut.slopes for cut in self.cuts)])

    def _step(self, x: Array, rows: Array, slopes: Array) -> _Step | None:
        """Solve the quadratic program. Return None if its rows cannot be met."""
        space, equal = self.space, self.problem.equal
        is_broken = self._violations(rows) > EQUALITY_TOLERANCE / 2 * equal[1:]
        if is_broken[~slopes[1:].any(axis=1)].any():
            return None
        sources, levels, planes = self._planes(x, rows, slopes)
        goal = sources == 0
        # A slope that presses against a wall says nothing of the steps that can be taken.
        free = np.where(slopes[0] > 0, x > space.lower, x < space.upper)
        steepness = np.linalg.norm(planes[goal] * free, axis=1).max()
        steepness = steepness or np.linalg.norm(slopes[0]) or 1.0
        factor = self._cholesky(float(steepness))
        gaps, normals, owners, units = as_inequalities(
            levels[~goal], planes[~goal], equal[sources[~goal]]
        )
        room, sides = walls(space, x, space.scale)
        # One more unknown is the level of the objective's model, which is drawn towards -1.
        is_row, is_goal, _ = np.repeat(np.eye(3), [len(gaps), goal.sum(), len(room)], axis=1)
        table = np.vstack([normals, planes[goal] / steepness, sides])
        table = solve_triangular(factor, table.T, lower=True, check_finite=False).T
        table = np.column_stack([table, -is_goal])
        every_gap = np.concatenate([gaps, levels[goal] / steepness + 1, room])
        # Soft rows keep the multipliers of nearly parallel ones small.
        for stiffness in (1e4, STIFFNESS):
            solution, weights = least_distance(table, every_gap, is_row / stiffness)
            move = solve_triangular(factor.T, solution[:-1], check_finite=False)
            if (gaps + normals @ move).max(initial=0.0) <= 0.01 * gaps.max(initial=0.0) + 1e-7:
                weights = weights[: len(gaps)] * units * steepness
                multipliers: Any = np.bincount(sources[~goal][owners], weights, len(rows))
                multipliers[0] = 1.0
                return _Step(move, multipliers, -(levels + planes @ move)[goal].max())
        return None

    def _cholesky(self, steepness: float) -> Array:
        if self.hessian is not None:
            try:
                return np.asarray(np.linalg.cholesky(self.hessian / steepness))
            except np.linalg.LinAlgError:
                pass
        self.hessian = np.eye(self.space.d) * steepness / _FIRST_STEP
        return np.eye(self.space.d) / math.sqrt(_FIRST_STEP)

    def _towards_feasible(self, x: Array, rows: Array, slopes: Array) -> Array:
        """Take a Levenberg-Marquardt step on the violations."""
        problem, space, sizes = self.problem, self.space, np.linalg.norm(slopes, axis=1)
        # A row that has levelled off seems to be far away, and would have all the say.
        units = np.fmax(sizes[1:], self._violations(rows))
        aims = np.where(sizes > 0, rows.clip(-sizes, sizes), rows)

        def distance(rows: Array) -> float:
            return float(np.linalg.norm(self._violations(rows)[units > 0] / units[units > 0]))

        self.hessian, before = None, distance(rows)
        self.cuts.clear()
        for stiffness in (STIFFNESS, 30, 3, 1, 0.3):
            end, _ = nearest(space, x, aims, slopes / space.scale, problem.equal, 0, 1, stiffness)
            promise = before - distance(rows + slopes @ ((end - x) / space.scale))
            if promise <= (0 if space.distance(x, end) > 1e-3 else 0.01 * before):
                continue
            if (after := distance(problem.values(end))) < before - 0.1 * promise:
                self.patience -= after > _SLOW * before
                return end
        self.patience = -1
        return x

    def _search_line(
        self, x: Array, rows: Array, slopes: Array, move: Array, promise: float
    ) -> tuple[Array, Array | None]:
        """Return a lower point, or else `x`; and the last refused one, if the step fell short."""
        problem, space, level = self.problem, self.space, self._merit(rows)
        slopes, size = slopes / space.scale, np.abs(move).max()
        length, bend, refused = min(1.0, 1 / size), 0 * x, None
        for trial in range(_TRIALS):
            point = space.clip(x + length * move * space.scale + length**2 * bend)
            found = problem.values(point)
            if (excess := self._merit(found) - level) < -0.1 * length * promise:
                return point, refused if length < _SHORT else None
            if not trial and self.penalties[1:] @ self._violations(found) > max(excess, 0):
                # Only the constraints' curvature spoils the step, so bend it back onto them.
                back = nearest(space, point, found, slopes, problem.equal)[0] - point
                if 0 < np.abs(back / space.scale).max() < length * size:
                    bend = back / length**2
                    continue
            refused = point
            length *= min(max(0.1, length * promise / (2 * (excess + length * promise))), 0.5)
        return x, refused

    def _cut(self, x: Array, slopes: Array, other: Array, rows: Array, planes: Array) -> Mask:
        """Keep the `planes` at the `other` point of the rows that have a kink on the way there."""
        step, turns = (other - x) / self.space.scale, planes - slopes
        sizes = np.maximum(np.linalg.norm(slopes, axis=1), np.linalg.norm(planes, axis=1))
        sharp = np.linalg.norm(turns, axis=1) > sizes * max(1e-3, _SHARP * np.linalg.norm(step))
        kinks = sharp & (turns @ step > 0) & ~self.problem.equal
        self.cuts.extend(_Cut(k, other, rows[k], planes[k]) for k in np.flatnonzero(kinks).tolist())
        return kinks

    def _update(self, step: Array, change: Array) -> None:
        """Learn from the `change` of the Lagrangian's slopes, damped to stay positive definite."""
        if self.hessian is None:
            return
        curvature = change @ step
        if curvature <= 0:
            # An update softens one direction, and all of them are too stiff on a concave slope.
            self.hessian *= 0.3
        expected = self.hessian @ step
        stiffness = expected @ step
        if curvature < 0.2 * stiffness:
            change += (0.2 * stiffness - curvature) / (stiffness - curvature) * (expected - change)
        update = (
            np.outer(change, change) / (change @ step) - np.outer(expected, expected) / stiffness
        )
        self.hessian = self.hessian + update if np.isfinite(update).all() else None
