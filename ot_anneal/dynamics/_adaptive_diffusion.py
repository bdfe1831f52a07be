"""The default dynamics."""

import math

from sklearn.base import BaseEstimator

from ot_anneal import _checks
from ot_anneal.dynamics._differences import DifferenceMover
from ot_anneal.dynamics._gaussian import GaussianMover
from ot_anneal.dynamics._protocol import Launch, Mover

# The transport plan's cost for each particle grows with their number.
_MOST_PARTICLES = 256


class AdaptiveDiffusion(BaseEstimator):
    def __init__(self, step: float = 0.6) -> None:
        self.step = step

    def start(self, launch: Launch) -> Mover:
        """Return the state of a new annealing run."""
        if _checks.positive("step", self.step) > 1:
            raise ValueError(f"step must be above 0 and at most 1, got {self.step!r}.")
        memory = 1 - self.step
        d = launch.objective.space.d
        plan = ["g2", "g8", "d1", "g24"]
        kind = plan[launch.restart % len(plan)]
        size = float(kind[1:])
        if kind[0] == "g":
            n = min(int(size * (4 + int(3 * math.log(d)))), _MOST_PARTICLES)
            return GaussianMover(launch.objective, launch.cloud(n), memory)
        n = min(int(8 * d * size**0.5), _MOST_PARTICLES)
        evaluations = None if launch.n_particles else 600 * d * size
        return DifferenceMover(launch.objective, launch.cloud(n), evaluations)
