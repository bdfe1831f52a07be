"""One velocity applied to many small groups."""

from dataclasses import replace

import numpy as np
from sklearn.base import BaseEstimator

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.stage import Stage, gibbs_weights
from ot_anneal.velocity._protocol import Velocity, check_velocity, displacement_of


class Grouped(BaseEstimator):
    """Apply a velocity within consecutive blocks of particles, at a cost linear in their number.

    With `Langevin` at a given step under a fixed schedule, the blocks are independent replicas.

    Parameters
    ----------
    velocity : velocity object
        Sees one block at a time, with weights that sum to 1 within it. It decides `jumps`.
    size : int
        The particles in a block. The last block takes what is left.

    Examples
    --------
    >>> from ot_anneal import OTAnnealer
    >>> from ot_anneal.velocity import ExactTransport
    >>> annealer = OTAnnealer(n_particles=3000, velocity=Grouped(ExactTransport(), 30),
    ...                       n_stages=3, restarts=False, polish=False, random_state=0)
    >>> annealer.minimize(lambda x: sum(x**2), bounds=[(-5, 4)] * 2).population.shape
    (3000, 2)
    """

    def __init__(self, velocity: Velocity, size: int) -> None:
        self.velocity = velocity
        self.size = size

    @property
    def jumps(self) -> bool:
        """Whether the inner velocity jumps."""
        return bool(getattr(self.velocity, "jumps", False))

    def check(self, n_particles: int) -> None:
        """Raise an error if a parameter is not valid, here or in the inner velocity."""
        check_velocity(self.velocity, min(_checks.count("size", self.size), n_particles))

    def displacement(self, stage: Stage) -> Array:
        """Return each particle's movement, shape (n, d)."""
        size = int(self.size)
        blocks = (_block(stage, slice(i, i + size)) for i in range(0, len(stage.x), size))
        return np.concatenate([displacement_of(self.velocity, block) for block in blocks])


def _block(stage: Stage, rows: slice) -> Stage:
    weights, energies = stage.weights[rows], stage.energies[rows]
    total = weights.sum()
    # A block far above the best one has weights that underflowed, so it starts from its energies.
    weights = (
        weights / total if total > 1e-200 else gibbs_weights(energies, stage.next_beta - stage.beta)
    )
    return replace(
        stage, x=stage.x[rows], energies=energies, weights=weights, whitened=stage.whitened[rows]
    )
