"""Read `x0`, `bounds`, `integrality` and `periodic` in the forms that users write them."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from ot_anneal._checks import Array, Mask, real_array
from ot_anneal._space.named import Names


def read_start_and_bounds(x0: Any, bounds: Any) -> tuple[Array | None, Array, Array]:
    """Return the start, shape (d,) or (n, d) or None, and the lower and upper bounds."""
    if x0 is None and bounds is None:
        raise ValueError(
            "Neither x0 nor bounds was given, so the number of variables is unknown. "
            "Pass bounds=[(low, high), ...], a first guess x0, or both."
        )
    start = None if x0 is None else _read_start(x0)
    if bounds is None:
        assert start is not None
        return start, np.full(start.shape[-1], -np.inf), np.full(start.shape[-1], np.inf)
    lower, upper = _read_bounds(bounds)
    if start is None:
        return None, lower, upper
    d = start.shape[-1]
    if hasattr(bounds, "lb") and len(lower) == 1:
        lower, upper = lower.repeat(d), upper.repeat(d)
    if d != len(lower):
        raise ValueError(
            f"x0 has {d} variables (shape {start.shape}) but bounds has {len(lower)}. Give one "
            "(low, high) pair for each variable; if x0 holds several particles, each is a row."
        )
    outside = np.argwhere((start < lower) | (start > upper))
    if len(outside):
        where, i = outside[0].tolist(), outside[0][-1]
        raise ValueError(
            f"x0{where} = {start[tuple(where)]} is outside its bounds ({lower[i]}, {upper[i]}). "
            "Move x0 inside, or widen the bounds."
        )
    return start, lower, upper


def read_flags(name: str, given: Any, d: int) -> Mask:
    flags = real_array(False if given is None else given)
    if flags is None or flags.ndim > 1 or flags.size not in (1, d):
        raise ValueError(
            f"{name} must be True or False for each of the {d} variables, or one "
            f"flag for all; got {given!r}."
        )
    if not np.isin(flags, (0, 1)).all():
        raise ValueError(f"{name} holds flags, not indices or kinds; got {given!r}.")
    return np.broadcast_to(flags == 1, d)


def read_integrality(integrality: Any, lower: Array, upper: Array) -> Mask:
    integer = read_flags("integrality", integrality, len(lower))
    empty = integer & (np.ceil(lower) > upper)
    if empty.any():
        i = empty.argmax()
        raise ValueError(
            f"Variable {i} is an integer, but bounds[{i}] = ({lower[i]}, {upper[i]}) holds no "
            "whole number. Widen the bounds, or correct integrality."
        )
    return integer


def read_periodic(
    given: Any, names: Names | None, lower: Array, upper: Array, integer: Mask
) -> Mask:
    """Read flags, or the names of the periodic parameters."""
    listed = [given] if isinstance(given, str) else given
    if isinstance(listed, list | tuple | Set) and all(isinstance(one, str) for one in listed):
        known = [] if names is None else names.names
        if unknown := set(listed) - set(known):
            raise ValueError(
                f"periodic names {min(unknown)!r}, which bounds does not. Give names from a dict "
                "of bounds, or True or False for each variable."
            )
        given = [name in listed for name in known] or False
    periodic = read_flags("periodic", given, len(lower)) & (lower < upper)
    widths = np.subtract(upper, lower, out=np.zeros(len(lower)), where=periodic)
    for wrong, remedy in (
        (np.isinf(widths), "Give it finite bounds, one period apart"),
        (integer & (widths != np.rint(widths)), "An integer needs bounds a whole number apart"),
    ):
        if wrong.any():
            i = wrong.argmax()
            which = f"Variable {i}" if names is None else repr(names.names[i])
            raise ValueError(f"{which} is periodic, but its period is {widths[i]}. {remedy}.")
    return periodic


def read_names(x0: Any, bounds: Any, integrality: Any) -> tuple[Names | None, Any, Any, Any]:
    """Return the names, if `bounds` has any, and the three arguments in numbers."""
    if not isinstance(bounds, Mapping):
        if isinstance(x0, Mapping):
            raise TypeError(
                "x0 is a dict, so bounds must be a dict with the same names. For a parameter that "
                "has no limits, write (None, None)."
            )
        return None, x0, bounds, integrality
    if integrality is not None:
        raise ValueError(
            "integrality does not go with named parameters. Leave it out, and write a "
            "parameter that takes whole numbers as range(low, high + 1)."
        )
    names = Names(bounds)
    if x0 is not None:
        x0 = names.rows(x0, "x0")[0 if isinstance(x0, Mapping) else slice(None)]
    return names, x0, [v.bounds for v in names.variables], [v.integer for v in names.variables]


def _read_start(x0: Any) -> Array:
    start = real_array(x0)
    if start is None:
        raise TypeError(f"x0 must be an array of real numbers, got {x0!r}.")
    start = np.atleast_1d(start)
    if start.ndim > 2 or start.size == 0:
        raise ValueError(
            f"x0 has shape {start.shape}; give one point of shape (d,), or particles of shape "
            "(n, d). To pass bounds, write bounds=..."
        )
    if not np.isfinite(start).all():
        raise ValueError("x0 holds NaN or an infinity. Give finite numbers, or only bounds.")
    return np.ascontiguousarray(start)


def _read_bounds(bounds: Any) -> tuple[Array, Array]:
    pairs: Array | None
    rows: Any
    try:
        if hasattr(bounds, "lb"):
            rows = zip(*np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub), strict=True)
        else:
            rows = np.asarray(bounds) if hasattr(bounds, "__array__") else bounds
        pairs = real_array(
            [(-np.inf if lo is None else lo, np.inf if hi is None else hi) for lo, hi in rows]
        )
    except (TypeError, ValueError):
        pairs = None
    if pairs is None or pairs.ndim != 2:
        raise ValueError(
            "bounds must be a scipy.optimize.Bounds, or one (low, high) pair of numbers for each "
            f"variable, as in [(0, 1), (-5, None)]; got {bounds!r}."
        )
    lower, upper = pairs.T.copy()
    for wrong, problem in (
        (np.isnan(pairs).any(axis=1), "holds NaN. Use None or inf for an open side"),
        (lower > upper, "is reversed. Write it as (low, high)"),
        ((lower == upper) & np.isinf(lower), "holds no finite number. Write it as (low, high)"),
    ):
        if wrong.any():
            i = wrong.argmax()
            raise ValueError(f"bounds[{i}] = ({lower[i]}, {upper[i]}) {problem}.")
    return lower, upper
