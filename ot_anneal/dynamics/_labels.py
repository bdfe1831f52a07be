"""How labels move in a cloud: they are copied or redrawn, but never added."""

from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ot_anneal._checks import Array
from ot_anneal._core.objective import Objective
from ot_anneal._space.space import Space
from ot_anneal.dynamics._cma import GaussianMover
from ot_anneal.stage import Cloud, Stage

# The labels of a particle that are redrawn in a stage, on average.
_REDRAWN = 0.2


def commonest(labels: Array) -> Array:
    """Return the label that most rows have, for each column."""
    return np.array([np.bincount(np.rint(column).astype(int)).argmax() for column in labels.T])


class LabelledGaussianMover:
    """Moves the numbers as a Gaussian cloud, and the labels by transport among equal distances."""

    def __init__(self, objective: Objective, cloud: Cloud, memory: float) -> None:
        self.objective, self._is_label = objective, objective.space.unordered
        self.cloud = Cloud(with_whole_labels(objective.space, cloud.x), cloud.energies)
        # The Gaussian corrector takes this mover for its objective, and so sees only the numbers.
        self.space = objective.space.part(~self._is_label)
        self.space.has_integers = bool(self.space.integer.any())
        numbers = Cloud(cloud.x[:, ~self._is_label], cloud.energies)
        self._numbers = None
        if self.space.d:
            self._numbers = GaussianMover(cast(Objective, self), numbers, memory)

    def whiten(self, x: Array) -> Array:
        white = merits(self.cloud, self._is_label, x)
        if self._numbers is not None:
            white[:, ~self._is_label] = self._numbers.whiten(x[:, ~self._is_label])
        return white

    def move(self, stage: Stage, displacement: Array, jumps: bool) -> None:
        kept, space = ~self._is_label, self.objective.space
        self._next = stage.x.copy()
        for axis in np.flatnonzero(self._is_label):
            self._next[:, axis] = _transported(stage.x[:, axis].astype(int), stage)
        self._next = redrawn(space, self._next, stage.rng)
        if self._numbers is None:
            self.values(self._next[:, kept])
        else:
            part = replace(stage, x=stage.x[:, kept], whitened=stage.whitened[:, kept])
            self._numbers.move(part, displacement[:, kept], jumps)

    def values(self, numbers: Array) -> Array:
        self._next[:, ~self._is_label] = numbers
        self.cloud = Cloud(self._next, self.objective.values(self._next))
        return self.cloud.energies


def with_whole_labels(space: Space, x: Array) -> Array:
    return np.where(space.unordered, space.snap(x), x)


def redrawn(space: Space, x: Array, rng: np.random.Generator, expected: float = _REDRAWN) -> Array:
    """Give about so many of each point's labels a random value."""
    chosen = space.unordered & (rng.random(x.shape) < expected / max(2, space.unordered.sum()))
    return np.where(chosen, np.floor(rng.random(x.shape) * space.scale), x)


def inherited(space: Space, moves: Array, stage: Stage, rates: Array) -> Array:
    """Give `moves`, at these rates, the labels of other particles, and most often of low ones."""
    shares = (stage.weights + 1 / len(stage.x)) / 2
    donors = stage.x[stage.rng.choice(len(stage.x), rates.shape, p=shares)]
    labels = np.where(stage.rng.random(moves.shape) < rates[..., None], donors, stage.x)
    return redrawn(space, np.where(space.unordered, labels, moves), stage.rng)


def _transported(labels: NDArray[np.int_], stage: Stage) -> Array:
    """Carry labels halfway to their reweighted shares, changing as few as can be."""
    shares = np.bincount(labels) / len(labels)
    gains = (np.bincount(labels, stage.weights) - shares) / 2
    if not (wanted := np.maximum(gains, 0)).any():
        return labels.astype(float)
    leaves = stage.rng.random(len(labels)) * shares[labels] < -gains[labels]
    arrivals = stage.rng.choice(len(wanted), len(labels), p=wanted / wanted.sum())
    return np.where(leaves, arrivals, labels)


def merits(cloud: Cloud, is_label: Array, x: Array) -> Array:
    """Put in each label's place the mean rank of the particles that have it, from 0 to 1."""
    places = np.zeros(x.shape)
    ranks = cloud.energies.argsort(kind="stable").argsort() / len(cloud.x)
    for axis in np.flatnonzero(is_label):
        same = x[:, axis, None] == cloud.x[:, axis]
        places[:, axis] = (same @ ranks + 0.5) / (same.sum(axis=1) + 1)
    return places
