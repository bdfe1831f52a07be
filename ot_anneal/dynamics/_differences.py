"""The difference corrector: the noise is the gap between two particles, and a move must pay.

Step lengths and crossover rates follow what has worked, as in L-SHADE (Tanabe and Fukunaga, 2014).
"""

import numpy as np

from ot_anneal._checks import Array
from ot_anneal.problem.objective import Objective
from ot_anneal.stage import Cloud, Stage

_SLOTS = 5


class DifferenceMover:
    def __init__(self, objective: Objective, cloud: Cloud, evaluations: float | None) -> None:
        """The cloud shrinks to a handful over `evaluations`, unless that is None."""
        self.objective, self.cloud = objective, cloud
        self.shrink_per_evaluation = len(cloud.x) / evaluations if evaluations else 0.0
        self.size = float(len(cloud.x))
        self.lengths, self.rates = np.full(_SLOTS, 0.5), np.full(_SLOTS, 0.7)
        self.lessons = 0
        self.retired = cloud.x[:0]

    def whiten(self, x: Array) -> Array:
        return x / self.objective.space.scale

    def move(self, stage: Stage, displacement: Array, jumps: bool) -> None:
        x, rng, space = stage.x, stage.rng, self.objective.space
        n, d = x.shape
        slots = rng.integers(_SLOTS, size=n)
        lengths = np.minimum(np.abs(self.lengths[slots] + 0.1 * rng.standard_cauchy(n)), 1.0)
        rates = (self.rates[slots] + 0.1 * rng.standard_normal(n)).clip(0, 1)
        pool = np.concatenate([x, self.retired])
        gaps = x[rng.permutation(n)] - pool[rng.integers(len(pool), size=n)]
        if 0:
            from scipy.spatial.distance import cdist

            k = max(3, int(0.15 * n))
            z = (x + displacement) / space.scale
            near = cdist(z, stage.whitened).argsort(axis=1)
            i = np.arange(n)
            a = rng.integers(k, size=n)
            b = (a + 1 + rng.integers(k - 1, size=n)) % k
            gaps = np.where(rng.random((n, 1)) < 0, x[near[i, a]] - x[near[i, b]], gaps)
        crossed = rng.random((n, d)) < rates[:, None]
        crossed[np.arange(n), rng.integers(d, size=n)] = True
        trial = x + crossed * lengths[:, None] * (1 * displacement + gaps)
        inside = space.clip(trial)
        trial = np.where(inside == trial, trial, (x + inside) / 2)

        energies = self.objective.values(trial)
        better = energies < stage.energies
        if better.any():
            self._learn(lengths[better], rates[better], (stage.energies - energies)[better])
            self.retired = np.concatenate([x[better], self.retired])[: int(1.5 * n)]
        accepted = energies <= stage.energies
        x = np.where(accepted[:, None], trial, x)
        energies = np.where(accepted, energies, stage.energies)

        self.size -= self.shrink_per_evaluation * n
        size = max(round(self.size), 10)
        if size < n:
            kept = np.sort(energies.argsort(kind="stable")[:size])
            x, energies = x[kept], energies[kept]
        self.cloud = Cloud(x, energies)

    def _learn(self, lengths: Array, rates: Array, gains: Array) -> None:
        gains = np.minimum(gains, 1e300)
        weights = gains / gains.max()
        slot = self.lessons % _SLOTS
        self.lessons += 1
        self.lengths[slot] = weights.dot(lengths**2) / (weights.dot(lengths) or 1.0)
        self.rates[slot] = weights.dot(rates**2) / (weights.dot(rates) or 1.0)
