"""Checks of single parameters, with messages that name the parameter and what it may be."""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def real(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    if math.isnan(value):
        raise ValueError(f"{name} must be a number, got NaN.")
    return float(value)


def positive(name: str, value: Any) -> float:
    number = real(name, value)
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be positive and finite, got {value!r}.")
    return number


def fraction(name: str, value: Any) -> float:
    number = real(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, got {value!r}.")
    return number


def count(name: str, value: Any) -> int:
    """Accept a whole number from 1 up, also when written as a float such as 1e5."""
    number = real(name, value)
    if number < 1 or not number.is_integer():
        raise ValueError(f"{name} must be a positive whole number, got {value!r}.")
    return int(number)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def optional_callable(name: str, value: Any) -> None:
    if value is not None and not callable(value):
        raise TypeError(f"{name} must be a callable or None, got {value!r}.")


def strategy(name: str, value: Any, method: str, example: str) -> None:
    if isinstance(value, type):
        raise TypeError(f"{name} must be an instance, not a class: write {value.__name__}(...).")
    if not callable(getattr(value, method, None)):
        raise TypeError(
            f"{name} must be an object with a {method}() method, such as {example}; got {value!r}."
        )


def real_array(value: Any) -> Array | None:
    """Return a float copy of `value`, or None if it holds anything but real numbers."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            # astype would turn None into NaN and parse strings.
            if any(item is None or isinstance(item, str) for item in array.flat):
                return None
        elif array.dtype.kind not in "biuf":
            return None
        if np.ma.is_masked(value):
            return np.ma.filled(value.astype(float), np.nan)
        return array.astype(float)
    except (TypeError, ValueError):
        return None
