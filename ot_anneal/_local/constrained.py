"""Descent along constraints: quadratic programs, and then the way to an exactly feasible point."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ot_anneal._checks import Array, Mask
from ot_anneal._core.differences import jacobian
from ot_anneal._core.energy import INFEASIBLE
from ot_anneal._core.minima import Minimum
from ot_anneal._local.linearized import Linearized, Undefined
from ot_anneal._local.quadratic_program import nearest
from ot_anneal._local.section import Section
from ot_anneal._local.sqp import SQP

# A gain below this share of the value is not pursued.
_TOLERANCE = 1e-11
# As shares of the scale: a point so far inside every constraint is held back by none, one so near
# misses them only by rounding, and the shape of a row is studied so far off a point.
_CLEAR, _ROUNDING, _ASIDE = 1e-4, 1e-6, 1e-3
# The trials, for each variable and in any case, that may go to meeting the rows to the last digit.
_LANDINGS, _LEAST_LANDINGS = 40, 200


def descend_along_constraints(
    section: Section, x: Array, incumbent: Callable[[], float]
) -> tuple[Minimum, bool]:
    """Return the end of the descent, and whether it has left the constraints behind."""
    problem, structure, polished = Linearized(section), section.structure, False
    with suppress(Undefined):
        problem.feel_grain(x)
        x, polished = SQP(problem).run(x, incumbent, max(_TOLERANCE, problem.grain.step))
        if polished and not problem.equal.any():
            room = -_CLEAR * np.linalg.norm(problem.slopes(x) * section.space.scale, axis=1)
            if (problem.values(x) <= room)[1:].all():
                return problem.lowest, True
        if not problem.is_feasible(x := problem.restore(x)):
            if structure.squares is None or not section.objective.archive.has_answer:
                known, found = problem.squares, _find_squares(problem, x)
                structure.squares = known | found
                if (found & ~known).any():
                    return descend_along_constraints(section, x, incumbent)
            x = _land(problem, x)
        if polished:
            _use_the_same_slack(problem, x)
    return problem.lowest._replace(polished=polished and problem.lowest.energy < INFEASIBLE), False


def _use_the_same_slack(problem: Linearized, x: Array) -> None:
    """Try the end of a descent with the equalities' residuals of its lowest point.

    Otherwise a rough iterate wins over the precise end, only by using more of the tolerance.
    """
    slack, rows = problem.lowest_residuals, problem.values(x).copy()
    if slack.any() and problem.lowest.energy < min(rows[0], INFEASIBLE):
        rows[problem.equalities] -= slack
        problem.values(nearest(problem.space, x, rows, problem.slopes(x), problem.equal, 1e-15)[0])


def _find_squares(problem: Linearized, x: Array) -> Mask:
    """Say which rows are like g**2 <= 0 near `x`. They have no slope where they hold."""
    space = problem.space
    y, rows, slopes = _aside(problem, x)
    squares = np.zeros(len(rows), dtype=bool)
    for k in np.flatnonzero((np.abs(problem.values(x)) < rows / 2)[1:]) + 1:
        slope = slopes[k]
        for _ in range(2):
            step = -rows[k] * slope / slope.dot(slope) * space.scale
            inside = space.clip(y + 4 * step) == y + 4 * step
            slope = slope * inside
        if inside.all():
            # After 1, 2 and 4 Newton steps a square is ¼, 0 and 1 times as high.
            once, twice, beyond = problem.limits(y + np.outer([1, 2, 4], step))[:, k] / rows[k]
            squares[k] = beyond > 0.5 and -0.1 < twice < once
    return squares


def _land(problem: Linearized, x: Array) -> Array:
    """Meet rows that leave no room, such as abs(g) <= 0, by changing the last digits at random."""
    space, rng = problem.space, np.random.default_rng(0)
    sizes = np.linalg.norm(_aside(problem, x)[2], axis=1)
    sizes[sizes == 0] = 1.0

    def distance(rows: Array) -> float:
        gaps = np.where(problem.equal, np.abs(rows), np.maximum(rows, 0.0)) / sizes
        return float(np.linalg.norm(gaps[1:]))

    gap = distance(rows := problem.limits(x[None])[0])
    for _ in range(_LEAST_LANDINGS + _LANDINGS * space.d):
        if problem.meets(rows) or not gap < max(_ROUNDING, 10 * problem.grain.step):
            break
        axes, trial = rng.integers(space.d, size=rng.integers(1, 3)), x.copy()
        lengths = np.maximum(gap * space.scale[axes], np.spacing(np.abs(x[axes])))
        trial[axes] += 2 * lengths * rng.standard_normal(len(axes))
        new_rows = problem.limits((trial := space.clip(trial))[None])[0]
        if distance(new_rows) <= gap:
            x, rows, gap = trial, new_rows, distance(new_rows)
    problem.values(x)
    return x


def _aside(problem: Linearized, x: Array) -> tuple[Array, Array, Array]:
    """Return a point clear of any kink at `x`, its rows, and their slopes for unit scales."""
    space = problem.space
    heading = space.heading(x)
    y = space.clip(x + _ASIDE * heading)
    rows = problem.limits(y[None])[0]
    slopes = jacobian(lambda z: problem.limits(z)[:, 1:], space, y, rows[1:], _ASIDE**2 * heading)
    return y, rows, np.vstack([0 * y, slopes]) * space.scale
