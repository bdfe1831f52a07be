"""The default dynamics: which corrector each annealing run uses, and with how many particles."""

import math

from sklearn.base import BaseEstimator

from ot_anneal import _checks
from ot_anneal.dynamics._cma import GaussianMover, small_cloud
from ot_anneal.dynamics._evolution import EvolutionMover
from ot_anneal.dynamics._labels import LabelledGaussianMover
from ot_anneal.dynamics._protocol import Launch, Mover

# Population sizes of successive restarts, in multiples of that of CMA-ES. Large ones smooth over
# local minima; the cycle returns to small ones, which are cheap and win on weakly structured
# landscapes (as in BIPOP-CMA-ES).
_SIZES = (2, 8, 24, 40, 24, 40)
# Beyond this the transport plan would cost more than all else in a stage.
_MOST_PARTICLES = 400


class AdaptiveDiffusion(BaseEstimator):
    """Gradient-free noise that learns its own size and shape. One evaluation a particle and stage.

    Each particle is displaced and then takes an Ornstein-Uhlenbeck step about the cloud's mean, in
    a metric learnt as in CMA-ES. A run that is sized to a budget uses another corrector instead,
    which adds the difference between two particles and keeps the lowest points.

    Both are heuristics for finding minima: they do not sample the Gibbs law.

    Parameters
    ----------
    step : float, default=0.7
        The share of a particle's offset from the mean that the Ornstein-Uhlenbeck step forgets,
        above 0 and at most 1. At 1, only the mean of the displacements matters.

    Examples
    --------
    >>> from ot_anneal import OTAnnealer
    >>> annealer = OTAnnealer(dynamics=AdaptiveDiffusion(step=0.5), polish=False, random_state=0)
    >>> annealer.minimize(lambda x: max(abs(x - 1)), bounds=[(-5, 5)] * 2).x.round(3)
    array([1., 1.])
    """

    def __init__(self, step: float = 0.7) -> None:
        self.step = step

    def start(self, launch: Launch) -> Mover:
        """Return the state of a new annealing run."""
        if _checks.positive("step", self.step) > 1:
            raise ValueError(f"step must be above 0 and at most 1, got {self.step!r}.")
        d, restart = launch.objective.space.d, launch.restart
        if launch.evaluations < math.inf:
            return EvolutionMover(launch)
        noisy = launch.objective.noisy
        size = 2 * 3 ** min(restart, 4) if noisy else _SIZES[restart % len(_SIZES)]
        n = min(size * small_cloud(d), _MOST_PARTICLES)
        mover = LabelledGaussianMover if launch.objective.space.unordered.any() else GaussianMover
        return mover(launch.objective, launch.cloud(n), memory=1 - self.step)
