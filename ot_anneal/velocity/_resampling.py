"""Resampling, as in sequential Monte Carlo."""

import numpy as np
from sklearn.base import BaseEstimator

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.stage import Stage
from ot_anneal.velocity._blocks import Blocks, cumulative


class Resampling(BaseEstimator):
    """Send particles to copies drawn by weight, with no regard for distance.

    The draw is systematic: a particle of weight w gets n·w copies, rounded up or down. One that
    gets any stays where it is, and the others share out the spare copies at random.

    Parameters
    ----------
    jumps : bool, default=True
        Apply the displacement at the start of the stage, instead of spreading it over the stage.

    Examples
    --------
    >>> from ot_anneal import OTAnnealer
    >>> annealer = OTAnnealer(velocity=Resampling(), polish=False, random_state=0)
    >>> annealer.minimize(lambda x: sum((x - 1) ** 2), bounds=[(-5, 5)] * 2).x.round(3)
    array([1., 1.])
    """

    def __init__(self, jumps: bool = True) -> None:
        self.jumps = jumps

    def check(self, n_particles: int) -> None:
        """Raise an error if a parameter is not valid."""
        _checks.flag("jumps", self.jumps)

    def displacement(self, stage: Stage) -> Array:
        """Return each particle's movement, shape (n, d)."""
        return self._displace_blocks(Blocks.whole(stage))[0]

    def _displace_blocks(self, blocks: Blocks) -> Array:
        groups, n = blocks.weights.shape
        edges = np.floor(cumulative(blocks.weights) * n + blocks.rng.random((groups, 1)))
        copies = np.diff(edges.clip(max=n).astype(int), prepend=0).ravel()
        spare = np.repeat(np.arange(groups * n), np.maximum(copies - 1, 0))
        shuffled = spare[np.lexsort((blocks.rng.random(len(spare)), spare // n))]
        destinations = np.arange(groups * n)
        destinations[copies == 0] = shuffled
        return blocks.towards(destinations.reshape(groups, n) % n)
