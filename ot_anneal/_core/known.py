"""Read the evaluations that the user has made: known ones, and those told to a session."""

import math
from typing import Any, NamedTuple

import numpy as np

from ot_anneal._checks import Array, real_array
from ot_anneal._evaluation.functions import NO_LIMITS, Answer, Evaluator, Functions, Reading
from ot_anneal._space.space import Space


class Known(NamedTuple):
    """Points of shape (n, n_variables), their values, and their measured constraints."""

    points: Array
    values: Array
    measured: Array


def read_evaluations(points: Any, values: Any, measured: Any, d: int, m: int) -> Known:
    x, numbers = real_array(points), real_array(values)
    if x is None or numbers is None:
        raise TypeError("points and values must be real numbers, with NaN for a failure.")
    if x.size != numbers.size * d or (x.ndim > 1 and x.shape[-1] != d):
        raise ValueError(
            f"Got points of shape {x.shape} and {numbers.size} values. Give one row of {d} "
            "numbers for each value."
        )
    x, numbers = np.ascontiguousarray(x.reshape(-1, d)), numbers.ravel()
    return Known(x, numbers, _read_measured(measured, numbers, m))


def read_known(known: Any, space: Space, m: int, role: str = "Known point") -> Known:
    """Check ``(points, values[, constraints])``. Any may be the answer, so each must be allowed."""
    if not isinstance(known, tuple | list) or len(known) not in (2, 3):
        form = "a triple (points, values, constraints)" if m else "a pair (points, values)"
        raise TypeError(f"known must be {form}, or None; got {known!r:.200}.")
    points, values, measured = (*known, None)[:3]
    read = read_evaluations(space.rows(points), values, measured, space.n_variables, m)
    points = read.points
    lower, upper = np.transpose(space.stated["bounds"])
    integer = np.array(space.stated["integrality"])
    for wrong, problem in (
        (~np.isfinite(points), "is not a finite number"),
        ((points < lower) | (points > upper), "is outside its bounds"),
        (integer & (points != np.rint(points)), "is not a whole number, as integrality demands"),
    ):
        if wrong.any():
            row, i = np.argwhere(wrong)[0]
            raise ValueError(
                f"{role} {row} has x[{i}] = {points[row, i]}, which {problem}. "
                "Correct such points, or leave them out."
            )
    # Adding zero turns -0.0 into 0.0.
    return read._replace(points=np.where(integer, points + 0.0, points))


def answers_for(known: Known, functions: Functions, evaluator: Evaluator) -> dict[int, Answer]:
    """Return, by row, what calls would have answered. That takes a call of the constraints."""
    values, gradient = known.values.tolist(), np.full(known.points.shape[1], math.nan)
    limits: dict[int, Answer] = {}
    if functions.constraints is None or not values:
        limits = dict.fromkeys(range(len(values)), Reading(math.nan, None, *NO_LIMITS))
    else:
        evaluator.read("constraints", known.points, limits.__setitem__, math.inf)
    # Where they fail, the point cannot be ranked.
    return {
        i: functions.reading(values[i], gradient, known.measured[i], (limit.ineq, limit.eq))
        for i, limit in sorted(limits.items())
        if isinstance(limit, Reading)
    }


def _read_measured(measured: Any, values: Array, m: int) -> Array:
    n = len(values)
    # Evaluations that failed have no constraints to give.
    if measured is None and (not m or np.isnan(values).all()):
        return np.full((n, m), math.nan)
    if not m:
        raise ValueError(
            "Values of constraints were given, but n_constraints is 0. Pass their number as "
            "n_constraints to minimize or ask_tell."
        )
    rows = None if measured is None else real_array(measured)
    flat = [(n * m,), () if n * m == 1 else None] if min(n, m) <= 1 else []
    if rows is not None and rows.shape in [(n, m), *flat]:
        return rows.reshape(n, m)
    given = f"{measured!r:.100}" if rows is None else f"shape {rows.shape}"
    raise ValueError(
        f"With n_constraints={m}, {n} values need constraints of shape ({n}, {m}); got {given}. "
        "Give a row of numbers for each value, with NaN for any that was not measured."
    )
