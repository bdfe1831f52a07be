"""The one entry point for local search. It picks the method that suits the problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ot_anneal._checks import Array
from ot_anneal._core.minima import Minimum
from ot_anneal._core.objective import Objective
from ot_anneal._local.bfgs import descend_by_differences, descend_by_gradient
from ot_anneal._local.constrained import descend_under_constraints
from ot_anneal._local.grain import measure_grain
from ot_anneal._local.lattice import LatticeDescent
from ot_anneal._local.magnitudes import small_variables
from ot_anneal._local.progress import Pace
from ot_anneal._local.section import Section, Smooth

# The iterations over which a descent's pace is judged. Those by differences cost more.
_WINDOW_WITH_JAC, _WINDOW = 5, 3
# A descent in the logarithm is repeated while it gains this share of the energy.
_WORTH_ANOTHER, _MOST_STRETCHES = 1e-3, 20
# A descent on coarse values is repeated where they have become this many times finer.
_FINER = 4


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
    is_plain = not (objective.constrained or objective.space.has_integers)
    if energies is None:
        # A descent by the gradient begins by evaluating its start.
        skips = objective.has_jac and is_plain
        energies = np.full(len(starts), np.inf) if skips else objective.values(starts)

    def settle(own: float | None, point: Minimum, other: float | None = None) -> Minimum:
        """Descend in the continuous variables alone."""
        level = own if other is None else other

        def incumbent() -> float:
            return objective.archive.best_energy if level is None else level

        return _ContinuousDescent(objective, incumbent, margin, reach).run(point)

    def from_start(i: int) -> Minimum:
        point = Minimum(starts[i], float(energies[i]), polished=False)
        own = None if incumbents is None else incumbents[i]
        if objective.space.has_integers:
            return LatticeDescent(objective, partial(settle, own)).run(point)
        return settle(own, point)

    found = objective.dispatcher.together([partial(from_start, i) for i in range(len(starts))])
    for minimum in found:
        objective.archive.minima.add(minimum)
    return found


@dataclass
class _ContinuousDescent:
    """Descends in the variables as they are, and in the logarithm of those that prove small."""

    objective: Objective
    incumbent: Callable[[], float]
    margin: float
    reach: float

    def run(self, point: Minimum) -> Minimum:
        if (small := small_variables(self.objective, point)).any():
            point = self._once(point, small)
            if point.energy > self.incumbent() and not point.polished:
                return point
        # Only this can leave a plateau that stretches down to zero.
        point = self._once(point, None)
        for _ in range(_MOST_STRETCHES):
            if point.energy > self.incumbent() and not point.polished:
                break
            if not (small := small_variables(self.objective, point)).any():
                break
            before, point = point, self._once(point, small)
            if not point.energy < before.energy - _WORTH_ANOTHER * abs(before.energy):
                return before if before.energy <= point.energy else point
        return point

    def _once(self, point: Minimum, stretched: NDArray[np.bool_] | None) -> Minimum:
        objective = self.objective
        is_plain = not (objective.constrained or objective.space.has_integers)
        if is_plain and self.reach == 1 and stretched is None:
            return self._freely(objective, point.x, point.energy)
        section = Section(objective, point.x, self.reach, stretched)
        if not section.space.d:
            return Minimum(section.through, float(section.values(section.start[None])[0]), True)
        if objective.constrained:
            found = descend_under_constraints(section, section.start, self.incumbent)
        else:
            found = self._freely(section, section.start, point.energy)
        return Minimum(section.whole(found.x), found.energy, found.polished)

    def _freely(self, smooth: Smooth, x: Array, energy: float) -> Minimum:
        pace = partial(Pace, self.incumbent, self.margin)
        if smooth.has_jac:
            return descend_by_gradient(smooth, x, pace(_WINDOW_WITH_JAC))
        found, last_jump = Minimum(x, energy, polished=energy < np.inf), np.inf
        # The grain of a float32 shrinks with its value, and a finer one lets the descent go on.
        while found.polished and last_jump:
            grain = measure_grain(smooth.values, smooth.space, found.x, np.array([found.energy]))
            if grain.jump > last_jump / _FINER:
                break
            found = descend_by_differences(smooth, found.x, found.energy, pace(_WINDOW), grain)
            last_jump = grain.jump
        return found
