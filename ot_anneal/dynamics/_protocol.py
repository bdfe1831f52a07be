"""What the search asks of a dynamics."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.clouds import joined
from ot_anneal._core.minima import Minima
from ot_anneal._core.objective import Objective
from ot_anneal.stage import Cloud, Stage


@dataclass(frozen=True)
class Launch:
    """What a dynamics is told when an annealing run begins.

    Attributes
    ----------
    objective : object
        Its ``values(x)`` and ``gradients(x)`` take points of shape (n, d) and keep the bounds and
        the budget. Its ``space`` has ``lower``, ``upper``, ``scale`` and ``reflect(x)``.
    rng : numpy.random.Generator
        The run's only source of randomness.
    restart : int
        How many annealing runs came before this one.
    n_particles : int or None
        The size of the cloud, if the user fixed it.
    given : ndarray, shape (k, d)
        Points that the cloud must begin with; often none.
    minima : object
        The record of local minima behind ``result.xl``.
    evaluations : float
        How many evaluations the run is meant to last, or infinity if it is to go on until its
        cloud freezes. A dynamics may size its cloud by this, or ignore it.

    Examples
    --------
    >>> from ot_anneal import OTAnnealer
    >>> from ot_anneal.dynamics import Metropolis
    >>> class Talkative:
    ...     def start(self, launch):
    ...         print(launch.restart, launch.given, launch.objective.space.scale)
    ...         return Metropolis().start(launch)
    >>> annealer = OTAnnealer(dynamics=Talkative(), restarts=False)
    >>> result = annealer.minimize(lambda x: x[0] ** 2, x0=[1.0], bounds=[(-2, 3)])
    0 [[1.]] [5.]
    """

    objective: Objective
    rng: np.random.Generator
    restart: int
    n_particles: int | None
    given: Array
    minima: Minima
    evaluations: float = math.inf

    def cloud(self, size: int) -> Cloud:
        """Draw and evaluate starting particles: `size`, unless the user fixed the number.

        The first run begins with the lowest of the user's known points in place of draws, and a
        run that is sized to its evaluations with the lowest that the search has.
        """
        missing = (self.n_particles or size) - len(self.given)
        inherited = missing if self.evaluations < math.inf or not self.restart else 0
        known = Cloud(*(part[:inherited] for part in self.objective.archive.known))
        drawn = self.objective.space.sample(self.rng, missing - len(known.x))
        x = np.concatenate([self.given, drawn])
        return joined(Cloud(x, self.objective.values(x)), known)


class Mover(Protocol):
    """The state of one annealing run. It is dropped when the run ends.

    If it has a ``finished`` attribute, that decides when a run under
    `~ot_anneal.schedules.Adaptive` is over. `Dynamics` has an example.

    Attributes
    ----------
    cloud : ot_anneal.stage.Cloud
        The particles, with their energies.
    """

    cloud: Cloud

    def whiten(self, x: Array) -> Array:
        """Return an affine image of the particles in which distances are meaningful."""

    def move(self, stage: Stage, displacement: Array, jumps: bool) -> None:
        """Replace `cloud` by the particles at the end of the stage, with their energies."""


class Dynamics(Protocol):
    """How particles explore. It holds parameters only, so one object can serve many runs.

    Examples
    --------
    A random walk that keeps only the steps that go down:

    >>> import numpy as np
    >>> from ot_anneal import OTAnnealer
    >>> from ot_anneal.stage import Cloud
    >>> class Greedy:
    ...     def start(self, launch):
    ...         return GreedyMover(launch.objective, launch.cloud(12))
    >>> class GreedyMover:
    ...     def __init__(self, objective, cloud):
    ...         self.objective, self.cloud = objective, cloud
    ...
    ...     def whiten(self, x):
    ...         return x / self.objective.space.scale
    ...
    ...     def move(self, stage, displacement, jumps):
    ...         noise = stage.x.std(axis=0) * stage.rng.standard_normal(stage.x.shape)
    ...         x = self.objective.space.reflect(stage.x + displacement + noise)
    ...         energies = self.objective.values(x)
    ...         x = np.where((energies < stage.energies)[:, None], x, stage.x)
    ...         self.cloud = Cloud(x, np.minimum(energies, stage.energies))
    >>> annealer = OTAnnealer(dynamics=Greedy(), polish=False, random_state=0)
    >>> annealer.minimize(lambda x: sum((x - 1) ** 2), bounds=[(-5, 5)] * 2).x.round(3)
    array([1., 1.])
    """

    def start(self, launch: Launch) -> Mover:
        """Check the parameters, evaluate the starting cloud and return the state of a new run."""
