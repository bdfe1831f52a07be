"""The Gibbs curve of any potential in two variables, on a grid."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import spsolve
from scipy.special import exprel

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.gibbs._inputs import Potential, Schedule, read_points


class Curve2D:
    """The Gibbs laws of a potential on a rectangle, with the minimal field by a sparse solve.

    The field is ∇φ, where ∇·(π∇φ) = β′(U − E U)π and nothing flows through the sides. The error
    falls as the square of the cell size, which must be well below the width of the wells. Barriers
    above about 25/β between wells that hold mass make the equation too ill-conditioned to solve.

    Parameters
    ----------
    potential : callable
        U, as `minimize` takes it, and finite on the rectangle. It is much faster if it also takes
        S points as a (2, S) array.
    schedule : callable
        β(t), for t from 0 to 1.
    bounds : two pairs (low, high)
        The rectangle.
    resolution : int, default=150
        Cells along each side.

    Examples
    --------
    >>> curve = Curve2D(lambda x: (x[0] ** 2 + x[1] ** 2) / 2, lambda t: 1 + t, [(-6, 6)] * 2)
    >>> curve.field([[1.0, -2.0]], 0).round(2)
    array([[-0.5,  1. ]])
    """

    def __init__(
        self,
        potential: Callable[..., Any],
        schedule: Callable[[float], float],
        bounds: Any,
        resolution: int = 150,
    ) -> None:
        self._potential, self._schedule = Potential(potential), Schedule(schedule)
        box = _checks.real_array(
            np.transpose([bounds.lb, bounds.ub]) if hasattr(bounds, "lb") else bounds
        )
        if (
            box is None
            or box.shape != (2, 2)
            or not np.isfinite(box).all()
            or (np.diff(box) <= 0).any()
        ):
            raise ValueError(f"bounds must be two finite pairs with low < high, got {bounds!r}.")
        self._n = n = _checks.count("resolution", resolution)
        if n < 3:
            raise ValueError(f"resolution must be at least 3, got {resolution!r}.")
        self._low, self._high = box.T
        self._cell = (self._high - self._low) / n
        self._ticks = self._low[:, None] + self._cell[:, None] * (np.arange(n) + 0.5)
        self._centres = np.stack(np.meshgrid(*self._ticks, indexing="ij"), axis=-1).reshape(-1, 2)
        self._energies = self._potential(self._centres)
        if not np.isfinite(self._energies).all():
            raise ValueError("Curve2D needs a potential that is finite within bounds: narrow them.")

    def density(self, x: ArrayLike, t: float) -> Array:
        """Return the density at the points `x` and time `t`, shape (n,)."""
        points = read_points(x, 2)
        inside = points.clip(self._low, self._high)
        levels = self._schedule(t) * (self._potential(inside) - self._energies.min())
        peak = self._masses(t).max() / self._cell.prod()
        return np.where((inside == points).all(axis=1), peak * np.exp(-levels), 0.0)

    def sample(self, n: int, t: float, random_state: Any = None) -> Array:
        """Return `n` independent draws at time `t`, uniform within their cells, shape (n, 2)."""
        rng = np.random.default_rng(random_state)
        centres = rng.choice(self._centres, _checks.count("n", n), p=self._masses(t))
        return centres + self._cell * rng.uniform(-0.5, 0.5, centres.shape)

    def field(self, x: ArrayLike, t: float) -> Array:
        """Return the velocity that keeps the points `x` on the curve, shape (n, 2)."""
        points = read_points(x, 2)
        if (points.clip(self._low, self._high) != points).any():
            raise ValueError("x has points outside bounds, where there is no field. Widen bounds.")
        phi = self._solve(t).reshape(self._n, self._n)
        # Mirrored cells beyond the sides say that nothing flows through them.
        slopes = np.stack([*np.gradient(np.pad(phi, 1, mode="edge"), *self._cell)], axis=-1)
        return RegularGridInterpolator(
            tuple(self._ticks), slopes[1:-1, 1:-1], bounds_error=False, fill_value=None
        )(points)

    def speed(self, t: float) -> float:
        """Return the curve's speed in W₂, which is the root mean square of the field."""
        # By parts, the mean of |∇φ|² is minus that of φ times the source.
        return math.sqrt(abs(self._masses(t) @ (self._solve(t) * self._source(t))))

    def _levels(self, t: float) -> Array:
        return self._schedule(t) * (self._energies - self._energies.min())

    def _masses(self, t: float) -> Array:
        masses = np.exp(-self._levels(t))
        return masses / masses.sum()

    def _source(self, t: float) -> Array:
        levels = self._levels(t)
        return self._schedule.log_rate(t) * (levels - self._masses(t) @ levels)

    def _solve(self, t: float) -> Array:
        """Return φ in each cell, by finite volumes with Scharfetter and Gummel's fluxes."""
        levels, size = self._levels(t), self._n**2
        cells = np.arange(size).reshape(self._n, self._n)
        first = np.append(cells[:-1], cells[:, :-1])
        second = np.append(cells[1:], cells[:, 1:])
        here, there = np.append(first, second), np.append(second, first)
        spacings = np.tile(np.repeat(self._cell, len(first) // 2), 2)
        # Each equation is divided by its cell's density, which may underflow.
        rates = 1 / exprel(np.minimum(levels[there] - levels[here], 500)) / spacings**2
        generator = sparse.csr_matrix((rates, (here, there)), shape=(size, size))
        generator -= sparse.diags(np.bincount(here, rates))
        # φ is known up to a constant, so it is 0 in the heaviest cell.
        free, phi = np.arange(size) != levels.argmin(), np.zeros(size)
        phi[free] = spsolve(generator[free][:, free].tocsc(), self._source(t)[free])
        return phi
