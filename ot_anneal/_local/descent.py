"""The one entry point for local search.

Every descent is the plain one until something is in its way. It then follows that constraint, or
the edge of the region where `fun` fails. Labels and integers are stepped between such descents.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from ot_anneal._checks import Array, Mask
from ot_anneal._core.minima import Minimum
from ot_anneal._core.objective import Objective
from ot_anneal._local.bfgs import descend_by_differences, descend_by_gradient
from ot_anneal._local.constrained import descend_along_constraints
from ot_anneal._local.edge import follow_edge
from ot_anneal._local.exchanges import step_widths
from ot_anneal._local.grain import measure_grain
from ot_anneal._local.lattice import LatticeDescent
from ot_anneal._local.magnitudes import small_variables
from ot_anneal._local.progress import Pace
from ot_anneal._local.section import Blocked, Section, Structure

# The iterations over which a descent's pace is judged. Those by differences cost more.
_WINDOW_WITH_JAC, _WINDOW = 5, 3
# A descent in the logarithm is repeated while it gains this share of the energy.
_WORTH_ANOTHER, _MOST_STRETCHES = 1e-3, 20
# A descent on coarse values is repeated where they have become this many times finer.
_FINER = 4
# Differences add little to a run that has had this many evaluations for each variable.
_CHEAP = 10
# How often a descent may go back from a constraint or an edge to the plain method.
_RETURNS = 3


def descend(
    objective: Objective,
    starts: Array,
    energies: Array | None = None,
    incumbents: Sequence[float] | None = None,
    margin: float = 0.0,
    reach: float = 1.0,
) -> list[Minimum]:
    """Descend from each row of `starts`, side by side, and archive the minima.

    A descent is given up where it cannot get `margin` below its incumbent, which by default is the
    best energy seen. With an infinite one it goes to its end. `reach` scales its first steps.
    """
    starts = objective.space.snap(starts)
    if energies is None:
        energies = objective.values(starts)

    def from_start(i: int) -> Minimum:
        descent = _Descent(objective, None if incumbents is None else incumbents[i], margin, reach)
        found = descent.in_all(Minimum(starts[i], float(energies[i]), polished=False))
        return descent.in_all(found) if descent.finds_rounding(found) else found

    found = objective.dispatcher.together([partial(from_start, i) for i in range(len(starts))])
    for minimum in found:
        objective.archive.minima.add(minimum)
    return found


@dataclass
class _Descent:
    """Labels are stepped around descents in the numbers, and integers around those in the reals."""

    objective: Objective
    level: float | None
    margin: float
    reach: float

    def __post_init__(self) -> None:
        self.structure = Structure.of(self.objective.space)
        self._aim = self.level

    def in_all(self, point: Minimum) -> Minimum:
        if not (labels := self.objective.space.unordered).any():
            return self._in_numbers(point, None)
        return LatticeDescent(self.objective, labels, ~labels, self._in_numbers).run(point, None)

    def finds_rounding(self, found: Minimum) -> bool:
        """Look for variables that the functions round, at one evaluation each in a whole run."""
        objective, space, widths = self.objective, self.objective.space, self.structure.widths
        axes = np.flatnonzero(np.isnan(widths) & space.active(found.x))
        if objective.has_jac or not axes.size or found.energy == np.inf:
            return False
        widths[axes] = step_widths(objective, found.x, axes)
        return bool(widths[axes].any())

    def _incumbent(self) -> float:
        return self.objective.archive.best_energy if self._aim is None else self._aim

    def _in_numbers(self, point: Minimum, incumbent: float | None) -> Minimum:
        stepped = self.structure.widths > 0
        if not (own := stepped & ~self.objective.space.unordered).any():
            return self._in_reals(point, incumbent)
        return LatticeDescent(self.objective, own, ~stepped, self._in_reals).run(point, incumbent)

    def _in_reals(self, point: Minimum, incumbent: float | None) -> Minimum:
        """Descend in the variables as they are, and in the logarithm of those that prove small."""
        self._aim = self.level if incumbent is None else incumbent
        if (small := small_variables(self.objective, point)).any():
            point = self._once(point, small)
            if point.energy > self._incumbent() and not point.polished:
                return point
        # Only this can leave a plateau that stretches down to zero.
        point = self._once(point, None)
        for _ in range(_MOST_STRETCHES):
            if point.energy > self._incumbent() and not point.polished:
                break
            if not (small := small_variables(self.objective, point)).any():
                break
            before, point = point, self._once(point, small)
            if not point.energy < before.energy - _WORTH_ANOTHER * abs(before.energy):
                return before if before.energy <= point.energy else point
        return point

    def _once(self, point: Minimum, stretched: Mask | None) -> Minimum:
        objective, x, held = self.objective, point.x, self.structure.widths > 0
        if self.structure.polytope is not None:
            x, pinned = self.structure.polytope.pin(x)
            held |= pinned
        if self.structure.switches is not None:
            self.structure.switches.check(x)
            held |= self.structure.switches.dormant(x)
        section = Section(objective, x, self.reach, stretched, held)
        if not section.space.d:
            return Minimum(x, float(objective.values(x[None])[0]), polished=True)
        if x is point.x:
            section.lowest = Minimum(section.start, point.energy, polished=False)
        else:
            section.measure(section.start[None])
        for _ in range(_RETURNS):
            found, is_clear = self._as_far_as_one_method_goes(section)
            if not is_clear:
                break
        return found._replace(
            x=objective.space.snap(section.whole(found.x)), valley=section.widened(found.valley)
        )

    def _as_far_as_one_method_goes(self, section: Section) -> tuple[Minimum, bool]:
        """Return where that is, and whether nothing is in the way there any longer."""
        archive, pace = self.objective.archive, partial(Pace, self._incumbent, self.margin)
        has_equalities = self.objective.constrained and len(archive.best_answer.eq)
        if section.lowest.energy >= section.undefined:
            return section.lowest, False
        if section.lowest.energy < archive.ceiling and not has_equalities:
            with suppress(Blocked):
                found = _descend_plainly(section, pace)
                # The plain method sees values, even where they are infeasible.
                if self.objective.constrained and section.measure(found.x[None])[0] != found.energy:
                    found = found._replace(x=section.lowest.x, energy=section.lowest.energy)
                if not section.is_at_edge():
                    return found, False
        if self.objective.constrained and not section.is_at_edge():
            found, is_clear = descend_along_constraints(section, section.lowest.x, self._incumbent)
            if has_equalities or not section.is_at_edge():
                return found, is_clear
        return follow_edge(section, pace(_WINDOW))


def _descend_plainly(section: Section, pace: Callable[[int], Pace]) -> Minimum:
    found, last_jump = section.lowest._replace(polished=True), np.inf
    if section.has_jac:
        found = descend_by_gradient(section, found.x, pace(_WINDOW_WITH_JAC))
        # A gradient may be inexact, so differences check a new record, once they are cheap enough.
        archive, nfev = section.objective.archive, section.objective.budget.nfev
        if found.energy > archive.tie() or archive.count_ties() or nfev < _CHEAP * len(found.x):
            return found
        pace = partial(Pace, lambda: np.inf, 0.0)
    # The grain of a float32 shrinks with its value, and a finer one lets the descent go on.
    while found.polished and last_jump:
        grain = measure_grain(section.values, section.space, found.x, np.array([found.energy]))
        if grain.jump > last_jump / _FINER:
            break
        found = descend_by_differences(section, found.x, found.energy, pace(_WINDOW), grain)
        last_jump = grain.jump
    return found
