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
# Axes whose natural lengths lie within this factor of the usual one start with that length. Among
# variables that interact, such differences are accidents, and scaling by them slows BFGS down.
_ACCIDENTAL = 3.0
# No step lengthens a direction by more than this factor.
_MOST_STRETCH = 100
# A step's gain over what its slope promised lies between these, or the directions are outdated.
_DISAPPOINTMENT, _SURPRISE = 1e-8, 1e4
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
        return self._calibrated

    def newton_step(self, x: Array) -> tuple[Array, float]:
        self._step = step = np.where(self._basis.one_way & (self._slopes > 0), 0.0, -self._slopes)
        return step.dot(self._basis.directions), float(step.dot(step))

    def move(self, x: Array, energy: float, length: float, gain: float) -> None:
        basis, slopes, jump = self._basis, self._slopes, self._grain.jump
        turned, step = basis.respect_walls(x), length * self._step
        kept = gain / step.dot(self._step) if length else 1.0
        if not _DISAPPOINTMENT < kept < _SURPRISE or not basis.is_sound():
            self._begin(x, energy)
            return
        # A probe of length h changes the energy by about h², which must stand clear of rounding
        # and yet be small next to the gain. After a failed step, suspect noise and probe wider.
        change = max(1e-11 * gain, ROUNDING * abs(energy))
        self._calibrated = bool(jump) or not length
        if self._calibrated:
            change = max(1e3 * change, 0.0 if length else 1e-3 * gain, GRAINS * jump)
            new_slopes, curvatures = basis.calibrate(x, energy, math.sqrt(change))
            factors = basis.rescale(new_slopes, curvatures, first=False)
        else:
            new_slopes = basis.slopes(x, energy, math.sqrt(change))
            # BFGS soon shrinks directions that are too long, and is slow to lengthen short ones.
            # So all are first stretched to fit the curvature just seen (Oren and Luenberger, 1974).
            curvature = step.dot(new_slopes - slopes) / step.dot(step)
            factors = np.full(
                len(x), min(curvature**-0.5, _MOST_STRETCH) if 0 < curvature < 1 else 1.0
            )
            basis.directions *= factors[:, None]
        step, slopes, new_slopes = step / factors, slopes * factors, new_slopes * factors
        self._slopes = (
            basis.update(step, slopes, new_slopes) if length and not turned else new_slopes
        )

    def valley(self) -> Array:
        return self._basis.directions

    def _begin(self, x: Array, energy: float) -> None:
        """Start again from the axes, scaled to unit curvature at `x`."""
        grain, self._calibrated = self._grain, bool(self._grain.jump)
        self._basis = basis = Preconditioner(self._objective, grain.jump)
        basis.respect_walls(x)
        length = math.sqrt(grain.step) or math.inf
        for k in range(1 + _COARSE_CALIBRATIONS * bool(grain.jump)):
            slopes, curvatures = basis.calibrate(x, energy, length)
            self._slopes = slopes * basis.rescale(slopes, curvatures, first=not k)
            length = math.sqrt(GRAINS * grain.jump)
        if not grain.jump:
            self._slopes *= basis.even_out()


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
            factors = np.minimum(factors, _MOST_STRETCH)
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

    def even_out(self) -> Array:
        """Bring the directions' lengths nearer to their median; return the factors."""
        reach = self._reach()
        factors = np.clip(np.median(reach) / reach, 1 / _ACCIDENTAL, _ACCIDENTAL)
        self.directions *= factors[:, None]
        return factors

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
