"""Read the evaluations that the user has already."""

import math
from typing import Any, NamedTuple

import numpy as np

from ot_anneal._checks import Array, real_array
from ot_anneal._evaluation.functions import Answer, Evaluator, Functions, Reading
from ot_anneal._space.space import Space


class Known(NamedTuple):
    """Admissible points of shape (n, n_variables), and their values."""

    points: Array
    values: Array


def read_evaluations(points: Any, values: Any, d: int) -> Known:
    x, numbers = real_array(points), real_array(values)
    if x is None or numbers is None:
        raise TypeError("points and values must be real numbers, with NaN for a failure.")
    if x.size != numbers.size * d or (x.ndim > 1 and x.shape[-1] != d):
        raise ValueError(
            f"Got points of shape {x.shape} and {numbers.size} values. Give one row of {d} "
            "numbers for each value."
        )
    return Known(np.ascontiguousarray(x.reshape(-1, d)), numbers.ravel())


def read_known(known: Any, space: Space) -> Known:
    """Check ``(points, values)``. Any of them may become the answer, so each must be admissible."""
    if not isinstance(known, tuple | list) or len(known) != 2:
        raise TypeError(f"known must be a pair (points, values), or None; got {known!r:.200}.")
    points, values = read_evaluations(space.rows(known[0]), known[1], space.n_variables)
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
                f"Known point {row} has x[{i}] = {points[row, i]}, which {problem}. "
                "Leave such points out."
            )
    # The cache of a lattice tells -0.0 from 0.0.
    return Known(np.where(integer, points + 0.0, points), values)


def answers_for(known: Known, functions: Functions, evaluator: Evaluator) -> dict[int, Answer]:
    """Return, by row, what calls would have answered. That takes a call of the constraints."""
    values = known.values.tolist()
    jac = np.full(known.points.shape[1], np.nan) if functions.jac is True else None
    if functions.constraints is None or not values:
        return {i: value if jac is None else Reading(value, jac) for i, value in enumerate(values)}
    limits: dict[int, Answer] = {}
    evaluator.read("constraints", known.points, limits.__setitem__, math.inf)
    # Where they fail, the point cannot be ranked.
    return {
        i: limit._replace(fun=values[i], jac=jac)
        for i, limit in sorted(limits.items())
        if isinstance(limit, Reading)
    }
