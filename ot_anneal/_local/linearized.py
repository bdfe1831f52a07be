"""The objective and the constraints as one vector function, with its slopes."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from scipy.linalg import null_space

from ot_anneal._checks import Array, Mask
from ot_anneal._core.differences import jacobian, slopes_and_curvatures
from ot_anneal._core.energy import values_of
from ot_anneal._core.minima import Minimum
from ot_anneal._core.objective import Objective
from ot_anneal._local.grain import SMOOTH, measure_grain
from ot_anneal._local.quadratic_program import least_distance, nearest
from ot_anneal._local.section import Section
from ot_anneal._space.constraints import is_feasible

# On coarse values, as a share of the scale.
_LONGEST_PROBE = 0.05
# The length of the probe that shows a way along the kept constraints.
_HEADING = 1e-6
_NEWTON_STEPS = 10


class Undefined(Exception):
    """A descent has come to a point that has no slopes."""


class Linearized:
    """Row 0 is the objective, and the inequalities and equalities follow.

    Where a constraint leaves `fun` without a value, it is continued from the nearest point inside.
    The `squares` are replaced by their roots, which have a slope.
    With a mask `only`, just those constraints are read, and `fun` is never called.
    """

    def __init__(self, section: Section, only: Mask | None = None) -> None:
        self.section, self.space, self.only = section, section.space, only
        objective = section.objective
        answer = objective.archive.best_answer
        split = 1 + len(answer.ineq)
        self.inequalities, self.equalities = slice(1, split), slice(split, None)
        rows = np.arange(split + len(answer.eq))
        self.equal = rows >= split
        # The rows that can be had without an evaluation, and those of them that `fun` insists on.
        self.stated = (rows > 0) & (self.equal | (rows < split - objective.n_constraints))
        self.kept = np.zeros_like(self.stated)
        self._constraints = cast(Any, objective.functions.constraints)
        if objective.gate is not None:
            kept = self._constraints.kept(objective.space.embed(section.through))
            self.kept[self.stated] = np.concatenate(kept)
        squares = section.structure.squares
        self.squares = np.zeros_like(self.stated) if squares is None else squares
        self.lowest = Minimum(section.start, math.inf, polished=False)
        self.lowest_residuals, self.grain = np.empty(0), SMOOTH
        self._wanted = np.empty(0)
        self._slopes: tuple[Array, Array] | None = None

    def table(self, points: Array) -> Array:
        """Return the rows at each point."""
        if self.only is not None:
            return np.where(self.only, self._stated_rows(points), 0.0)
        return self._checked(rows_of(self.section.measure(points)[1]))

    def limits(self, points: Array) -> Array:
        """Do so without calling `fun`, if the constraints allow that. Its row is then NaN."""
        is_free = self.section.objective.constraints_are_free and self.only is None
        return self._stated_rows(points) if is_free else self.table(points)

    def values(self, x: Array) -> Array:
        if not np.array_equal(x, self._wanted):
            if np.isnan(x).any():
                raise Undefined
            self._measure(self.section.snap(x))
            if np.isnan(self._rows[0]) and self._energy < self.section.undefined:
                self._step_inside()
            self._wanted, self._values = x, self._rows
            if (self._inside != x).any() and np.isfinite(self._rows).all():
                slopes = self.slopes(x) if self._slopes is None else self._slopes[1]
                self._values = self._rows + slopes @ (x - self._inside)
        return self._values

    def meets(self, rows: Array) -> bool:
        return is_feasible(rows[self.inequalities], rows[self.equalities])

    def is_feasible(self, x: Array) -> bool:
        self.values(x)
        return self.meets(self._rows)

    def feel_grain(self, x: Array) -> None:
        """Suit the differences to how coarse the functions are near `x`."""
        if read := self._known_slopes(x, self.values(x) * np.nan)[1]:
            inside, heading = self._inside, None
            values = read(inside[None])[0]
            if self.kept.any() and self.only is None:
                # A step across a kept constraint is undone, and so would seem to change nothing.
                heading = (self._probes_inside(_HEADING)[0] - inside) / _HEADING
                # Along a kept equality its own row changes only by rounding.
                values = np.where(self.kept & self.equal, np.nan, values)
            self.grain = measure_grain(read, self.space, inside, values, heading)
            self._slopes = None

    def slopes(self, x: Array) -> Array:
        """Return a row of derivatives for each function: the user's, or else by differences."""
        if self._slopes is None or not np.array_equal(x, self._slopes[0]):
            self.values(x)
            if not np.isfinite(self._rows).all():
                raise Undefined
            slopes, read = self._known_slopes(self._inside, self._rows)
            if read is not None:
                slopes = np.where(np.isnan(slopes), self._differences(read), slopes)
            self._slopes = x, np.where(np.isfinite(slopes), slopes, 0.0)
            self._values = self._rows + self._slopes[1] @ (x - self._inside)
        return self._slopes[1]

    def restore(self, x: Array) -> Array:
        """Take Newton steps to just inside the inequalities, and onto the equalities."""
        for attempt in range(_NEWTON_STEPS):
            if self.is_feasible(x):
                break
            if attempt % 3 == 0 or self.only is not None:
                slopes = self.slopes(x)
            margin = max(5.0**attempt * 1e-15, attempt * self.grain.step / 2)
            x, shortfall = nearest(self.space, x, self.values(x), slopes, self.equal, margin)
            if shortfall > max(1e-3, 10 * margin):
                break
        return x

    def _measure(self, x: Array) -> None:
        self._inside, self._energy = x, math.inf
        if self.only is not None:
            self._rows = self.table(x[None])[0]
            return
        (self._energy,), (self._answer,) = self.section.measure(x[None])
        self._rows = self._checked(rows_of([self._answer]))[0]
        if self._energy < self.lowest.energy:
            self.lowest = Minimum(x, float(self._energy), polished=False)
            self.lowest_residuals = self._rows[self.equalities]

    def _step_inside(self) -> None:
        broken = np.where(self.equal, self._rows != 0, self._rows > 0)
        limits = Linearized(self.section, self.kept if broken[self.kept].any() else self.stated)
        self._measure(self.section.snap(limits.restore(self._inside)))

    def _stated_rows(self, points: Array) -> Array:
        answers = self.section.objective.probe("constraints", self.section.whole(points))
        table, stated = np.full((len(points), len(self.stated)), np.nan), rows_of(answers)[:, 1:]
        if stated.shape[1] == self.stated.sum():
            table[:, self.stated] = stated
        return self._rooted(table)

    def _checked(self, table: Array) -> Array:
        """A failed evaluation has zeros for the rows that it never gave."""
        if table.shape[1] != len(self.stated):
            raise Undefined
        table[np.isnan(table[:, :1]) & ~self.stated & (table == 0)] = np.nan
        return self._rooted(table)

    def _rooted(self, table: Array) -> Array:
        if self.squares.any():
            np.sqrt(table, out=table, where=self.squares & (table > 0))
        return table

    def _known_slopes(self, x: Array, rows: Array) -> tuple[Array, Callable[[Array], Array] | None]:
        """Return the user's derivatives with NaN for the others, and what to read for those."""
        section, slopes = self.section, np.full((len(rows), self.space.d), np.nan)
        if self.only is None and section.has_jac:
            slopes[0] = 0.0 if np.isnan(rows[0]) else section.gradient_at(x, self._answer)
        if self._constraints is not None and self._constraints.has_jac:
            whole = section.objective.space
            stated = self._constraints.jacobians(whole.embed(whole.snap(section.whole(x))))
            # A journal of other constraints may be replaying. Its next new line will refuse them.
            if len(given := np.concatenate(stated)) == np.count_nonzero(self.stated):
                slopes[self.stated] = section.chained(x, given)
        slopes[self.squares] = slopes[:, section.widths > 0] = np.nan
        if self.only is not None:
            slopes[~self.only] = 0.0
        missing = np.isnan(slopes).any(axis=1)
        needs_fun = (missing & ~self.stated).any()
        return slopes, self.table if needs_fun else self._stated_rows if missing.any() else None

    def _differences(self, read: Callable[[Array], Array]) -> Array:
        space, x, rows = self.space, self._inside, self._rows
        steps = 1e-8 * (np.abs(x) + 0.1 * np.minimum(space.scale, 1e300))
        steps = np.minimum(steps, np.maximum(1e-6 * space.scale, 1e-14 * np.abs(x)))
        if self.grain.jump:
            steps = min(self.grain.step ** (1 / 3) / 3, _LONGEST_PROBE) * space.scale
        if (widths := self.section.widths).any():
            steps = np.where(widths > 0, np.where(x > self._wanted, -widths, widths), steps)
        if self.kept.any() and self.only is None:
            probes = self._probes_inside(float((steps / space.scale).max()))
            offsets, changes = (probes - x) / space.scale, read(probes) - rows
            worked = np.isfinite(changes[:, -1]) & (
                np.isfinite(changes[:, 0]) | (read != self.table)
            )
            slopes = np.linalg.lstsq(offsets[worked], np.nan_to_num(changes[worked]), rcond=1e-5)[0]
            return slopes.T / space.scale

        def finite(points: Array) -> Array:
            table = read(points)
            return table if read == self.table else np.where(self.stated, table, rows)

        if self.grain.jump and not widths.any():
            return slopes_and_curvatures(finite, space, x, rows, steps)[0]
        return jacobian(finite, space, x, rows, steps)

    def _probes_inside(self, length: float) -> Array:
        """Return probes along the kept equalities, tilted away from kept inequalities and walls."""
        space, x, eye = self.space, self._inside, np.eye(self.space.d)
        normals = Linearized(self.section, self.kept).slopes(x) * space.scale
        sizes = np.linalg.norm(normals, axis=1)
        normals, near = normals / sizes[:, None], (sizes > 0) & (self._rows > -100 * length * sizes)
        basis = null_space(np.vstack([0 * x, normals[self.equal & (sizes > 0)]]), rcond=1e-6).T
        if not len(basis):
            return x[None]
        margin = 100 * length * space.scale
        walls = [eye[x > space.upper - margin], -eye[x < space.lower + margin]]
        sides = np.vstack([normals[near & ~self.equal], *walls]) @ basis.T
        gaps = np.linalg.norm(sides, axis=1)
        inward = least_distance(sides, gaps, np.full(len(gaps), 1e-3))[0]
        # Turned to the side of `inward`, the axes stay independent when it is added to them.
        tilted = np.diag(np.where(inward < 0, -1.0, 1.0)) + 1.5 * inward
        tilted /= np.linalg.norm(tilted, axis=1, keepdims=True)
        return self.section.snap(space.clip(x + length * tilted @ basis * space.scale))


def rows_at(objective: Objective, points: Array) -> Array:
    return rows_of(objective.measure(points)[1])


def rows_of(answers: list[Any]) -> Array:
    """Return the value, the inequalities and the equalities of each answer."""
    if getattr(answers[0], "ineq", None) is None:
        return values_of(answers)[:, None]
    return np.array([np.concatenate([[a.fun], a.ineq, a.eq]) for a in answers])
