"""The Gibbs curve of any potential in one variable."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.gibbs._inputs import Potential, Schedule, read_interval, read_points
from ot_anneal.gibbs._law import Law

_QUANTILES = 100_000


class Curve1D:
    """The Gibbs laws of a potential in one variable, by quadrature, to about three digits.

    Points have shape (n, 1) or (n,).

    Parameters
    ----------
    potential : callable
        U, as `minimize` takes it. It is much faster if it also takes S points as a (1, S) array.
    schedule : callable
        β(t), for t from 0 to 1.
    bounds : (low, high), optional
        The interval that holds the laws. The first scan has 4,000 steps across it, or on an open
        line steps of 2% of the distance from 0, and may miss a well that is narrower than that.

    Examples
    --------
    >>> from ot_anneal.problems import double_well
    >>> from ot_anneal.schedules import Polynomial
    >>> curve = Curve1D(double_well().fun, Polynomial(0.25, 25.25, 2))
    >>> round(curve.speed(0.5), 1)
    12.8
    >>> curve.distance(curve.sample(10_000, 1, random_state=0), 1) < 0.01
    True
    """

    def __init__(
        self, potential: Callable[..., Any], schedule: Callable[[float], float], bounds: Any = None
    ) -> None:
        self._potential, self._schedule = Potential(potential), Schedule(schedule)
        self._interval = read_interval(bounds)
        self._law(0.0)  # A potential that cannot be normalised is refused at once.

    def density(self, x: ArrayLike, t: float) -> Array:
        """Return the density at the points `x` and time `t`, shape (n,)."""
        points, law = read_points(x, 1), self._law(t)
        inside = points.clip(*self._interval)
        levels = self._schedule(t) * (self._potential(inside) - law.lowest)
        return np.where((inside == points)[:, 0], np.exp(-levels - law.log_total), 0.0)

    def sample(self, n: int, t: float, random_state: Any = None) -> Array:
        """Return `n` independent draws from the law at time `t`, shape (n, 1)."""
        shares = np.random.default_rng(random_state).random((_checks.count("n", n), 1))
        return self._law(t).quantile(shares)

    def field(self, x: ArrayLike, t: float) -> Array:
        """Return the velocity that keeps the points `x` on the curve, shape (n, 1)."""
        law = self._law(t)
        return self._schedule.log_rate(t) * np.interp(read_points(x, 1), law.x, law.field())

    def speed(self, t: float) -> float:
        """Return the curve's speed in W₂, which is the root mean square of the field."""
        return abs(self._schedule.log_rate(t)) * self._law(t).speed()

    def distance(self, x: ArrayLike, t: float) -> float:
        """Return the W₂ distance from the equally weighted cloud `x` to the law at time `t`."""
        points = np.sort(read_points(x, 1), axis=0)
        count = len(points) * math.ceil(_QUANTILES / len(points))
        quantiles = self._law(t).quantile((np.arange(count) + 0.5) / count)
        return math.sqrt(np.mean((quantiles.reshape(len(points), -1) - points) ** 2))

    def _law(self, t: float) -> Law:
        return Law(self._potential, self._interval, self._schedule(t))
