"""Translate what `least_squares` and `curve_fit` share: bounds, data and SciPy's solver."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import optimize

from ot_anneal import _checks
from ot_anneal._checks import Array, Indices, Mask
from ot_anneal._fit.polish import standard_errors
from ot_anneal._fit.scipy_calls import LocalCall, LocalFit
from ot_anneal._scipy import arguments

# SciPy 1.16 added `callback` and `workers`.
HAS_HOOKS = "callback" in arguments.parameter_names(optimize.least_squares)
# SciPy's options with an entry for each parameter.
_FOR_EACH = ("x_scale", "diff_step", "diag")


class _Accepted(BaseException):
    """SciPy has checked the arguments, and gone on to call the model."""


def check(function: Callable[..., Any], *args: Any, **kwargs: Any) -> None:
    """Have a function of SciPy's raise what it would, without a call of the model."""

    def refuse(*args: Any) -> None:
        raise _Accepted

    with suppress(_Accepted):
        function(refuse, *args, **kwargs)


def count_parameters(bounds: Any, *more: Any) -> int | None:
    """Return the number of parameters, if the bounds or another array tell it."""
    sides = (bounds.lb, bounds.ub) if isinstance(bounds, optimize.Bounds) else tuple(bounds)
    return max((np.size(one) for one in (*sides, *more) if np.ndim(one)), default=None)


def box_of(bounds: Any, d: int) -> Array:
    """Return rows of (low, high)."""
    is_object = isinstance(bounds, optimize.Bounds)
    given = (bounds.lb, bounds.ub) if is_object else bounds
    sides = [np.asarray(side, dtype=float) for side in given]
    if len(sides) != 2 or any(side.shape not in ((), (d,), (1,) * is_object) for side in sides):
        raise ValueError(
            f"bounds must be (lower, upper), each a number or {d} of them; got {bounds!r}."
        )
    return np.column_stack([np.broadcast_to(side, d) for side in sides])


def start_in(box: Array, given: Any) -> tuple[Array, Mask]:
    """Return the start, and which parameters are free.

    The default is that of SciPy's `curve_fit`: the middle, or 1 from a lone bound, or else 1.
    """
    lower, upper = box.T
    below, above = np.isfinite(box).T
    if not (free := ~((lower == upper) & below)).any():
        raise ValueError("The bounds fix every parameter. Widen them for those to be fitted.")
    if given is None:
        with np.errstate(invalid="ignore"):
            middle = (lower + upper) / 2
        given = np.select([below & above, below, above], [middle, lower + 1, upper - 1], 1)
    if np.iscomplexobj(given):
        raise ValueError("The start must be real. Write a complex parameter as two real ones.")
    return np.where(free, np.asarray(given, dtype=float).ravel(), lower), free


def for_free(options: dict[str, Any], free: Mask) -> dict[str, Any]:
    """Drop the entries of the fixed parameters from SciPy's options."""
    options = dict(options)
    for name in [] if free.all() else options:
        if name in _FOR_EACH and np.shape(options[name]) == free.shape:
            options[name] = np.asarray(options[name])[free]
        elif name == "jac_sparsity" and options[name] is not None:
            options[name] = (options[name] @ np.eye(len(free)))[:, free]
    return options


def seconds(max_time: Any) -> float:
    is_none = max_time is None or max_time == math.inf
    return math.inf if is_none else _checks.positive("max_time", max_time)


def generator(rng: Any) -> np.random.Generator:
    return arguments.new_generator(arguments.FIXED_SEED if rng is None else rng)


def stop_rule(callback: Any) -> Callable[[Any], bool] | None:
    _checks.optional_callable("callback", callback)
    return None if callback is None else arguments.local_callback(callback, None)


def calls_in_a_step(jac: Any, d: int) -> int:
    return 1 if callable(jac) else 1 + d * (2 if jac == "3-point" else 1)


def by_least_squares(given: dict[str, Any], call: LocalCall) -> LocalFit:
    """Call SciPy's `least_squares` with the `given` options, but for those that `call` sets."""
    options = given | {"max_nfev": call.limit or given["max_nfev"], "jac": call.jac or given["jac"]}
    is_minpack = given["method"] == "lm"
    if HAS_HOOKS:
        options |= {k: hook for k, hook in call.hooks.items() if k == "workers" or not is_minpack}
    if call.retry and not is_minpack:
        # The 'trf' method moves a start 1e-10 from its bound, which ruins a parameter of that size.
        options |= {"method": "dogbox", "x_scale": "jac", "diff_step": 1e-7, "tr_solver": None}
    if call.settled:
        options["gtol"] = 0.01 if is_minpack else math.inf
    found = optimize.least_squares(call.fun, call.start, **options)

    def errors() -> Array:
        is_dense = isinstance(found.jac, np.ndarray)
        return standard_errors(found.jac if is_dense else found.jac @ np.eye(len(found.x)))

    return LocalFit(found, found.x, found.fun, found.cost, found.success, errors)


def take(data: Any, points: Indices, n: int) -> Any:
    """Return some of `n` points of an array, list, table or dict. Anything else is left whole."""
    if isinstance(data, dict):
        return {name: take(value, points, n) for name, value in data.items()}
    if hasattr(data, "iloc"):
        return data.iloc[points] if len(data) == n else data
    if isinstance(data, list | tuple) and len(data) == n:
        return [data[i] for i in points]
    if isinstance(data, np.ndarray) and n in data.shape:
        return data[..., points] if data.shape[-1] == n else data[points]
    return data


def axis_among(extras: Iterable[Any]) -> list[Array]:
    """Return that of a model's further arguments which is most like an independent variable."""
    columns: list[Any] = []
    for extra in extras:
        is_table = isinstance(extra, dict) or hasattr(extra, "columns")
        columns += [extra[name] for name in extra] if is_table else [extra]
    arrays = (_checks.real_array(one) for one in columns if hasattr(one, "__len__"))
    found = [x for x in arrays if x is not None and x.ndim == 1 and len(x) > 2]
    found = [x for x in found if len(x) == max(map(len, found)) and (x != x[0]).any()]
    for x in found:
        if (steps := np.diff(x[np.isfinite(x)])).size and ((steps > 0).all() or (steps < 0).all()):
            return [x]

    def likeness(k: int) -> float:
        """An axis is evenly spaced, or the others are smooth along it, and it tends to be first."""
        order = found[k].argsort()
        gaps = np.diff(found[k][order])
        others = (np.nan_to_num(y[order] - np.nanmean(y)) for y in found if y is not found[k])
        smooth = max((abs(y[1:].dot(y[:-1])) / (y.dot(y) or 1.0) for y in others), default=0.0)
        return float(smooth + 0.2 * (k == 0) + (np.ptp(gaps) < 0.01 * gaps.mean()))

    return [found[max(range(len(found)), key=likeness)]] if found else []
