"""Read the arguments that SciPy's functions share, by SciPy's rules."""

import functools
import inspect
import math
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, ParamSpec, TypeVar

import numpy as np

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal._search import seeds
from ot_anneal._space.inputs import read_start_and_bounds

P = ParamSpec("P")
T = TypeVar("T")

# `shgo` and `direct` take no seed, and yet must repeat exactly.
FIXED_SEED = 0
_SEEDED_TWICE = "Both rng and seed were given. They are two names for one argument: keep one."


def rng_by_keyword(function: Callable[P, T]) -> Callable[P, T]:
    """Make a generator of ``rng=``, which follows other rules than the same slot by position."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        if "rng" in kwargs:
            if "seed" in kwargs:
                raise TypeError(_SEEDED_TWICE)
            kwargs["rng"] = new_generator(kwargs["rng"])
        return function(*args, **kwargs)

    return wrapper


def new_generator(rng: Any) -> np.random.Generator:
    """Follow the rules of ``rng=``: None means fresh entropy."""
    return seeds.generator(rng, "rng")


def generator(rng: Any, seed: Any) -> np.random.Generator:
    """Follow the rules of ``seed=``: None means NumPy's global generator.

    An int, a `RandomState` made from it and `numpy.random.seed` with it all give the same run.
    """
    if rng is not None and seed is not None:
        raise TypeError(_SEEDED_TWICE)
    seed = rng if seed is None else seed
    if seed is None or seed is np.random:
        return np.random.default_rng(np.random.randint(2**31, size=4))  # noqa: NPY002
    if isinstance(seed, Integral) and 0 <= int(seed) < 2**32:
        seed = np.random.RandomState(int(seed))
    if isinstance(seed, np.random.RandomState | np.random.Generator):
        return seeds.generator(seed)
    raise ValueError(
        "seed must be None, an int from 0 to 2**32 - 1, a RandomState or a Generator; "
        f"got {seed!r}."
    )


def unpacked(args: Any) -> tuple[Any, ...]:
    """The global optimizers call ``func(x, *args)``, so a list is spread like a tuple."""
    if args is None:
        return ()
    return tuple(args) if np.iterable(args) else (args,)


def finite_box(bounds: Any, may_pin: bool) -> Array:
    """Return the bounds as rows of (low, high)."""
    if bounds is None:
        raise ValueError("bounds is None. Give one (low, high) pair for each variable.")
    _, lower, upper = read_start_and_bounds(None, bounds)
    box = np.column_stack([lower, upper])
    for i, (low, high) in enumerate(box.tolist()):
        if math.isinf(low) or math.isinf(high):
            raise ValueError(
                f"bounds[{i}] = ({low}, {high}) is open. Give finite bounds, or use "
                "ot_anneal.minimize, which needs none."
            )
        if low == high and not may_pin:
            raise ValueError(
                f"bounds[{i}] = ({low}, {high}) has no width. Widen it, or use ot_anneal.minimize, "
                "where equal bounds pin a variable."
            )
    return box


def box_around(x0: Array, bounds: Any) -> Array:
    """Return rows of (low, high) for the variables of `x0`, which may lie outside them."""
    d = x0.shape[-1]
    if bounds is None:
        return np.tile([-np.inf, np.inf], (d, 1))
    box = np.column_stack(read_start_and_bounds(None, bounds)[1:])
    if len(box) not in (1, d):
        raise ValueError(
            f"x0 has {d} variables but bounds has {len(box)}. Give one (low, high) pair for each."
        )
    return np.array(np.broadcast_to(box, (d, 2)))


def point(x0: Any, d: int | None = None) -> Array:
    start = _checks.real_array(x0)
    if start is None or start.ndim > 1 or not start.size or d not in (None, start.size):
        size = "the variables" if d is None else f"the {d} variables in bounds"
        raise ValueError(f"x0 must be a flat array with a number for each of {size}; got {x0!r}.")
    return np.atleast_1d(start)


def whole(name: str, value: Any) -> int:
    """Accept a whole number from 0 up."""
    number = _checks.real(name, value)
    if number < 0 or not number.is_integer():
        raise ValueError(f"{name} must be a whole number from 0 up, got {value!r}.")
    return int(number)


def call_limit(name: str, value: Any) -> float:
    """Read a limit on evaluations. The first is always made, as a result needs a point."""
    number = math.inf if value is None else _checks.real(name, value)
    return number if number == math.inf else int(max(number, 1))


def keywords(name: str, given: Any) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise TypeError(f"{name} must be a dict or None, got {given!r}.")
    return dict(given or {})


def parameter_names(function: Any) -> set[str]:
    try:
        return set(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return set()


def wants_result(callback: Any) -> bool:
    return parameter_names(callback) == {"intermediate_result"}


def local_callback(callback: Any, method: Any) -> Callable[[Any], bool]:
    """Adapt a callback of `minimize` to take a result, and return whether it asks to stop."""
    by_name, pair = wants_result(callback), _takes(callback, 2)
    pair &= str(method).lower() == "trust-constr" or not _takes(callback, 1)

    def asks_to_stop(state: Any) -> bool:
        # With named parameters it gets what `fun` does.
        x = state.get("params", state.x)
        try:
            if by_name:
                callback(intermediate_result=state)
            elif pair:
                return bool(callback(x.copy(), state))
            elif callback is not None:
                callback(x)
        except StopIteration:
            return True
        return False

    return asks_to_stop


def _takes(function: Any, count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True


def target_near(f_min: float, tolerance: float) -> float:
    """Return the value that counts as `f_min`: the tolerance is relative, unless that is 0."""
    return f_min + tolerance * (abs(f_min) or 1.0) if math.isfinite(f_min) else -math.inf
