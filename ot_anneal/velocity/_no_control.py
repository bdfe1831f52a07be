"""The baseline with no velocity."""

import numpy as np
from sklearn.base import BaseEstimator

from ot_anneal._checks import Array
from ot_anneal.stage import Stage


class NoControl(BaseEstimator):
    """Move nothing. With `Langevin` this is plain simulated annealing of independent particles.

    Examples
    --------
    >>> from ot_anneal import OTAnnealer
    >>> annealer = OTAnnealer(velocity=NoControl(), max_evals=100, random_state=0)
    >>> annealer.minimize(lambda x: sum((x - 1) ** 2), bounds=[(-5, 5)] * 2).nfev
    100
    """

    def displacement(self, stage: Stage) -> Array:
        """Return zeros, shape (n, d)."""
        return np.zeros(stage.x.shape)
