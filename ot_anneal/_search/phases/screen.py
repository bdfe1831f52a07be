"""Anneal with the help of a surrogate, where each evaluation must count."""

import math
from dataclasses import dataclass

import numpy as np

from ot_anneal._core.domain import Domain
from ot_anneal._search.cooling import AdaptiveCooling
from ot_anneal._search.loop import Annealing
from ot_anneal._search.search import Search
from ot_anneal.dynamics._screening import ScreenedMover


@dataclass
class Screen:
    """One surrogate-assisted annealing run, which each turn carries on to the end of its scope.

    Attributes
    ----------
    domain : Domain, optional
        Describes categories. By default the variables are those of the space.
    width : int
        The proposals that are evaluated in a stage.
    particles : int
        The least size of the cloud, unless the user has fixed it.
    """

    domain: Domain | None = None
    width: int = 1
    particles: int = 8

    def __post_init__(self) -> None:
        self._run: tuple[ScreenedMover, Annealing] | None = None

    def run(self, search: Search) -> None:
        archive = search.archive
        mover, annealing = self._run = self._run or self._start(search)
        mover.absorb(*archive.take_known())
        if archive.best_energy < mover.cloud.energies.min():
            mover.absorb(*archive.best)
        while search.budget.left > 0 and (stage := annealing.advance()):
            archive.cloud, archive.cloud_best = mover.cloud, mover.cloud.best()
            search.observer.annealed(stage, mover.cloud)

    def _start(self, search: Search) -> tuple[ScreenedMover, Annealing]:
        settings, space, rng, archive = search.settings, search.space, search.rng, search.archive
        given = np.empty((0, space.d)) if space.start is None else np.atleast_2d(space.start)
        size = self.width * math.ceil(self.particles / self.width)
        size = settings.n_particles or int(max(min(size, search.budget.left), len(given)))
        first = np.concatenate([given, space.sample(rng, size - len(given))])
        domain = self.domain or Domain(space)
        mover = ScreenedMover(search.objective, domain, rng, first, self.width)
        search.observer.cloud, search.restarts = mover.cloud, search.restarts + 1
        if len(given) == 1:
            archive.guess = mover.cloud.only(0)
        cooling = AdaptiveCooling(settings.schedule, None, search.objective)
        return mover, Annealing(
            mover, settings.velocity, cooling, rng, archive.ceiling, search.space
        )
