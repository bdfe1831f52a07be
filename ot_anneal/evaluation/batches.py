"""Evaluate a batch of points, one at a time or in one vectorized call."""

import math
import time
from typing import Any

import numpy as np

from ot_anneal._checks import Array
from ot_anneal.evaluation import returns


class Evaluator:
    """The user's `fun` and `jac`, with their arguments and calling convention.

    Results are appended to the caller's lists as they come, so that an exception in the middle of
    a batch loses none of them.
    """

    def __init__(self, fun: Any, jac: Any, args: tuple[Any, ...], vectorized: bool) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be a callable fun(x, *args), got {fun!r}.")
        if isinstance(jac, bool | np.bool_):
            jac = True if jac else None
        if not (jac is None or jac is True or callable(jac)):
            raise TypeError(
                "jac must be a callable, True if fun returns (value, gradient), or None for "
                f"finite differences; got {jac!r}."
            )
        self.fun, self.jac, self.args, self.vectorized = fun, jac, args, vectorized

    def values(
        self, points: Array, values: list[float], gradients: list[Array], deadline: float
    ) -> None:
        """Call `fun` until the `deadline`. With jac=True, `gradients` is filled too."""
        n, d = points.shape
        fun, args = self.fun, self.args
        if self.vectorized:
            returned = fun(_columns(points), *args)
            if self.jac is True:
                returned, gradient = returns.pair(returned)
                gradients.extend(returns.many_gradients(gradient, n, d))
            values.extend(returns.many_values(returned, n).tolist())
            return
        for point in points:
            returned = fun(point.copy(), *args)
            if self.jac is True:
                returned, gradient = returns.pair(returned)
                gradients.append(returns.one_gradient(gradient, d))
            values.append(returned if isinstance(returned, float) else returns.one_value(returned))
            if deadline < math.inf and time.monotonic() >= deadline:
                return

    def gradients(self, points: Array, gradients: list[Array], deadline: float) -> None:
        """Call a separate `jac` until the `deadline`."""
        n, d = points.shape
        if self.vectorized:
            gradients.extend(returns.many_gradients(self.jac(_columns(points), *self.args), n, d))
            return
        for point in points:
            gradients.append(returns.one_gradient(self.jac(point.copy(), *self.args), d))
            if deadline < math.inf and time.monotonic() >= deadline:
                return


def _columns(points: Array) -> Array:
    # Each column is contiguous, so that NumPy sums it in the same order as a single point and a
    # vectorized objective rounds as its serial twin does.
    return points.copy().T
