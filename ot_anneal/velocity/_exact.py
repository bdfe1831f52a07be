"""The paper's transport estimator."""

from sklearn.base import BaseEstimator

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.stage import Stage
from ot_anneal.velocity._plan import check_size, optimal_plan


class ExactTransport(BaseEstimator):
    """Move each particle to the mean of where the optimal transport plan sends its mass.

    The plan carries the uniform cloud to the reweighted one at the least squared distance. One
    plan takes at most 2,000 particles; see `Grouped` for more.

    Parameters
    ----------
    jumps : bool, default=False
        Apply the displacement at the start of the stage, instead of spreading it over the stage.

    Examples
    --------
    >>> from ot_anneal import OTAnnealer
    >>> annealer = OTAnnealer(velocity=ExactTransport(), polish=False, random_state=0)
    >>> annealer.minimize(lambda x: sum((x - 1) ** 2), bounds=[(-5, 5)] * 2).x.round(3)
    array([1., 1.])
    """

    def __init__(self, jumps: bool = False) -> None:
        self.jumps = jumps

    def check(self, n_particles: int) -> None:
        """Raise an error if a parameter is not valid, or there are too many particles."""
        _checks.flag("jumps", self.jumps)
        check_size(n_particles)

    def displacement(self, stage: Stage) -> Array:
        """Return each particle's movement, shape (n, d)."""
        plan, targets = optimal_plan(stage.whitened, stage.weights)
        # Offsets keep their precision when the cloud is small and far from the origin.
        offsets = stage.x - stage.x[0]
        return plan.dot(offsets[targets]) - offsets
