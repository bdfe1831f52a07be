"""Call `func` as SciPy would. Workers import this, so it must not load the search."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal._evaluation.functions import Evaluator, Functions, Kind, Reading, Sink
from ot_anneal._space.constraints import is_feasible


@dataclass
class OneValueEach:
    """Raises the RuntimeError that SciPy does for a wrong shape. A class, so that it pickles."""

    func: Callable[..., Any]
    vectorized: bool

    def __call__(self, x: Array, *args: Any) -> Any:
        wanted = x.shape[1] if self.vectorized else 1
        returned = self.func(x, *args)
        if wanted == 1 and isinstance(returned, float):
            return returned
        values = _checks.real_array(returned)
        if values is not None and values.size == wanted:
            return values.ravel()
        got = repr(returned) if values is None else f"shape {values.shape}"
        if self.vectorized:
            raise RuntimeError(
                f"The vectorized func returned {got} for {wanted} points; expected shape "
                f"({wanted},). Each column of its argument is a point: reduce over axis 0."
            )
        raise RuntimeError(f"func must return a scalar, but returned {got}.")


@dataclass
class UndefinedOutside:
    """Gives NaN where `fun` raises at an infeasible point, at which SciPy would not call it."""

    functions: Functions

    def __call__(self, x: Array, *args: Any) -> Any:
        functions = self.functions
        try:
            return functions.fun(x.copy(), *args)
        except Exception:
            if x.ndim == 2 and x.shape[1] > 1:
                return np.concatenate([self(column[:, None], *args) for column in x.T])
            limits: Any = functions.answers("constraints", x.reshape(1, -1))[0]
            if is_feasible(limits.ineq, limits.eq):
                raise
        nothing = np.full(x.shape[1:], math.nan)
        return (nothing, np.full(x.shape, math.nan)) if functions.jac is True else nothing


@dataclass
class ConstraintsAtHome:
    """An `Evaluator` for constraints that cannot be sent to the `workers`, which have `fun`."""

    functions: Functions
    workers: Evaluator

    def read(self, kind: Kind, points: Array, sink: Sink, deadline: float) -> None:
        if kind != "fun":
            self.functions.read(kind, points, sink, deadline)
            return
        limits: list[Any] = self.functions.answers("constraints", points)
        feasible = np.array([is_feasible(one.ineq, one.eq) for one in limits])
        sent, kept = np.flatnonzero(feasible).tolist(), np.flatnonzero(~feasible).tolist()

        def join(k: int, answer: Any) -> None:
            value, gradient = answer[:2] if isinstance(answer, Reading) else (answer, None)
            sink(sent[k], limits[sent[k]]._replace(fun=value, jac=gradient))

        if sent:
            self.workers.read(kind, points[sent], join, deadline)
        self.functions.read(kind, points[kept], lambda k, answer: sink(kept[k], answer), deadline)
