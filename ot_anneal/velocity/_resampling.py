"""Resampling, as in sequential Monte Carlo."""

import numpy as np
from sklearn.base import BaseEstimator

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.stage import Stage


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
        n = len(stage.x)
        cumulative = np.cumsum(stage.weights)
        edges = np.minimum(np.floor(cumulative / cumulative[-1] * n + stage.rng.random()), n)
        copies = np.diff(edges.astype(int), prepend=0)
        spare = np.repeat(np.arange(n), np.maximum(copies - 1, 0))
        destination = np.arange(n)
        destination[copies == 0] = stage.rng.permutation(spare)
        return stage.x[destination] - stage.x
