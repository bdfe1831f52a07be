"""The Gibbs curve of a quadratic potential, in closed form."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.gibbs._inputs import Schedule, read_points


class GaussianCurve:
    """The Gibbs laws N(mean, covariance / β) of U = ½ (x − mean)ᵀ covariance⁻¹ (x − mean).

    Parameters
    ----------
    covariance : array_like, shape (d, d)
        The covariance at β = 1: symmetric and positive definite.
    schedule : callable
        β(t), for t from 0 to 1.
    mean : array_like, shape (d,), optional
        By default the origin.

    Examples
    --------
    >>> from ot_anneal.schedules import UnitSpeed
    >>> curve = GaussianCurve([[9, 0], [0, 16]], UnitSpeed(1, 4))
    >>> [round(curve.speed(t), 4) for t in (0.1, 0.9)]
    [2.5, 2.5]
    """

    def __init__(
        self, covariance: ArrayLike, schedule: Callable[[float], float], mean: Any = None
    ) -> None:
        self._schedule = Schedule(schedule)
        matrix = np.atleast_2d(np.asarray(covariance, dtype=float))
        self._d = d = len(matrix)
        valid = matrix.shape == (d, d) and np.isfinite(matrix).all()
        valid = valid and np.abs(matrix - matrix.T).max() <= 1e-10 * np.abs(matrix).max()
        if not (valid and np.linalg.eigvalsh(matrix)[0] > 0):
            raise ValueError(
                "covariance must be a symmetric, positive definite (d, d) matrix, or the law "
                f"cannot be normalised; got {covariance!r}."
            )
        self._variances, self._axes = np.linalg.eigh(matrix)
        self._mean = np.zeros(d) if mean is None else np.asarray(mean, dtype=float).ravel()
        if self._mean.shape != (d,) or not np.isfinite(self._mean).all():
            raise ValueError(
                f"mean must hold {d} finite numbers, to match covariance; got {mean!r}."
            )

    def density(self, x: ArrayLike, t: float) -> Array:
        """Return the density at the points `x` and time `t`, shape (n,)."""
        widths = self._widths(t)
        exponents = (self._along_axes(x) / widths) ** 2 / 2 + np.log(math.sqrt(math.tau) * widths)
        return np.exp(-exponents.sum(axis=1))

    def sample(self, n: int, t: float, random_state: Any = None) -> Array:
        """Return `n` independent draws from the law at time `t`, shape (n, d)."""
        noise = np.random.default_rng(random_state).normal(size=(_checks.count("n", n), self._d))
        return self._mean + (noise * self._widths(t)) @ self._axes.T

    def field(self, x: ArrayLike, t: float) -> Array:
        """Return the velocity that keeps the points `x` on the curve, shape (n, d)."""
        return -self._schedule.log_rate(t) / 2 * (read_points(x, self._d) - self._mean)

    def speed(self, t: float) -> float:
        """Return the curve's speed in W₂, which is the root mean square of the field."""
        return abs(self._schedule.log_rate(t)) / 2 * float(np.linalg.norm(self._widths(t)))

    def distance(self, x: ArrayLike, t: float) -> float:
        """Return the W₂ distance from the equally weighted cloud `x` to the law at time `t`.

        It is exact in one variable. In more there is no closed form, and this is the larger of two
        lower bounds: from the mean and covariance, and from the marginals along the law's axes.
        As the cloud grows, it becomes exact if the cloud is Gaussian or has independent marginals.
        """
        points, widths = self._along_axes(x), self._widths(t)
        n = len(points)
        # Each bound is the sum of the second moments, less twice the most they can correlate.
        centred = (points - points.mean(axis=0)) / math.sqrt(n)
        by_moments = np.linalg.svd(centred * widths, compute_uv=False).sum()
        slices = -np.diff(np.exp(-(ndtri(np.arange(n + 1) / n) ** 2) / 2)) / math.sqrt(math.tau)
        by_marginals = slices @ np.sort(points, axis=0) @ widths
        moments = (points**2).sum() / n + widths @ widths
        return math.sqrt(max(0.0, moments - 2 * min(by_moments, by_marginals)))

    def _widths(self, t: float) -> Array:
        return np.sqrt(self._variances / self._schedule(t))

    def _along_axes(self, x: ArrayLike) -> Array:
        return (read_points(x, self._d) - self._mean) @ self._axes
