"""The stage loop of the method."""

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._search.cooling import Cooling, new_cooling
from ot_anneal._search.search import Search
from ot_anneal._space.space import Space
from ot_anneal.dynamics import Launch, Mover
from ot_anneal.stage import Stage, gibbs_weights
from ot_anneal.velocity._protocol import Velocity, displacement_of


class Annealing:
    """One annealing run, advanced a stage at a time. Energies from `ceiling` up are penalties."""

    def __init__(
        self,
        mover: Mover,
        velocity: Velocity,
        cooling: Cooling,
        rng: np.random.Generator,
        ceiling: float,
        space: Space,
    ) -> None:
        self.mover, self.velocity, self.cooling, self.rng = mover, velocity, cooling, rng
        self.ceiling, self.space = ceiling, space
        self.jumps = bool(getattr(velocity, "jumps", False))

    def advance(self) -> Stage | None:
        """Carry `mover.cloud` through the next stage and return that; None if the run is over."""
        if (step := self.cooling.next_step(self.mover)) is None:
            return None
        x, energies = self.mover.cloud
        # Cut each period open opposite the best particle, so that transport goes the short way.
        x = self.space.unwrap(x, x[energies.argmin()])
        stage = Stage(
            x=x,
            energies=energies,
            # Step 1: reweight the particles to the next temperature.
            weights=gibbs_weights(energies, step.increment),
            beta=step.beta,
            next_beta=step.beta + step.increment,
            rng=self.rng,
            whitened=self.mover.whiten(x),
            beta_at=step.beta_at,
            duration=step.duration,
            infeasible=(energies >= self.ceiling) & (energies < np.inf),
        )
        # Steps 2 and 3: couple the cloud to its reweighted self, and read off the displacement.
        displacement = displacement_of(self.velocity, stage)
        # Step 4: run the dynamics with that displacement added.
        self.mover.move(stage, displacement, self.jumps)
        return stage


def annealing_from(search: Search, x: Array, n_stages: int | None) -> Annealing:
    """Begin a later run at exactly these particles, with the user's strategies."""
    objective, settings = search.objective, search.settings
    archive, rng = search.archive, search.rng
    mover = settings.dynamics.start(Launch(objective, rng, 1, len(x), x, archive.minima))
    cooling = new_cooling(settings.schedule, n_stages, objective)
    return Annealing(mover, settings.velocity, cooling, rng, archive.ceiling, search.space)
