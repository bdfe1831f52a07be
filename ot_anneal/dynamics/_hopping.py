"""Annealing among local minima."""

import math

import numpy as np
from sklearn.base import BaseEstimator

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal._core.clouds import cloud_of
from ot_anneal._core.minima import Minimum
from ot_anneal._core.objective import Objective
from ot_anneal._local.descent import descend
from ot_anneal.dynamics._labels import redrawn
from ot_anneal.dynamics._protocol import Launch, Mover
from ot_anneal.stage import Cloud, Stage

_PARTICLES = 4
# The automatic step, as a share of each variable's scale, and how often it should leave the basin.
_FIRST_STEP, _ESCAPE_RATE = 0.07, 0.7
# The share of a kick that follows the valley of the last descent, where the barriers are lowest.
_ALONG_VALLEY = 0.85
_SHAKES = 10
# The labels that a kick redraws, on average.
_REDRAWN = 1.5


class Hopping(BaseEstimator):
    """Particles are local minima: each is displaced, kicked, and descends to a new one.

    A particle keeps the lower of its old and new minimum, so this is a search and not a sampler.
    Under `Adaptive`, a run ends when hops stop finding a lower minimum.

    Parameters
    ----------
    step : float, optional
        The typical kick to each variable, in the user's units. By default it follows each
        variable's scale, and is adjusted so that most kicks leave the basin.

    Examples
    --------
    >>> from ot_anneal import OTAnnealer
    >>> from ot_anneal.problems import lennard_jones
    >>> cluster = lennard_jones(13)
    >>> annealer = OTAnnealer(dynamics=Hopping(), target=-44.3268, random_state=0)
    >>> annealer.minimize(cluster.fun, bounds=cluster.bounds, jac=True).success
    True
    """

    def __init__(self, step: float | None = None) -> None:
        self.step = step

    def start(self, launch: Launch) -> Mover:
        """Return the state of a new annealing run."""
        step = None if self.step is None else _checks.positive("step", self.step)
        return HoppingMover(launch.objective, launch.cloud(_PARTICLES), step)


class HoppingMover:
    """Chains of local minima, one for each particle."""

    def __init__(self, objective: Objective, starts: Cloud, step: float | None = None) -> None:
        self.objective = objective
        space = self.objective.space
        self.automatic = step is None
        self.step = _FIRST_STEP if step is None else step
        self.unit = space.scale if step is None else np.ones(space.d)
        if self.objective.has_jac:
            found = descend(self.objective, _shake(self.objective, starts.x, self.step * self.unit))
        else:
            found = descend(self.objective, *starts)
        self.particles, self.cloud = found, cloud_of(found)
        # With a gradient a hop is about d times cheaper, so that many more may fail.
        self.patience = max(space.d, 2) if self.objective.has_jac else 2
        self.failures = 0
        # A descent that heads for within this much of where it left is not followed down.
        self.margin = 0.0

    @property
    def finished(self) -> bool:
        return self.failures >= self.patience

    def whiten(self, x: Array) -> Array:
        return x / self.unit

    def move(self, stage: Stage, displacement: Array, jumps: bool) -> None:
        kicks = np.array([self._kick(particle, stage.rng) for particle in self.particles])
        starts = self.objective.space.reflect(stage.x + displacement + kicks)
        if self.objective.has_jac:
            starts = _shake(self.objective, starts, self.step * self.unit)
        incumbents = stage.energies.tolist()
        found = descend(self.objective, starts, incumbents=incumbents, margin=self.margin)

        energies = np.array([minimum.energy for minimum in found])
        changes = np.abs(energies - stage.energies)
        escaped = changes > self.margin + 1e-9 * np.abs(stage.energies)
        self.margin = 0.01 * min(changes[escaped & (changes < np.inf)], default=100 * self.margin)
        if self.automatic:
            self.step = min(0.5, self.step * math.exp(0.2 * (_ESCAPE_RATE - escaped.mean())))
        record = energies[escaped].min(initial=np.inf) < stage.energies.min()
        self.failures = 0 if record else self.failures + 1
        pairs = zip(self.particles, found, strict=True)
        self.particles = [min(pair, key=lambda minimum: minimum.energy) for pair in pairs]
        self.cloud = cloud_of(self.particles)

    def _kick(self, particle: Minimum, rng: np.random.Generator) -> Array:
        kick = rng.standard_normal(len(particle.x))
        if particle.valley is not None:
            along = rng.standard_normal(len(particle.valley)).dot(particle.valley) / self.unit
            size = math.sqrt(along.dot(along) / len(along))
            if 0 < size < math.inf:
                kick += _ALONG_VALLEY * (along / size - kick)
        kick *= self.step * self.unit
        if (labels := self.objective.space.unordered).any():
            relabelled = redrawn(self.objective.space, particle.x, rng, _REDRAWN)
            kick[labels] = (relabelled - particle.x)[labels]
        return kick


def _shake(objective: Objective, x: Array, kick: Array) -> Array:
    """Take a few shrinking steps against the sign of the gradient, with momentum.

    They leave all the steep walls that a kick lands on at once, and step over shallow wells.
    """
    step, momentum = 0.4 * kick, np.zeros(x.shape)
    for _ in range(_SHAKES):
        gradients = objective.gradients(x)
        momentum = momentum / 2 + step * ((gradients < 0).astype(float) - (gradients > 0))
        x, step = objective.space.clip(x + momentum), 0.8 * step
    return x
