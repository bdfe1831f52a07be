"""What a point promises: its expected improvement, times the chance that it is of any use."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import erfcx, log_ndtr

from ot_anneal._checks import Array
from ot_anneal._surrogate.process import GaussianProcess

# The steps of a climb, and the first one's length as a share of the region.
_STEPS, _FIRST_STEP = 10, 0.08
_LOG_PEAK = -math.log(2 * math.pi) / 2
# A point that follows the limits stays so many deviations inside them.
_MARGIN = 1.0


@dataclass
class Merit:
    """The logarithm of the improvement on `goal` to expect where all `limits` are below zero.

    See Jones, Schonlau and Welch (1998), and Ament et al. (2023) for the logarithm. There is no
    `value` until some point has had one. `luck` is the share of the noise that counts as a gain.
    """

    value: GaussianProcess | None
    goal: float
    limits: list[GaussianProcess]
    luck: float

    def __call__(self, unit: Array) -> Array:
        return self._rate(unit, False)[0]

    def climb(self, unit: Array, free: Array) -> Array:
        """Move the `free` coordinates of each point uphill.

        Each has a step of its own, which grows until its slope changes sign (Riedmiller and
        Braun's Rprop). So even a variable with little effect gets to the bound that it favours.
        """
        steps, last = _FIRST_STEP * free, np.zeros_like(unit)
        for _ in range(_STEPS):
            signs = np.sign(self._rate(unit, True)[1])
            turns = signs * last
            steps = steps * np.where(turns < 0, 0.4, 1 + 0.4 * turns)
            last = np.where(turns < 0, 0, signs)
            unit = (unit + steps * signs).clip(0, 1)
        return unit

    def follow_limits(self, unit: Array, free: Array) -> Array:
        """Minimize the predicted value just inside the limits, where climbing would zigzag."""
        value = self.value
        assert value is not None

        def height(point: Array) -> tuple[float, Array]:
            mean, _, chain = value.predict(point[None])
            return mean[0, 0], chain(np.ones((1, 1)), np.zeros((1, 1)))[0]

        def room(point: Array, model: GaussianProcess) -> Array:
            mean, deviation, _ = model.predict(point[None], 1.0)
            return -(mean + _MARGIN * deviation)[0]

        def slopes(point: Array, model: GaussianProcess) -> Array:
            each = np.eye(model.y.shape[1])
            return -model.predict(point[None], 1.0).chain(each, _MARGIN * each)

        limits = [{"type": "ineq", "fun": room, "jac": slopes, "args": (m,)} for m in self.limits]
        bounds = np.where(free[:, None], [0.0, 1.0], unit[:, None])
        options = {"maxiter": 12, "ftol": 1e-8}
        found = minimize(
            height, unit, (), "SLSQP", True, bounds=bounds, constraints=limits, options=options
        )
        return np.where(np.isfinite(found.x), found.x, unit)

    def _rate(self, unit: Array, sloped: bool) -> tuple[Array, Array]:
        merit, gradient = np.zeros(len(unit)), np.zeros_like(unit)
        if self.value is not None:
            mean, deviation, chain = self.value.predict(unit, self.luck)
            z = ((self.goal - mean) / deviation).clip(-1e4, 25)
            # The normal law's distribution over its density, which does not underflow.
            ratio = math.sqrt(math.pi / 2) * erfcx(-z / math.sqrt(2))
            gain = deviation * (1 + z * ratio)
            merit += (np.log(gain) - z**2 / 2)[:, 0]
            if sloped:
                gradient += chain(-ratio / gain, 1 / gain)
        for model in self.limits:
            mean, deviation, chain = model.predict(unit, 1.0)
            z = (-mean / deviation).clip(-1e4, 1e4)
            chances = log_ndtr(z)
            merit += chances.sum(axis=1)
            if sloped:
                by_mean = -np.exp(_LOG_PEAK - z**2 / 2 - chances) / deviation
                gradient += chain(by_mean, by_mean * z)
        return merit, gradient
