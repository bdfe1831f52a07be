"""Turn what the user's functions return into floats, or say what is wrong with it."""

import math
import reprlib
from typing import Any

from ot_anneal._checks import Array, real_array


def _numbers(source: str, returned: Any) -> Array:
    array = real_array(returned)
    if array is None:
        remedy = "Return real numbers, and NaN where there is no value."
        if returned is None:
            remedy = "Is its return statement missing?"
        elif isinstance(returned, tuple) and len(returned) == 2:
            remedy = "For (value, gradient) pass jac=True, and for (value, g) n_constraints."
        raise TypeError(
            f"{source} returned {reprlib.repr(returned)} of type {type(returned).__name__}, "
            f"where real numbers are needed. {remedy}"
        )
    return array


def one_value(returned: Any) -> float:
    array = _numbers("fun", returned)
    if array.size != 1:
        raise ValueError(
            f"fun must return a scalar, but returned shape {array.shape}. Reduce it to one "
            "number, such as a sum of squares; if it is (value, gradient), pass jac=True."
        )
    return array.item()


def many_values(returned: Any, n: int) -> Array:
    array = _numbers("fun", returned)
    if array.size != n or array.squeeze().ndim > 1:
        raise ValueError(
            f"fun returned shape {array.shape} for {n} points; expected ({n},). "
            "With vectorized=True each column of its argument is a point: reduce over axis 0."
        )
    return array.reshape(n)


def one_gradient(returned: Any, d: int) -> Array:
    array = _numbers("jac", returned)
    if array.size != d or array.squeeze().ndim > 1:
        raise ValueError(
            f"jac gave a gradient of shape {array.shape}; expected ({d},). "
            "Return one derivative for each variable, in a flat array."
        )
    return array.reshape(d)


def many_gradients(returned: Any, n: int, d: int) -> Array:
    array = _numbers("jac", returned)
    if array.shape != (d, n) and not (1 in (d, n) and array.shape == (d * n,)):
        raise ValueError(
            f"jac gave gradients of shape {array.shape} for {n} points; expected ({d}, {n}). "
            "With vectorized=True return one column for each point."
        )
    return array.reshape(d, n).T


def parts(returned: Any, with_gradient: bool, n_constraints: int) -> tuple[Any, Any, Any]:
    """Return the value, the gradient and the measured constraints, with None for what is absent."""
    if not (n_constraints or with_gradient):
        return returned, None, None
    if not n_constraints:
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise TypeError(
                f"With jac=True, fun must return (value, gradient), but it returned "
                f"{reprlib.repr(returned)}. Return both, or leave jac out."
            )
        return returned[0], returned[1], None
    if isinstance(returned, float) and math.isnan(returned) and not with_gradient:
        return returned, None, [math.nan] * n_constraints
    if not isinstance(returned, tuple | list) or len(returned) != 2 + with_gradient:
        form = " and jac=True, fun must return (value, gradient, g)"
        raise TypeError(
            f"With n_constraints={n_constraints}"
            f"{form if with_gradient else ', fun must return (value, g)'}, where g holds the "
            f"constraints in one sequence, but it returned {reprlib.repr(returned)}."
        )
    return returned[0], returned[1] if with_gradient else None, returned[-1]


def measured_rows(returned: Any, m: int, n: int | None) -> Array:
    """Return shape (m,) for one point, or (n, m) for a vectorized call on n points."""
    array, shape = _numbers("fun, as its constraints,", returned), (m,) if n is None else (m, n)
    if array.squeeze().shape != tuple(size for size in shape if size > 1):
        raise ValueError(
            f"fun returned constraints of shape {array.shape}; with n_constraints={m}, shape "
            f"{shape} is expected. Return them all at every point, with NaN where one has no value."
        )
    return array.reshape(shape).T


def constraint_rows(name: str, returned: Any, n: int | None) -> Array:
    """Return shape (m,) for one point, or (n, m) for a vectorized call on n points."""
    array = _numbers(name, returned)
    if n is None:
        return array.ravel()
    if n > 1 and array.shape[-1:] != (n,):
        raise ValueError(
            f"{name} returned shape {array.shape} for {n} points; expected ({n},) or (m, {n}). "
            "With vectorized=True constraints too take one point in each column."
        )
    return array.reshape(-1, n).T


def as_columns(points: Array) -> Array:
    # Each column is contiguous, so that NumPy sums it in the same order as a single point and a
    # vectorized objective rounds as its serial twin does.
    return points.copy().T
