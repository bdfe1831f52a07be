"""Foretell where a descent in the continuous variables would end, after the others have moved."""

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.energy import INFEASIBLE, ranked
from ot_anneal._core.objective import Objective
from ot_anneal._local.linearized import Linearized, Undefined, rows_at
from ot_anneal._local.quadratic_program import nearest
from ot_anneal._local.section import Section

# How far the continuous variables may slide downhill, as a share of the scale.
_SLIDE = 0.3
# How readily an amount moves that has just been switched on, and one that is off.
_EAGER, _STUCK = 10.0, 1e-6


class Forecast:
    """Goes by the slopes at `x`, whose value and constraints are the `rows`."""

    def __init__(self, objective: Objective, x: Array, rows: Array) -> None:
        section = Section(objective, x)
        problem, self.space, self.moving = Linearized(section), section.space, section.moving
        if not self.space.d or len(rows) != len(problem.equal):
            raise Undefined
        self.objective, self.x, self.rows, self.equal = objective, x, rows, problem.equal
        self.polytope, self.switches = section.structure.polytope, section.structure.switches
        self.slopes, self.was_off = problem.slopes(section.start), self.switches.dormant(x)
        # A dormant amount has no slopes yet, so it is taken to be like those that are on.
        if (on := (self.switches.tied & ~self.was_off)[self.moving]).any():
            self.slopes[:, self.was_off[self.moving]] = self.slopes[:, on].mean(axis=1)[:, None]
        if self.polytope is not None:
            self.was_off |= self.polytope.pin(x)[1]

    def most_help(self) -> Array:
        """Return the most that the continuous variables can take off each side of each row."""
        slopes, x = np.vstack([self.slopes[1:], -self.slopes[self.equal]]), self.x[self.moving]
        return (slopes * (np.where(slopes > 0, self.space.lower, self.space.upper) - x)).sum(axis=1)

    def after(self, moved: Array, changes: list[Array]) -> tuple[Array, Array]:
        """Return a start for each point, whose rows are so changed, and its hoped-for energy."""
        # What a switch does depends on its amount, so the changes of single steps do not add up.
        is_additive = not self.switches.tied.any()
        rows = self.rows + np.array(changes) if is_additive else rows_at(self.objective, moved)
        starts, gaps = map(np.array, zip(*map(self._followed, moved, rows), strict=True))
        hopes, near = 1e10 * INFEASIBLE * (1 + gaps), np.flatnonzero(gaps < _SLIDE)
        if near.size:
            for i, found in zip(near, rows_at(self.objective, starts[near]), strict=True):
                hopes[i] = np.fmin(hopes[i], self._after_sliding(starts[i], found))
        return starts, hopes

    def _followed(self, x: Array, rows: Array) -> tuple[Array, float]:
        """Meet the constraints again, above all with the amounts that have been switched on."""
        x, dormant = x.copy(), self.switches.dormant(x)
        is_off = dormant if self.polytope is None else dormant | self.polytope.pin(x)[1]
        ease = np.where(dormant, _STUCK, np.where(self.was_off & ~is_off, _EAGER, 1.0))[self.moving]
        x[self.moving], shortfall = nearest(
            self.space, x[self.moving], rows, self.slopes, self.equal, 0.0, ease
        )
        return x if self.polytope is None else self.polytope.pin(x)[0], shortfall

    def _after_sliding(self, start: Array, rows: Array) -> float:
        x, slopes = start[self.moving], self.slopes * ~self.switches.dormant(start)[self.moving]
        downhill = -slopes[0] * self.space.scale
        slide = _SLIDE * self.space.scale * downhill / (np.linalg.norm(downhill) or 1.0)
        end, shortfall = nearest(self.space, x + slide, rows + slopes @ slide, slopes, self.equal)
        return ranked(rows[0] + slopes[0] @ (end - x)) if shortfall < 1e-6 else np.inf
