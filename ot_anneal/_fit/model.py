"""A fit's residuals and their derivatives, with the linear parameters solved for.

Solving for them at each value of the others is variable projection (Golub and Pereyra, 1973).
"""

from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray

from ot_anneal._checks import Array
from ot_anneal._core.objective import Objective
from ot_anneal._fit.fits import Fits
from ot_anneal._fit.residuals import Residuals
from ot_anneal._search.search import Search

# The relative step of a difference. It is long, as models that integrate have noisy last digits.
_STEP = 1e-6
# Directions this much weaker than the strongest are rounding.
_RANK = 1e-11
_REWEIGHTINGS = 6
# A parameter is sharp if its size stands for so many times the signal; its steps shrink at most so.
_SHARP, _FINEST = 300, 1e-8


class Solved(NamedTuple):
    """A point whose linear parameters are the best for its others.

    `columns` are the derivatives in those, of which the `loose` ones are not at a bound.
    """

    x: Array
    cost: float
    residuals: Array
    columns: Array
    loose: NDArray[np.bool_]


class Model:
    """Asks an objective for residuals. Where there are none, they are NaN and the cost is inf."""

    def __init__(self, objective: Objective, fits: Fits) -> None:
        assert isinstance(objective.functions, Residuals)
        self.objective, self.space, self.fits = objective, objective.space, fits
        self.loss = objective.functions.loss

    def residuals(self, x: Array) -> Array:
        """Return a row for each point."""
        energies, answers = self.objective.measure(x)
        known = getattr(self.objective.archive.best_answer, "residuals", [np.nan])
        rows = np.full((len(x), len(known)), np.nan)
        for i in (energies < np.inf).nonzero()[0]:
            rows[i] = answers[i].residuals
        return rows

    def cost(self, residuals: Array) -> float:
        cost = self.loss.cost(residuals)
        return cost if cost < np.inf else np.inf

    def costs(self, x: Array) -> Array:
        """Return the lowest cost that the linear parameters allow, for each point."""
        if not self.fits.linear.any():
            return self.objective.values(x)
        return np.array([self.predict(point).cost for point in x])

    def predict(self, x: Array) -> Solved:
        """Solve for the linear parameters, and work out the residuals without a further call."""
        linear = self.fits.linear.nonzero()[0]
        if not len(linear):
            residuals = self.residuals(x[None])[0]
            nothing = np.empty((len(residuals), 0))
            return Solved(x, self.cost(residuals), residuals, nothing, np.empty(0, dtype=bool))
        lower, upper = self.space.lower[linear], self.space.upper[linear]
        origin, steps = np.clip(0.0, lower, upper), self.fits.steps[linear]
        points = np.tile(x, (len(linear) + 1, 1))
        points[:, linear] = origin
        points[np.arange(1, len(points)), linear] += steps
        rows = self.residuals(points)
        columns = (rows[1:] - rows[0]).T / steps
        if not np.isfinite(columns).all():
            return Solved(x, np.inf, rows[0] * np.nan, columns, np.zeros(len(linear), dtype=bool))
        residuals, weights = rows[0], np.ones(len(rows[0]))
        for _ in range(1 if self.loss.is_plain else _REWEIGHTINGS):
            change, loose = _solve_within(
                columns * weights[:, None], -rows[0] * weights, lower - origin, upper - origin
            )
            residuals = rows[0] + columns.dot(change)
            weights = self.loss.weights(residuals)
        points[0, linear] += change
        return Solved(self.space.clip(points[0]), self.cost(residuals), residuals, columns, loose)

    def solve(self, x: Array) -> Solved:
        """Do as `predict`, but take the residuals from the model."""
        solved = self.predict(x)
        if not (solved.loose.size and solved.cost < np.inf):
            return solved
        residuals = self.residuals(solved.x[None])[0]
        return solved._replace(cost=self.cost(residuals), residuals=residuals)

    def survey(self, at: Solved) -> tuple[Array, Array]:
        """Return the Jacobian in the nonlinear parameters, and the size of a change to each.

        That is the parameter's own size, but less where a sliver of it changes everything, as with
        the place of a narrow peak at a large offset.
        """
        linear = self.fits.linear
        sizes = np.where(at.x != 0, np.abs(at.x), 0.1 * self.space.scale)[~linear]
        least, jacobian = _FINEST * sizes, self.derivatives(at, sizes)
        for _ in range(2):
            effects = norm(jacobian, axis=0) * sizes
            terms = norm(at.columns * at.x[linear]) if linear.any() else effects.min()
            signal = max(norm(at.residuals), terms)
            if not (effects > _SHARP * signal).any() or not signal:
                break
            sizes = np.maximum(least, sizes * np.minimum(1.0, 0.1 * _SHARP * signal / effects))
            jacobian = self.derivatives(at, sizes)
        return jacobian, sizes

    def derivatives(self, at: Solved, sizes: Array) -> Array:
        """Return the Jacobian in the nonlinear parameters, with steps to suit these `sizes`."""
        others = (~self.fits.linear).nonzero()[0]
        if not len(others):
            return np.empty((len(at.residuals), 0))
        if self.objective.has_jac:
            jacobian = self.objective.probe("jac", at.x[None])[0].jac
            if jacobian.shape == (len(at.residuals), len(at.x)):
                return _finite(jacobian[:, others])
        x, lower, upper = at.x[others], self.space.lower[others], self.space.upper[others]
        steps = np.minimum(_STEP * sizes, (upper - lower) / 2)
        steps = np.where(x + steps > upper, -steps, steps)
        points = np.tile(at.x, (len(others), 1))
        points[np.arange(len(others)), others] += steps
        steps = points[np.arange(len(others)), others] - x
        return _finite((self.residuals(points) - at.residuals).T / steps)


class FitSearch(Search):
    """A search that also keeps what it learns of the model."""

    def __init__(self, search: Search, fits: Fits) -> None:
        super().__init__(search.objective, search.settings, search.observer, search.rng)
        self.fits, self.model = fits, Model(search.objective, fits)


def span(columns: Array) -> Array:
    """Return an orthonormal basis of what the columns can reach, whatever their units."""
    if not columns.size:
        return columns
    left, strengths, _ = np.linalg.svd(columns / _sizes(columns), full_matrices=False)
    return left[:, strengths > _RANK * strengths[0]]


def _solve_within(
    columns: Array, target: Array, lower: Array, upper: Array
) -> tuple[Array, NDArray[np.bool_]]:
    """Solve by least squares, holding at its bound each unknown that passes one."""
    sizes = _sizes(columns)
    x, loose = np.zeros(len(sizes)), np.ones(len(sizes), dtype=bool)
    while loose.any():
        rest = target - columns.dot(np.where(loose, 0.0, x))
        if not np.isfinite(rest).all():
            break
        x[loose] = np.linalg.lstsq((columns / sizes)[:, loose], rest, _RANK)[0] / sizes[loose]
        inside = np.minimum(np.maximum(x, lower), upper)
        excess = np.abs(x - inside) * sizes
        if not excess.any():
            break
        worst = excess.argmax()
        x[worst], loose[worst] = inside[worst], False
    return np.nan_to_num(x, copy=False), loose


def _sizes(columns: Array) -> Array:
    sizes = np.abs(columns).max(axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def _finite(columns: Array) -> Array:
    return np.where(np.abs(columns).max(axis=0) < 1e150, columns, 0.0)
