"""Read constraints in SciPy's forms, and measure how far a point is from meeting them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ot_anneal._checks import Array, real_array
from ot_anneal._evaluation import returns

EQUALITY_TOLERANCE = 1e-7
# SLSQP's memory grows as the square of this, to about 1 GB, and its time as the cube.
MOST_CONSTRAINED_VARIABLES = 2000


class _Limit:
    """lower <= fun(x) <= upper, row by row."""

    def __init__(
        self, name: str, fun: Callable[..., Any], lower: Any, upper: Any, args: Any = ()
    ) -> None:
        if not callable(fun):
            raise TypeError(f"{name} needs a callable fun(x), got {fun!r}.")
        self.name, self.fun, self.args = name, fun, args
        # A product with a matrix rounds otherwise than one with each point.
        self.takes_columns = True
        # Which variables a matrix or a box reads. Those of a function are not known.
        self.reads: Array | None = None
        lower, upper = real_array(lower), real_array(upper)
        if lower is None or upper is None or len({lower.size, upper.size} - {1}) > 1:
            raise ValueError(f"{name} needs lb and ub that are numbers, or equally long arrays.")
        self.lower, self.upper = np.broadcast_arrays(lower.ravel(), upper.ravel())
        if not (self.lower <= self.upper).all():
            raise ValueError(
                f"{name} has lb above ub, or NaN in one of them. Use -inf or inf for an open side."
            )
        self.rows: int | None = None

    def split(self, values: Array) -> tuple[list[Array], Array]:
        """Return how far the rows are beyond each side, and how far equalities are off."""
        if self.rows != len(values):
            self._fix_rows(len(values))
        low, high, equal = self._low, self._high, self._equal
        beyond = [self.lower[low] - values[low], values[high] - self.upper[high]]
        return beyond, values[equal] - self.lower[equal]

    def _fix_rows(self, rows: int) -> None:
        if self.rows is not None or len(self.lower) not in (1, rows):
            raise ValueError(
                f"{self.name} returned {rows} values, where {len(self.lower)} are expected. "
                "Return one for each entry of lb and ub, at every point."
            )
        self.lower, self.upper = (np.broadcast_to(side, rows) for side in (self.lower, self.upper))
        self._equal = self.lower == self.upper
        self._low = ~self._equal & (self.lower > -np.inf)
        self._high = ~self._equal & (self.upper < np.inf)
        self.rows = rows

    def at(self, point: Array) -> Array:
        return returns.constraint_rows(self.name, self.fun(point.copy(), *self.args), None)

    def at_columns(self, points: Array) -> Any:
        if not self.takes_columns:
            return [self.at(point) for point in points]
        returned = self.fun(returns.as_columns(points), *self.args)
        return returns.constraint_rows(self.name, returned, len(points))


class ConstraintSet:
    """All the constraints, as rows of inequalities and equalities."""

    def __init__(self, limits: list[_Limit]) -> None:
        self.limits = limits

    def at(self, point: Array) -> tuple[Array, Array]:
        return self._join([limit.at(point) for limit in self.limits])

    def at_columns(self, points: Array) -> list[tuple[Array, Array]]:
        tables = [limit.at_columns(points) for limit in self.limits]
        return [self._join(rows) for rows in zip(*tables, strict=True)]

    def _join(self, rows: Any) -> tuple[Array, Array]:
        parts = [limit.split(values) for limit, values in zip(self.limits, rows, strict=True)]
        return (
            np.concatenate([side for sides, _ in parts for side in sides]),
            np.concatenate([residuals for _, residuals in parts]),
        )


def violations(ineq: Array, eq: Array) -> tuple[Array, Array]:
    """Return each point's largest violation, and the same with 0 for a feasible point."""
    beyond, off = ineq.max(axis=1, initial=0.0), np.abs(eq).max(axis=1, initial=0.0)
    largest = np.fmin(np.maximum(beyond, off), np.inf) + 0.0
    return largest, np.where((beyond <= 0) & (off <= EQUALITY_TOLERANCE), 0.0, largest)


def read_constraints(constraints: Any, d: int) -> ConstraintSet | None:
    if constraints is None:
        return None
    if isinstance(constraints, str | Mapping) or not hasattr(constraints, "__iter__"):
        limits = [_read_one("The constraint", constraints, d)]
    else:
        limits = [_read_one(f"constraints[{i}]", one, d) for i, one in enumerate(constraints)]
    if limits and d > MOST_CONSTRAINED_VARIABLES:
        raise ValueError(
            f"The problem has {d:,} variables, and with constraints the limit is "
            f"{MOST_CONSTRAINED_VARIABLES:,}. Add the constraints to fun as a penalty, or use a "
            "sparse local method such as SciPy's trust-constr."
        )
    return ConstraintSet(limits) if limits else None


def _read_one(name: str, constraint: Any, d: int) -> _Limit:
    if isinstance(constraint, Mapping):
        kind = str(constraint.get("type")).lower()
        if kind not in ("eq", "ineq") or "fun" not in constraint:
            raise ValueError(
                f"{name} needs a 'fun', and a 'type' that is 'ineq' for fun(x) >= 0 or 'eq' for "
                f"fun(x) = 0; got {constraint!r}."
            )
        args = constraint.get("args", ())
        args = tuple(args) if isinstance(args, tuple | list) else (args,)
        return _Limit(name, constraint["fun"], 0, 0 if kind == "eq" else np.inf, args)
    if not (hasattr(constraint, "lb") and hasattr(constraint, "ub")):
        raise TypeError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint, a Bounds or a dict with "
            f"'type' and 'fun'; got {constraint!r}."
        )
    if hasattr(constraint, "fun"):
        return _Limit(name, constraint.fun, constraint.lb, constraint.ub)
    matrix = getattr(constraint, "A", None)
    width = np.size(constraint.lb) if matrix is None else matrix.shape[1]
    if width != d and not (matrix is None and width == 1):
        raise ValueError(f"{name} is for {width} variables, but the problem has {d}.")
    limit = _Limit(name, partial(_product, matrix), constraint.lb, constraint.ub)
    limit.takes_columns = False
    sides = np.isfinite(limit.lower) | np.isfinite(limit.upper)
    limit.reads = np.broadcast_to(sides if matrix is None else np.ravel(abs(matrix).sum(axis=0)), d)
    return limit


def _product(matrix: Any, x: Array) -> Array:
    return x if matrix is None else matrix @ x
