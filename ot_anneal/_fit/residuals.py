"""The user's functions when they describe a fit: each value comes with its residuals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._evaluation.failed import Failed
from ot_anneal._evaluation.functions import Answer, Functions, Kind, Reading, Sink
from ot_anneal._fit.runaway import within

# SciPy's robust losses of a squared residual z, each with its derivative.
_LOSSES: dict[str, Callable[[Array], tuple[Array, Array]]] = {
    "soft_l1": lambda z: (2 * z / (np.sqrt(1 + z) + 1), (1 + z) ** -0.5),
    "huber": lambda z: (np.where(z > 1, 2 * np.sqrt(z) - 1, z), np.maximum(z, 1) ** -0.5),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z)),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z * z)),
}


@dataclass(frozen=True)
class Loss:
    """The `loss` and `f_scale` of `scipy.optimize.least_squares`."""

    rho: Any = "linear"
    scale: float = 1.0

    @property
    def is_plain(self) -> bool:
        return self.rho == "linear"

    def cost(self, residuals: Array) -> float:
        if self.is_plain:
            return 0.5 * float(residuals.dot(residuals))
        return 0.5 * self.scale**2 * float(self._at(residuals)[0].sum())

    def weights(self, residuals: Array) -> Array:
        """Return the factors under which a plain sum of squares has the cost's gradient."""
        if self.is_plain:
            return np.ones(len(residuals))
        return np.sqrt(np.abs(self._at(residuals)[1]))

    def softened(self, residuals: Array) -> Array:
        """Return residuals whose plain sum of squares is twice the cost."""
        if self.is_plain:
            return residuals
        return np.copysign(self.scale * np.sqrt(np.abs(self._at(residuals)[0])), residuals)

    def slopes(self, residuals: Array) -> Array:
        """Return the derivatives of `softened`."""
        weights, softened = self.weights(residuals), self.softened(residuals)
        return np.where(softened == 0, weights, weights**2 * residuals / softened)

    def _at(self, residuals: Array) -> Any:
        rho = self.rho if callable(self.rho) else _LOSSES[self.rho]
        return rho((residuals / self.scale) ** 2)


class Misfit(float):
    """A cost that carries its residuals."""

    residuals: Array

    @classmethod
    def of(cls, residuals: Array, loss: Loss) -> Self:
        self = cls(loss.cost(residuals))
        self.residuals = residuals
        return self


class Residuals(Functions):
    """Calls ``fun(x)`` for a vector of residuals, and ``jac(x)`` for their Jacobian.

    A search goes where the author of a model never meant it to, so an error there counts as NaN.
    The last entry of each point is its allowance of work, as `TrialGuard` sends it.
    """

    def __init__(self, fun: Any, jac: Any, loss: Loss) -> None:
        super().__init__(fun, jac, (), False, None)
        self.loss = loss

    def read(self, kind: Kind, points: Array, sink: Sink, deadline: float) -> None:
        with np.errstate(all="ignore"):
            for i, point in enumerate(points):
                sink(i, within(float(point[-1]), partial(self._attempt, kind, point[:-1].copy())))

    def _attempt(self, kind: Kind, point: Array) -> Answer:
        try:
            if kind == "jac":
                return Reading(jac=_dense(self.jac(point), len(point)))
            # A copy, as a model may fill the same array on every call.
            residuals = np.array(self.fun(point), ndmin=1)
            if residuals.dtype.kind == "c":
                residuals = np.where(residuals.imag == 0, residuals.real, math.nan)
            return Misfit.of(residuals.astype(float, copy=False).ravel(), self.loss)
        except Exception as error:
            return Failed.by(error)


def _dense(jacobian: Any, d: int) -> Array:
    if hasattr(jacobian, "toarray") or hasattr(jacobian, "matvec"):
        jacobian = jacobian @ np.eye(d)
    return np.array(jacobian, dtype=float).reshape(-1, d)
