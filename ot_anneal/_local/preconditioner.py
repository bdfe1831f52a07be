"""A set of conjugate directions, and finite differences along them.

The rows z of `directions` factor the inverse Hessian, Σ z zᵀ, so the function has about unit
curvature along each. Differences taken along them stay accurate on problems whose conditioning
ruins differences along the axes (Powell, 1987).
"""

import math

import numpy as np
from numpy.typing import NDArray

from ot_anneal._checks import Array
from ot_anneal._core.differences import parabola
from ot_anneal._local.grain import Grain
from ot_anneal._local.section import Values

# The rounding error in an energy, as a share of it.
ROUNDING = 1e-15
# On coarse values a probe is to change the energy by this many grains. It takes a few rounds to
# find such lengths.
GRAINS, _COARSE_CALIBRATIONS = 30, 3
# Curvatures cost a second probe, so they are measured in one iteration out of this many.
_CALIBRATION_PERIOD = 6
# A step that gains this many times what its slope promised outdates the directions.
_SURPRISE = 1e4
# Shares of a variable's scale. The first is the step along a direction that curves downwards.
_CONCAVE_STEP, LONGEST_PROBE, _LONGEST_COARSE_PROBE = 0.1, 1e-4, 0.05
# Relative to the size of x, so that rounding does not deflect the probe.
_SHORTEST_PROBE = 1e-12
# A curvature that has overflowed would shrink its direction to nothing.
_STEEPEST = float(np.finfo(float).max)


class ConjugateSlopes:
    """Keeps the directions conjugate during a descent, and the slopes along them up to date."""

    def __init__(self, objective: Values, x: Array, energy: float, grain: Grain) -> None:
        self._objective, self._grain = objective, grain
        self._begin(x, energy)

    @property
    def is_fresh(self) -> bool:
        return not self._age

    def newton_step(self, x: Array) -> tuple[Array, float]:
        self._step = step = np.where(self._basis.one_way & (self._slopes > 0), 0.0, -self._slopes)
        return step.dot(self._basis.directions), float(step.dot(step))

    def move(self, x: Array, energy: float, length: float, gain: float) -> None:
        basis, slopes, jump = self._basis, self._slopes, self._grain.jump
        turned, step = basis.respect_walls(x), length * self._step
        if gain > _SURPRISE * step.dot(self._step) > 0 or not basis.is_sound():
            self._begin(x, energy)
            return
        # A probe of length h changes the energy by about h², which must stand clear of rounding
        # and yet be small next to the gain. After a failed step, suspect noise and probe wider.
        change = max(1e-11 * gain, ROUNDING * abs(energy))
        self._age = (self._age + 1) % _CALIBRATION_PERIOD if length and not jump else 0
        if self._age:
            new_slopes = basis.slopes(x, energy, math.sqrt(change))
        else:
            change = max(1e3 * change, 0.0 if length else 1e-3 * gain, GRAINS * jump)
            new_slopes, curvatures = basis.calibrate(x, energy, math.sqrt(change))
            factors = basis.rescale(new_slopes, curvatures, first=False)
            step, slopes, new_slopes = step / factors, slopes * factors, new_slopes * factors
        if length and not turned:
            new_slopes = basis.turn_to(step, basis.update(step, slopes, new_slopes))
        self._slopes = new_slopes

    def valley(self) -> Array:
        return self._basis.directions

    def _begin(self, x: Array, energy: float) -> None:
        """Start again from the axes, scaled to unit curvature at `x`."""
        grain, self._age = self._grain, 0
        self._basis = basis = Preconditioner(self._objective, grain.jump)
        basis.respect_walls(x)
        length = math.sqrt(grain.step) or math.inf
        for k in range(1 + _COARSE_CALIBRATIONS * bool(grain.jump)):
            slopes, curvatures = basis.calibrate(x, energy, length)
            self._slopes = slopes * basis.rescale(slopes, curvatures, first=not k)
            length = math.sqrt(GRAINS * grain.jump)


class Preconditioner:
    """A factor of the inverse Hessian, whose rows are the directions of the differences."""

    def __init__(self, objective: Values, grain: float = 0.0) -> None:
        self._grain, self._longest = grain, _LONGEST_COARSE_PROBE if grain else LONGEST_PROBE
        self.values, self.space = objective.values, (space := objective.space)
        self.directions = np.diag(space.scale)
        # The directions that lead straight off a wall, and so may be followed only forwards.
        self.one_way = np.zeros(space.d, dtype=bool)

    def slopes(self, x: Array, energy: float, length: float) -> Array:
        """Measure the slope along each direction from one probe."""
        offsets = self._offsets(x, length)
        probes = x + offsets[:, None] * self.directions
        outside = self._outside(probes)
        if outside.any():
            offsets[outside] *= -1
            probes = x + offsets[:, None] * self.directions
        # At unit curvature, a one-sided difference is off by half its length.
        slopes = (self.values(probes) - energy) / offsets - 0.5 * offsets
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def calibrate(self, x: Array, energy: float, length: float) -> tuple[Array, Array]:
        """Measure slope and curvature along each direction from two probes."""
        near = self._offsets(x, length)
        steps = near[:, None] * self.directions
        ahead, behind = self._outside(x + steps), self._outside(x - steps)
        near[ahead] *= -1
        far = np.where(ahead | behind, 2 * near, -near)
        offsets = np.stack([near, far])
        probes = x + offsets[:, :, None] * self.directions
        first, second = (self.values(probes.reshape(-1, len(x))).reshape(2, -1) - energy) / offsets
        slopes, curvatures = parabola(first, near, second, far)
        if self._grain:
            # A curvature that the grain hides is at most this, and its next probe is longer.
            hidden = self._grain / near**2
            curvatures = np.where(np.abs(curvatures) < hidden, hidden, curvatures)
        return slopes, curvatures

    def rescale(self, slopes: Array, curvatures: Array, first: bool) -> Array:
        """Give each direction unit curvature, or a step of limited length; return the factors."""
        longest = np.where(curvatures > 0, 1.0, _CONCAVE_STEP)
        curvatures = np.maximum(np.abs(curvatures), np.abs(slopes) * self._reach() / longest)
        flat = curvatures == 0
        if flat.any():
            curvatures[flat] = np.median(curvatures[~flat]) if first and not flat.all() else 1.0
        factors = np.minimum(curvatures, _STEEPEST) ** -0.5
        if not first:
            factors = np.minimum(factors, 100)
        self.directions *= factors[:, None]
        return factors

    def update(self, step: Array, slopes: Array, new_slopes: Array) -> Array:
        """Make the BFGS update in product form; return `new_slopes` along the new directions."""
        change = np.where(self.one_way & (step == 0), 0.0, new_slopes - slopes)
        curvature, length = float(step.dot(change)), math.sqrt(step.dot(step))
        if not 1e-12 * length * length < curvature < math.inf:
            return new_slopes
        shear = step / (math.sqrt(curvature) * length) - change / curvature
        self.directions += shear[:, None] * step.dot(self.directions)
        return new_slopes + shear * step.dot(new_slopes)

    def turn_to(self, step: Array, slopes: Array) -> Array:
        """Rotate the directions so that the first is the last step, and older ones follow."""
        rows = step.nonzero()[0]
        s = step[rows]
        both = np.column_stack([self.directions[rows], slopes[rows]])
        tails = np.cumsum((s[:, None] * both)[::-1], axis=0)[::-1]
        norms = np.sqrt(np.cumsum((s * s)[::-1])[::-1])
        tails /= norms[:, None]
        tails[1:] = (s[:-1, None] * tails[1:] - norms[1:, None] * both[:-1]) / norms[:-1, None]
        if not np.isfinite(tails).all():
            return slopes
        self.directions[rows] = tails[:, :-1]
        slopes = slopes.copy()
        slopes[rows] = tails[:, -1]
        return slopes

    def respect_walls(self, x: Array) -> bool:
        """Leave each variable that is on a bound to one direction; say if any turned."""
        self.one_way[:] = False
        turned = False
        for i in ((x <= self.space.lower) | (x >= self.space.upper)).nonzero()[0]:
            column = self.directions[:, i].copy()
            k, norm = np.abs(column).argmax(), math.sqrt(column.dot(column))
            inward = math.copysign(norm, 1 if x[i] <= self.space.lower[i] else -1)
            if np.count_nonzero(column) > 1:
                # A Householder reflection gathers the variable's movement into direction k.
                column[k] += math.copysign(norm, column[k])
                column /= np.abs(column).max()
                self.directions -= np.outer(
                    2 * column / column.dot(column), column @ self.directions
                )
                self.directions[:, i] = 0.0
            turned |= bool(
                self.directions[k, i] * inward <= 0 or np.count_nonzero(self.directions[k]) > 1
            )
            self.directions[k] = 0.0
            self.directions[k, i] = inward
            self.one_way[k] = True
        return turned

    def is_sound(self) -> bool:
        """Say whether every direction has survived. A vast change of slope can cancel one."""
        sizes = np.abs(self.directions).max(axis=1)
        return bool(sizes.min() > 0 and sizes.max() < math.inf)

    def _reach(self) -> Array:
        return (np.abs(self.directions) / self.space.scale).max(axis=1)

    def _offsets(self, x: Array, length: float) -> Array:
        relative = (np.abs(self.directions) / (np.abs(x) + 1e-6 * self.space.scale)).max(axis=1)
        shortest, longest = _SHORTEST_PROBE / relative, self._longest / self._reach()
        return np.maximum(np.minimum(length, longest), shortest)

    def _outside(self, probes: Array) -> NDArray[np.bool_]:
        return ((probes < self.space.lower) | (probes > self.space.upper)).any(axis=1)
