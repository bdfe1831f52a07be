"""Call the user's functions with dicts, in this process or on a worker."""

import copy
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ot_anneal._checks import Array, real_array
from ot_anneal._evaluation import returns
from ot_anneal._evaluation.functions import Functions
from ot_anneal._space.constraints import ConstraintSet
from ot_anneal._space.named import NamedSpace
from ot_anneal._space.variables import Interval


@dataclass
class ByName:
    """Takes a point or columns of points, and hands them on as a dict."""

    fun: Callable[..., Any]
    space: NamedSpace

    def __call__(self, x: Array, *args: Any) -> Any:
        return self.fun(self.space.params(x) if x.ndim == 1 else self.space.columns(x), *args)


class _Gradient(ByName):
    """For a function that returns a dict of derivatives."""

    def __call__(self, x: Array, *args: Any) -> Array:
        return _chained(super().__call__(x, *args), x, self.space)


class _WithGradient(ByName):
    """For a function that returns its value and a dict of derivatives."""

    def __call__(self, x: Array, *args: Any) -> tuple[Any, Array]:
        value, gradient = returns.pair(super().__call__(x, *args))
        return value, _chained(gradient, x, self.space)


class _ByNumber(ByName):
    """For a matrix or a box, whose columns are the parameters in the order of their dict."""

    def __call__(self, x: Array, *args: Any) -> Any:
        return self.fun(self.space.numbers(x))


def by_name(functions: Functions, space: NamedSpace) -> Functions:
    """Return functions of the search's variables, given the user's functions of dicts."""
    named = copy.copy(functions)
    named.fun = (_WithGradient if functions.jac is True else ByName)(functions.fun, space)
    if callable(functions.jac):
        named.jac = _Gradient(functions.jac, space)
    if functions.constraints is not None:
        limits = [copy.copy(limit) for limit in cast(ConstraintSet, functions.constraints).limits]
        for limit in limits:
            if limit.reads is not None:
                _refuse_labels(limit.name, limit.reads, space)
            limit.fun = (ByName if limit.reads is None else _ByNumber)(limit.fun, space)
        named.constraints = ConstraintSet(limits)
    return named


def _refuse_labels(constraint: str, reads: Any, space: NamedSpace) -> None:
    for (name, variable), is_read in zip(space.variables.items(), reads, strict=True):
        if is_read and variable.unordered:
            raise ValueError(
                f"{constraint} does arithmetic on {name!r}, whose choices are not numbers. Its "
                "columns follow the order of bounds; or write it as a function of the dict."
            )


def _chained(gradient: Any, x: Array, space: NamedSpace) -> Array:
    """Return the derivatives by the variables, given those by the continuous parameters."""
    chained = np.zeros(x.shape)
    for i, (name, variable) in enumerate(space.variables.items()):
        if not isinstance(variable, Interval) or variable.bounds[0] == variable.bounds[1]:
            continue
        derivative = real_array(gradient.get(name)) if isinstance(gradient, Mapping) else None
        if derivative is None or derivative.size not in (1, x[i].size):
            raise TypeError(
                f"The gradient has no derivative for {name!r}: it is {reprlib.repr(gradient)}. "
                "Return a dict with one for each continuous parameter, or leave jac out."
            )
        chained[i] = (derivative.ravel() * variable.slope(np.ravel(x[i]))).reshape(x[i].shape)
    return chained
