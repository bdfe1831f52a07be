"""The drift of consensus-based optimization."""

import numpy as np
from sklearn.base import BaseEstimator

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.stage import Stage
from ot_anneal.velocity._blocks import Blocks


class Consensus(BaseEstimator):
    """Draw every particle towards one point: the mean weighted by exp(−alpha·U).

    The cloud contracts even at a constant temperature, so it does not follow the Gibbs curve.

    Parameters
    ----------
    alpha : float, optional
        How strongly the mean favours low energies, in the reciprocal of the objective's units.
        By default it is β at the end of the stage.
    rate : float, default=0.5
        The share of the way to that mean that is covered in a stage; above 0 and at most 1.
    jumps : bool, default=False
        Apply the displacement at the start of the stage, instead of spreading it over the stage.

    Examples
    --------
    >>> from ot_anneal import OTAnnealer
    >>> annealer = OTAnnealer(velocity=Consensus(), max_evals=2000, random_state=0)
    >>> annealer.minimize(lambda x: sum((x - 1) ** 2), bounds=[(-5, 5)] * 2).x.round(3)
    array([1., 1.])
    """

    def __init__(self, alpha: float | None = None, rate: float = 0.5, jumps: bool = False) -> None:
        self.alpha = alpha
        self.rate = rate
        self.jumps = jumps

    def check(self, n_particles: int) -> None:
        """Raise an error if a parameter is not valid."""
        _checks.flag("jumps", self.jumps)
        if self.alpha is not None:
            _checks.positive("alpha", self.alpha)
        if _checks.positive("rate", self.rate) > 1:
            raise ValueError(f"rate is a share of the way, so at most 1; got {self.rate!r}.")

    def displacement(self, stage: Stage) -> Array:
        """Return each particle's movement, shape (n, d)."""
        return self._displace_blocks(Blocks.whole(stage))[0]

    def _displace_blocks(self, blocks: Blocks) -> Array:
        alpha = blocks.next_beta if self.alpha is None else self.alpha
        energies = blocks.energies
        lowest = energies.min(axis=1, keepdims=True)
        # Where all are +inf, none is above the lowest and the weights are equal.
        gaps = np.subtract(energies, lowest, out=np.zeros(energies.shape), where=energies > lowest)
        weights = np.exp(-alpha * gaps)
        weights /= weights.sum(axis=1, keepdims=True)
        offsets = blocks.x - blocks.x[:, :1]
        return self.rate * (weights[:, None] @ offsets - offsets)
