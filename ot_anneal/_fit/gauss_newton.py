"""Descend on a fit's residuals with SciPy's trust-region solver."""

from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares

from ot_anneal._checks import Array
from ot_anneal._fit.fits import Fit
from ot_anneal._fit.model import Model, Solved, span

# A parameter moves by factors down to this share of its first size, and by sums below that.
_KNEE = 0.1
# A descent is given up if its gain over a window, so many times over, would not reach its goal.
_WINDOW, _HOPE = 3, 6
# One with a goal only scouts. It ends after so many steps, or once a window gains under this share.
_SCOUTING_STEPS, _SLOW = 20, 0.01
_TOLERANCE, _MOST_STEPS = 1e-10, 200
# A bound that is this many e-folds away is none, which lets SciPy take its quicker path.
_OPEN = 40


class _Done(Exception):
    """Leaves SciPy's solver."""


def descend(model: Model, x: Array, goal: float | None = None) -> None:
    """Descend from `x` while that goes briskly towards a cost of `goal`, and archive the fit.

    With an infinite goal, the descent goes to its end.
    """
    goal = model.fits.plausible() if goal is None else goal
    start = model.solve(x[0])
    if not start.cost < np.inf:
        return
    fit = _GaussNewton(model, start, goal).run()
    model.fits.add(fit, model.objective.archive.depth())


class _GaussNewton:
    """Works in the arsinh of each nonlinear parameter, so that a trust region has no units."""

    def __init__(self, model: Model, start: Solved, goal: float) -> None:
        self.model, self.best, self.goal = model, start, goal
        self.others = others = ~model.fits.linear
        x = start.x[others]
        self.knees = _KNEE * np.where(x != 0, np.abs(x), model.space.scale[others])
        self.origin = np.arcsinh(x / self.knees)
        self._first_jacobian, sizes = model.survey(start)
        self.units = np.minimum(sizes / np.hypot(x, self.knees), 1.0)
        self.effects = np.zeros(len(others))
        self.costs: list[float] = []
        self.converged = False

    def run(self) -> Fit:
        space, self._latest = self.model.space, self.best
        lower, upper = (
            (np.arcsinh(bound[self.others] / self.knees) - self.origin) / self.units
            for bound in (space.lower, space.upper)
        )
        # SciPy's first radius is the start's distance from 0, or 1 if that is none.
        start = np.zeros(len(lower))
        margin = 1e-8 * np.minimum(upper - lower, 1.0)
        lower = np.where(lower < -_OPEN, -np.inf, np.minimum(lower, -margin))
        upper = np.where(upper > _OPEN, np.inf, np.maximum(upper, margin))
        with suppress(_Done, np.linalg.LinAlgError, ValueError):
            if not len(start):
                self._jacobian(start)
            self.converged = least_squares(
                self._residuals,
                start,
                self._jacobian,
                (lower, upper),
                ftol=_TOLERANCE,
                xtol=_TOLERANCE,
                gtol=None,
                max_nfev=_MOST_STEPS,
            ).success
        best = self.best
        return Fit(best.x, best.cost, best.residuals, self.effects, self.converged)

    def _residuals(self, z: Array) -> Array:
        if np.isnan(z).any():
            raise _Done
        if z.any():
            x = self.best.x.copy()
            x[self.others] = self.knees * np.sinh(self.origin + self.units * z)
            self._latest = self.model.solve(self.model.space.clip(x))
            if self._latest.cost < self.best.cost:
                self.best = self._latest
        return self.model.loss.softened(self._latest.residuals)

    def _jacobian(self, z: Array) -> Array:
        """Leave out what the linear parameters can make up for (Kaufman, 1975)."""
        at, loss, costs = self._latest, self.model.loss, self.costs
        costs.append(at.cost)
        if self.goal < np.inf and len(costs) > _WINDOW:
            pace = costs[-1] / costs[-1 - _WINDOW]
            slow = pace > 1 - _SLOW or len(costs) > _SCOUTING_STEPS
            if slow or at.cost * pace**_HOPE > self.goal:
                raise _Done
        sizes, columns = self.units * np.hypot(at.x[self.others], self.knees), at.columns
        jacobian = self.model.derivatives(at, sizes) if z.any() else self._first_jacobian
        if not loss.is_plain:
            slopes = np.nan_to_num(loss.slopes(at.residuals))[:, None]
            jacobian, columns = jacobian * slopes, columns * slopes
        self.effects[self.others] = np.linalg.norm(jacobian, axis=0)
        self.effects[~self.others] = np.linalg.norm(columns, axis=0)
        basis = span(columns[:, at.loose])
        jacobian = (jacobian - basis.dot(basis.T.dot(jacobian))) * sizes
        gradient = loss.softened(at.residuals).dot(jacobian)
        if np.abs(gradient).max(initial=0.0) <= _TOLERANCE * at.cost:
            self.converged = True
            raise _Done
        return jacobian
