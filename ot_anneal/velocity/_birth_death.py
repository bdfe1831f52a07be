"""The birth-death process that follows the Gibbs curve by jumps."""

import numpy as np
from sklearn.base import BaseEstimator

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.stage import Stage
from ot_anneal.velocity._blocks import Blocks, cumulative, search_rows


class BirthDeath(BaseEstimator):
    """Let each particle die at the rate β′(U − min U), and be reborn on another.

    A particle survives the stage with probability exp(−Δβ(U − min U)), so the best always does.
    The dead are reborn on particles drawn by weight, which gives one of weight w exactly n·w
    copies on average.

    Parameters
    ----------
    jumps : bool, default=True
        Apply the displacement at the start of the stage, instead of spreading it over the stage.

    Examples
    --------
    >>> from ot_anneal import OTAnnealer
    >>> annealer = OTAnnealer(velocity=BirthDeath(), max_evals=2000, random_state=0)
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
        weights, rng = blocks.weights, blocks.rng
        survives = rng.random(weights.shape) < weights / weights.max(axis=1, keepdims=True)
        parents = search_rows(cumulative(weights), rng.random(weights.shape))
        return blocks.towards(np.where(survives, np.arange(weights.shape[1]), parents))
