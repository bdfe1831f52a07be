"""The default correctors in a space with labels, which are copied or redrawn but never added."""

import copy
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ot_anneal._checks import Array
from ot_anneal._core.minima import Minimum
from ot_anneal._core.objective import Objective
from ot_anneal._space.space import Space
from ot_anneal.dynamics import AdaptiveDiffusion, Dynamics, Launch, Mover
from ot_anneal.dynamics._cma import GaussianMover
from ot_anneal.dynamics._evolution import Evolution, _EvolutionMover
from ot_anneal.dynamics._hopping import HoppingMover
from ot_anneal.stage import Cloud, Stage

# The labels of a particle that are redrawn in a stage, on average, and those of a hop.
_REDRAWN, _REDRAWN_IN_HOP = 0.2, 1.5


def start_mover(dynamics: Dynamics, launch: Launch) -> Mover:
    """Begin a run. A dynamics of the user's choice moves a label as it would an integer."""
    space = launch.objective.space
    if not (space.unordered.any() and type(dynamics) is AdaptiveDiffusion):
        return dynamics.start(launch)
    if launch.evaluations < np.inf:
        # The interpolant that picks among candidates knows only distances between numbers.
        return _LabelEvolution(Evolution(candidates=1), launch)
    first = dynamics.start(launch)
    return _LabelDiffusion(launch.objective, first.cloud, 1 - dynamics.step)


def commonest(labels: Array) -> Array:
    """Return the label that most rows have, for each column."""
    return np.array([np.bincount(np.rint(column).astype(int)).argmax() for column in labels.T])


class _LabelDiffusion:
    """Moves the numbers as a Gaussian cloud, and the labels by transport among equal distances."""

    def __init__(self, objective: Objective, cloud: Cloud, memory: float) -> None:
        self.objective, self._is_label = objective, objective.space.unordered
        self.cloud = Cloud(_with_whole_labels(objective.space, cloud.x), cloud.energies)
        # The Gaussian corrector takes this mover for its objective, and so sees only the numbers.
        self.space = objective.space.part(~self._is_label)
        self.space.has_integers = bool(self.space.integer.any())
        numbers = Cloud(cloud.x[:, ~self._is_label], cloud.energies)
        self._numbers = None
        if self.space.d:
            self._numbers = GaussianMover(cast(Objective, self), numbers, memory)

    def whiten(self, x: Array) -> Array:
        white = _merits(self.cloud, self._is_label, x)
        if self._numbers is not None:
            white[:, ~self._is_label] = self._numbers.whiten(x[:, ~self._is_label])
        return white

    def move(self, stage: Stage, displacement: Array, jumps: bool) -> None:
        kept, space = ~self._is_label, self.objective.space
        self._next = stage.x.copy()
        for axis in np.flatnonzero(self._is_label):
            self._next[:, axis] = _transported(stage.x[:, axis].astype(int), stage)
        self._next = _redrawn(space, self._next, _REDRAWN, stage.rng)
        if self._numbers is None:
            self.values(self._next[:, kept])
        else:
            part = replace(stage, x=stage.x[:, kept], whitened=stage.whitened[:, kept])
            self._numbers.move(part, displacement[:, kept], jumps)

    def values(self, numbers: Array) -> Array:
        self._next[:, ~self._is_label] = numbers
        self.cloud = Cloud(self._next, self.objective.values(self._next))
        return self.cloud.energies


class _LabelEvolution(_EvolutionMover):
    """Where a move would add to a label, it takes that of another particle."""

    def __init__(self, settings: Evolution, launch: Launch) -> None:
        super().__init__(settings, launch)
        space = self._labelled = self.space
        self.cloud = Cloud(_with_whole_labels(space, self.cloud.x), self.cloud.energies)
        # Particles that differ in any label are then too far apart to crowd each other.
        self.space = copy.copy(space)
        self.space.scale = np.where(space.unordered, 1e-3, space.scale)

    def whiten(self, x: Array) -> Array:
        is_label = self._labelled.unordered
        return np.where(is_label, _merits(self.cloud, is_label, x), super().whiten(x))

    def _propose(self, stage: Stage, displacement: Array, lengths: Array, rates: Array) -> Array:
        moves, rng = super()._propose(stage, displacement, lengths, rates), stage.rng
        shares = (stage.weights + 1 / len(stage.x)) / 2
        donors = stage.x[rng.choice(len(stage.x), lengths.shape, p=shares)]
        labels = np.where(rng.random(moves.shape) < rates[..., None], donors, stage.x)
        moves = np.where(self._labelled.unordered, labels, moves)
        return _redrawn(self._labelled, moves, _REDRAWN, rng)


class LabelHopping(HoppingMover):
    """A kick gives a few variables another label."""

    def _kick(self, particle: Minimum, rng: np.random.Generator) -> Array:
        space = self.objective.space
        relabelled = _redrawn(space, particle.x, _REDRAWN_IN_HOP, rng)
        return np.where(space.unordered, relabelled - particle.x, super()._kick(particle, rng))


def _with_whole_labels(space: Space, x: Array) -> Array:
    return np.where(space.unordered, space.snap(x), x)


def _redrawn(space: Space, x: Array, expected: float, rng: np.random.Generator) -> Array:
    chosen = space.unordered & (rng.random(x.shape) < expected / max(2, space.unordered.sum()))
    return np.where(chosen, np.floor(rng.random(x.shape) * space.scale), x)


def _transported(labels: NDArray[np.int_], stage: Stage) -> Array:
    """Carry labels halfway to their reweighted shares, changing as few as can be."""
    shares = np.bincount(labels) / len(labels)
    gains = (np.bincount(labels, stage.weights) - shares) / 2
    if not (wanted := np.maximum(gains, 0)).any():
        return labels.astype(float)
    leaves = stage.rng.random(len(labels)) * shares[labels] < -gains[labels]
    arrivals = stage.rng.choice(len(wanted), len(labels), p=wanted / wanted.sum())
    return np.where(leaves, arrivals, labels)


def _merits(cloud: Cloud, is_label: Array, x: Array) -> Array:
    """Put in each label's place the mean rank of the particles that have it, from 0 to 1."""
    merits = np.zeros(x.shape)
    ranks = cloud.energies.argsort(kind="stable").argsort() / len(cloud.x)
    for axis in np.flatnonzero(is_label):
        same = x[:, axis, None] == cloud.x[:, axis]
        merits[:, axis] = (same @ ranks + 0.5) / (same.sum(axis=1) + 1)
    return merits
