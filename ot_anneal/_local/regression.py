"""A local model of noisy values: a quadratic, plus what a quadratic cannot follow, plus noise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from ot_anneal._checks import Array

# The parts of the model, whose variances are learnt. The last two are independent from point to
# point: an error that grows as the cube of the distance from the centre, and the noise.
SLOPE, BOWL, DIAGONAL, QUADRATIC, BUMPS, LABELS, FAR, NOISE = range(8)
_FIRST_VARIANCES = (1.0, 1.0, 0.3, 0.3, 0.1, 0.1, 0.1, 0.1)
# The correlation between two points that differ in one label.
_ACROSS_LABELS = 0.7


class Points(NamedTuple):
    """Points as seen from the centre, with the sampling radius as the unit of length.

    Attributes
    ----------
    z : ndarray, shape (n, d)
        Their offsets in the numeric variables, whitened.
    along_axes : ndarray, shape (n, d)
        The same offsets, scaled but not rotated.
    labels : ndarray, shape (n, k)
    """

    z: Array
    along_axes: Array
    labels: Array


class Regression:
    """A Gaussian process whose kernel is a sum of parts, each weighted by the evidence for it.

    Few points thus give a plane, more a diagonal quadratic, and many a full one, with no switch
    between them. The variances follow MacKay's (1992) fixed point, a step in each fit.
    """

    def __init__(self) -> None:
        self.variances, self._unit = np.array(_FIRST_VARIANCES), 0.0

    def fit(
        self, points: Points, values: Array, unit: float, draws: Array, noise: ArrayLike
    ) -> None:
        """Model values that are each the mean of so many `draws`, and differ by about `unit`.

        `noise` holds the least and the greatest variance that one draw may have.
        """
        steps = 1 if self._unit else 4
        variances = self.variances * np.clip((self._unit or unit) / unit, 0.1, 10) ** 2
        self._points, self._unit, y = points, unit, values / unit
        parts = _parts(points, points).reshape(FAR, -1)
        diagonals = np.array([_squares(points) ** 3, 1 / draws])
        for step in range(steps + 1):
            variances[NOISE] = np.clip(variances[NOISE], *np.divide(noise, unit) / unit)
            self.variances = variances = variances.clip(1e-7, 1e3)
            # The constant lets the level be anything.
            kernel = (variances[:FAR] @ parts + 10).reshape(len(y), -1)
            kernel.flat[:: len(y) + 1] += variances[FAR:] @ diagonals + 1e-11 * kernel.diagonal()
            self._root = lapack.dpotrf(kernel, lower=1)[0]
            self._weights = w = lapack.dpotrs(self._root, y, lower=1)[0]
            if step < steps:
                inverse = lapack.dpotri(self._root, lower=1)[0]
                inverse += np.tril(inverse, -1).T
                seen = np.append(parts @ np.outer(w, w).ravel(), diagonals @ w**2)
                expected = np.append(parts @ inverse.ravel(), diagonals @ inverse.diagonal())
                ratios = (np.abs(seen) * variances + 0.1) / (np.abs(expected) * variances + 0.1)
                variances = variances * np.nan_to_num(ratios, nan=1.0).clip(0.2, 5)

    def changes(self, points: Points) -> tuple[Array, Array]:
        """Return the mean and the deviation of each point's value less that of the first."""
        variances = self.variances
        cross = np.tensordot(variances[:FAR], _parts(points, self._points), 1)
        own = np.tensordot(variances[:FAR], _parts(points, points), 1)
        cross -= cross[0]
        prior = own.diagonal() + own[0, 0] - 2 * own[0] + variances[FAR] * _squares(points) ** 3
        explained = (lapack.dtrtrs(self._root, cross.T, lower=1)[0] ** 2).sum(axis=0)
        deviations = np.sqrt(np.maximum(prior - explained, 0))
        return self._unit * cross @ self._weights, self._unit * deviations

    def derivatives(self, labels: Array, axes: Array) -> tuple[Array, Array]:
        """Return the gradient and the Hessian at the centre; ``along_axes`` is ``z @ axes.T``."""
        (z, along_axes, others), v = self._points, self.variances
        w = self._weights * _ACROSS_LABELS ** (others != labels).sum(axis=1)
        squares = _squares(self._points)
        bumps = v[BUMPS] * w * np.exp(-squares / 2)
        hessian = (z.T * (2 * v[QUADRATIC] * w + bumps)) @ z
        hessian += 2 * v[DIAGONAL] * (axes.T * (w @ along_axes**2)) @ axes
        hessian += (2 * v[BOWL] * w @ squares - bumps.sum()) * np.eye(len(axes))
        return (v[SLOPE] * w + bumps) @ z, hessian


def _squares(points: Points) -> Array:
    return np.einsum("ij,ij->i", points.z, points.z)


def _parts(one: Points, other: Points) -> Array:
    """Return the kernel of each correlated part."""
    parts = np.zeros((FAR, len(one.z), len(other.z)))
    left, right = _squares(one)[:, None], _squares(other)
    parts[SLOPE] = products = one.z @ other.z.T
    parts[BOWL], parts[QUADRATIC] = left * right, products**2
    parts[DIAGONAL] = one.along_axes**2 @ other.along_axes.T**2
    parts[BUMPS] = np.exp((products - left / 2 - right / 2).clip(-50, 0))
    if one.labels.size:
        differences = (one.labels[:, None] != other.labels).sum(axis=2)
        parts *= _ACROSS_LABELS**differences
        parts[LABELS] = one.labels.shape[1] - differences
    return parts
