"""Transport between the Gaussians that share the clouds' first two moments."""

import numpy as np
from sklearn.base import BaseEstimator

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.stage import Stage

# The rotation below sees squared widths, so along thinner axes than this it would be noise.
_THIN = 1e-6


class GaussianTransport(BaseEstimator):
    """Give the cloud its reweighted mean and covariance, by the affine map that moves it least.

    This is the optimal map if the Gibbs laws are Gaussian. Its cost is linear in the number of
    particles, but it cannot move mass between wells without dragging the wells along.

    Parameters
    ----------
    jumps : bool, default=False
        Apply the displacement at the start of the stage, instead of spreading it over the stage.

    Examples
    --------
    >>> from ot_anneal import OTAnnealer
    >>> annealer = OTAnnealer(velocity=GaussianTransport(), max_evals=2000, random_state=0)
    >>> annealer.minimize(lambda x: sum((x - 1) ** 2), bounds=[(-5, 5)] * 2).x.round(3)
    array([1., 1.])
    """

    def __init__(self, jumps: bool = False) -> None:
        self.jumps = jumps

    def check(self, n_particles: int) -> None:
        """Raise an error if a parameter is not valid."""
        _checks.flag("jumps", self.jumps)

    def displacement(self, stage: Stage) -> Array:
        """Return each particle's movement, shape (n, d)."""
        offsets, weights = _centred(stage.x), stage.weights
        shift = weights @ offsets
        scores, widths, _ = np.linalg.svd(_centred(stage.whitened), full_matrices=False)
        if widths[0] == 0:
            return np.zeros(offsets.shape)
        kept = widths > _THIN * widths[0]
        scores, widths = scores[:, kept], widths[kept] / widths[0]
        # Every rotation of this root gives the wanted covariance, and the shortest move is a
        # Procrustes problem. Unlike the usual formula, it inverts nothing.
        reweighted = np.sqrt(len(weights) * weights)[:, None] * (scores - weights @ scores)
        root = np.linalg.qr(reweighted, mode="r")
        left, _, right = np.linalg.svd(root * widths**2)
        change = (left @ right).T @ root - np.eye(len(widths))
        return shift + scores @ (change @ (scores.T @ offsets))


def _centred(x: Array) -> Array:
    offsets = x - x[0]
    return offsets - offsets.mean(axis=0)
