"""The Gaussian corrector: an Ornstein-Uhlenbeck step about the transported cloud.

The metric and the step size are learnt by the rules of CMA-ES. Numbers in brackets are those of
the equations in Hansen's tutorial (arXiv 1604.00772).
"""

import math

import numpy as np
from scipy.special import ndtri

from ot_anneal._checks import Array
from ot_anneal._core.objective import Objective
from ot_anneal._space.space import Space
from ot_anneal.dynamics._metric import new_metric
from ot_anneal.stage import Cloud, Stage

# The share of particles that leave a frozen cloud's whole numbers in each stage.
_STRAYS = 0.3


def small_cloud(d: int) -> int:
    """Return the default population of CMA-ES."""
    return 4 + int(3 * math.log(d))


class _Rates:
    """The learning rates of CMA-ES for n particles in d variables."""

    def __init__(self, n: int, d: int, speed: float) -> None:
        # The weights [49], and their effective number.
        ranks = math.log((max(n, 2) + 1) / 2) - np.log(np.arange(1, n + 1))
        good, bad = np.maximum(ranks, 0), np.minimum(ranks, 0)
        good /= good.sum()
        mass = 1 / good.dot(good)
        # For the step size [55], and for the covariance [56, 57, 58].
        self.sigma = (mass + 2) / (d + mass + 5)
        self.damping = 1 + self.sigma + 2 * max(0, math.sqrt((mass - 1) / (d + 1)) - 1)
        self.path = (4 + mass / d) / (d + 4 + 2 * mass / d)
        one = min(0.5, speed * 2 / ((d + 1.3) ** 2 + mass))
        # 2.8 where CMA-ES has 2: on short budgets a quicker metric is worth its noise.
        many = min(0.9 - one, speed * 2.8 * (mass - 1.75 + 1 / mass) / ((d + 2) ** 2 + mass))
        if bad.any():
            # The limits on the negative weights [50, 52, 53].
            bad *= min(1 + one / many, (1 - one - many) / (d * many)) / -bad.sum()
        # One weight for each particle from best to worst, and the last for the path.
        self.weights = np.append(many * (good + bad), one)
        self.negative = slice(int(np.count_nonzero(good)), n)
        self.keep = 1 - float(self.weights.sum())


class GaussianMover:
    """The cloud is centre + length * y, where y has the covariance that `metric` holds."""

    def __init__(self, objective: Objective, cloud: Cloud, memory: float) -> None:
        self.objective, self.cloud, self.memory = objective, cloud, memory
        n, d = cloud.x.shape
        scale = objective.space.scale
        self.centre = cloud.x.mean(axis=0)
        self.length = scale * (math.sqrt((((cloud.x - self.centre) / scale) ** 2).mean()) or 0.1)
        self.metric = new_metric(d)
        self.rates = _Rates(n, d, self.metric.speed)
        self.path, self.white_path = np.zeros(d), np.zeros(d)

    def whiten(self, x: Array) -> Array:
        return self.metric.whiten((x - self.centre) / self.length)

    def move(self, stage: Stage, displacement: Array, jumps: bool) -> None:
        space = self.objective.space
        y = (stage.x - self.centre) / self.length
        carried = y + displacement / self.length
        shift = carried.sum(axis=0) / len(y)
        # The new mean [42] is where the velocity has carried the cloud.
        self.centre = space.clip(self.centre + shift * self.length)
        # Scaled to be standard normal in the metric if the weights carry no information.
        self._follow(shift / math.sqrt(stage.weights.dot(stage.weights)))
        self._learn_metric(stage, y)
        if space.has_integers:
            self._keep_off_the_lattice(space)

        fresh = self.metric.colour(_mirrored_normals(stage.rng, *y.shape))
        offsets = self.memory * (carried - shift) + math.sqrt(1 - self.memory**2) * fresh
        x = space.reflect(self.centre + offsets * self.length)
        self.cloud = Cloud(x, self.objective.values(x))

    def _keep_off_the_lattice(self, space: Space) -> None:
        """A cloud narrower than the rounding would never try another whole number."""
        least = -0.5 / ndtri(_STRAYS / 2 / max(2, space.integer.sum()))
        self.length = np.maximum(self.length, space.integer * least / self.metric.deviations)

    def _follow(self, step: Array) -> None:
        """Lengthen the steps if the centre keeps its heading, and shorten them if it dithers."""
        d, rates = len(step), self.rates
        by_chance = math.sqrt(d) * (1 - 1 / (4 * d) + 1 / (21 * d * d))
        white = self.metric.whiten(step)
        # A user's velocity may move the cloud much further than its own spread.
        cap = min(1.0, 2 * (by_chance + 1) / (math.sqrt(white.dot(white)) or 1.0))
        # The conjugate path [43], the path [45] and the step size [44].
        self.white_path = _blend(self.white_path, white, rates.sigma, cap)
        ratio = math.sqrt(self.white_path.dot(self.white_path)) / by_chance
        self.path = _blend(self.path, step, rates.path, cap * (ratio < 1.4 + 2 / (d + 1)))
        length = self.length * math.exp(min(1, rates.sigma / rates.damping * (ratio - 1)))
        # A fixed schedule may go on long after the cloud has frozen, or has run away.
        self.length = np.minimum(np.maximum(length, 1e-290), 1e290)

    def _learn_metric(self, stage: Stage, y: Array) -> None:
        order, negative = stage.energies.argsort(kind="stable"), self.rates.negative
        worst = stage.whitened[order[negative]]
        weights = self.rates.weights.copy()
        # Bad steps count at a standard length, which keeps the covariance positive [46, 47].
        weights[negative] *= y.shape[1] / ((worst * worst).sum(axis=1) + 1e-12)
        self.metric.learn(self.rates.keep, np.concatenate([y[order], self.path[None]]), weights)


def _blend(path: Array, step: Array, rate: float, gain: float) -> Array:
    return (1 - rate) * path + gain * math.sqrt(rate * (2 - rate)) * step


def _mirrored_normals(rng: np.random.Generator, n: int, d: int) -> Array:
    """Draw in opposite pairs, so that the noise does not move the cloud's mean."""
    half = rng.standard_normal(((n + 1) // 2, d))
    return np.concatenate([half, -half])[:n]
