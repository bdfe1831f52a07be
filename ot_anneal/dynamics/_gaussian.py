"""The Gaussian corrector: an Ornstein-Uhlenbeck step about the transported cloud.

The metric and the step size are learnt by the rules of CMA-ES, with the constants of Hansen,
"The CMA Evolution Strategy: A Tutorial" (arXiv 1604.00772).
"""

import math

import numpy as np

from ot_anneal._checks import Array
from ot_anneal.dynamics._metric import new_metric
from ot_anneal.problem.objective import Objective
from ot_anneal.stage import Cloud, Stage


class GaussianMover:
    def __init__(self, objective: Objective, cloud: Cloud, memory: float) -> None:
        self.objective, self.cloud, self.memory = objective, cloud, memory
        n, d = cloud.x.shape
        self.centre = cloud.x.mean(axis=0)
        self.unit = objective.space.scale
        spread = math.sqrt((((cloud.x - self.centre) / self.unit) ** 2).mean())
        self.sigma = spread or 0.1
        self.metric = new_metric(d)
        self.path, self.white_path = np.zeros(d), np.zeros(d)
        self.normal_length = math.sqrt(d) * (1 - 1 / (4 * d) + 1 / (21 * d * d))
        self._set_rates(n, d)

    def _set_rates(self, n: int, d: int) -> None:
        ranks = math.log((max(n, 2) + 1) / 2) - np.log(np.arange(1, n + 1))
        good = np.maximum(ranks, 0) / np.maximum(ranks, 0).sum()
        mass = 1 / good.dot(good)
        self.sigma_rate = (mass + 2) / (d + mass + 5)
        self.damping = 1 * (1 + self.sigma_rate + 2 * max(0, math.sqrt((mass - 1) / (d + 1)) - 1))
        self.path_rate = (4 + mass / d) / (d + 4 + 2 * mass / d)
        speed = self.metric.speed
        self.rank_one = min(0.5, 1 * speed * 2 / ((d + 1.3) ** 2 + mass))
        rank_many = 1 * speed * 2 * (mass - 1.75 + 1 / mass) / ((d + 2) ** 2 + mass)
        rank_many = min(0.9 - self.rank_one, rank_many)
        bad = np.minimum(ranks, 0)
        if bad.any():
            limit = (1 - self.rank_one - rank_many) / (d * rank_many)
            bad *= 1 * min(1 + self.rank_one / rank_many, limit) / -bad.sum()
        self.rank_weights = rank_many * (good + bad)
        self.good = good
        self.n_good = int(np.count_nonzero(good))
        self.keep = 1 - self.rank_one - float(self.rank_weights.sum())

    def whiten(self, x: Array) -> Array:
        self.y = (x - self.centre) / (self.sigma * self.unit)
        self.z = self.metric.whiten(self.y)
        return self.z

    def move(self, stage: Stage, displacement: Array, jumps: bool) -> None:
        n, d = stage.x.shape
        length = self.sigma * self.unit
        carried = self.y + displacement / length
        shift = carried.sum(axis=0) / n
        carried -= shift
        self.centre = self.objective.space.clip(self.centre + shift * length)
        self._learn(stage, shift)

        memory = self.memory
        if 2:
            white = self.metric.whiten(carried)
            if 2 == 1:
                carried /= math.sqrt((white * white).sum() / (n * d)) or 1.0
            else:
                carried /= np.sqrt((white * white).sum(axis=1, keepdims=True) / d) + 1e-300
        if 1:
            half = stage.rng.standard_normal(((n + 1) // 2, d))
            z = np.concatenate([half, -half])[:n]
        else:
            z = stage.rng.standard_normal((n, d))
        if 0:
            for i in range(0, n, d):
                b = z[i : i + d]
                q, r = np.linalg.qr(b.T)
                z[i : i + d] = (q * np.sign(np.diag(r))).T * np.linalg.norm(b, axis=1)[:, None]
        noise = self.metric.colour(z)
        offsets = memory * carried + math.sqrt(1 - memory**2) * noise
        x = self.centre + offsets * (self.sigma * self.unit)
        x = self.objective.space.clip(x) if 0 else self.objective.space.reflect(x)
        self.cloud = Cloud(x, self.objective.values(x))

    def _learn(self, stage: Stage, shift: Array) -> None:
        d = len(shift)
        # Scaled so that it is standard normal when the weights carry no information.
        step = shift / math.sqrt(stage.weights.dot(stage.weights))
        white = self.metric.whiten(step)
        excess = min(1.0, 2 * (self.normal_length + 1) / (math.sqrt(white.dot(white)) or 1.0))
        rate = self.sigma_rate
        self.white_path = (1 - rate) * self.white_path + excess * math.sqrt(
            rate * (2 - rate)
        ) * white
        ratio = math.sqrt(self.white_path.dot(self.white_path)) / self.normal_length
        self.sigma = min(self.sigma * math.exp(min(1, rate / self.damping * (ratio - 1))), 1e100)
        rate = self.path_rate
        self.path *= 1 - rate
        if ratio < 1.4 + 2 / (d + 1):
            self.path += excess * math.sqrt(rate * (2 - rate)) * step

        order = stage.energies.argsort(kind="stable")
        weights = self.rank_weights.copy()
        lengths = (self.z * self.z).sum(axis=1)[order] + 1e-300
        weights[self.n_good :] *= d / lengths[self.n_good :]
        self.metric.learn(
            self.keep,
            np.concatenate([self.y[order], self.path[None]]),
            np.append(weights, self.rank_one),
        )
