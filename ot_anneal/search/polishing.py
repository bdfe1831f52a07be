"""Local searches around the annealing: descents, axis sweeps and hopping."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from ot_anneal._checks import Array
from ot_anneal.dynamics import Hopping
from ot_anneal.dynamics._protocol import Launch
from ot_anneal.local.descent import descend
from ot_anneal.local.minima import Minima
from ot_anneal.local.sweep import search_axis
from ot_anneal.schedules import Adaptive
from ot_anneal.search.cooling import AdaptiveCooling
from ot_anneal.search.loop import anneal
from ot_anneal.search.monitor import Monitor
from ot_anneal.stage import Cloud
from ot_anneal.velocity._protocol import Velocity

# A sweep is given up if its first few axes bring nothing.
_TRIAL_AXES = 4


class Polisher:
    def __init__(
        self, monitor: Monitor, minima: Minima, velocity: Velocity, rng: np.random.Generator
    ) -> None:
        self.objective, self.monitor, self.minima = monitor.objective, monitor, minima
        self.velocity, self.rng = velocity, rng
        # The lowest energy that hopping has reached without help from the annealing.
        self.best_hop = math.inf
        self._hops = self._hop_forever()
        self._swept_energy = math.inf

    def descend(self, starts: Cloud, to_the_end: bool = False) -> float:
        """Descend from each start and record the minima; return the lowest energy reached."""
        rivals = [math.inf] * len(starts.x) if to_the_end else None
        found = descend(self.objective, *starts, rivals, on_batch=self.monitor.descended)
        for minimum in found:
            self.minima.add(minimum)
        return min(minimum.energy for minimum in found)

    def descend_from_best(self) -> None:
        """Polish the best point, unless it is a polished minimum already."""
        x, energy = self.objective.best_x, self.objective.best_energy
        if not self.minima.is_polished(x):
            self.descend(Cloud(x[None], np.array([energy])))

    def sweep(self) -> Iterator[None]:
        """Search along each axis from a new best point, for as long as that helps."""
        objective, paid = self.objective, False
        while objective.best_energy + 1e-9 * abs(objective.best_energy) < self._swept_energy:
            x, energy = objective.best_x, objective.best_energy
            self._swept_energy = energy
            for k, axis in enumerate(self.rng.permutation(objective.space.d)):
                if k == _TRIAL_AXES and energy == self._swept_energy and not paid:
                    break
                x, energy = search_axis(objective, x, energy, axis, self.rng)
                self.monitor.worked("sweep")
                yield
            if energy < self._swept_energy:
                paid = True
                self.descend_from_best()

    def hop(self, evaluations: float) -> Iterator[None]:
        """Carry on hopping for about this many evaluations."""
        end = self.objective.nfev + evaluations
        while self.objective.nfev < end:
            next(self._hops)
            self.monitor.worked("hopping")
            yield

    def finish(self, most: int | None) -> None:
        """Polish the best point, and then the best minima whose descents were given up."""
        self.descend_from_best()
        for minimum in self.minima.ranked()[:most]:
            if not minimum.polished:
                self.minima.remove(minimum)
                self.descend(Cloud(minimum.x[None], np.array([minimum.energy])), to_the_end=True)

    def _hop_forever(self) -> Iterator[None]:
        objective = self.objective
        for restart in count():
            given: Array = np.empty((0, objective.space.d))
            if restart % 4 == (0 if objective.has_jac else 4 - 1):
                given = objective.best_x[None]
            mover = Hopping().start(Launch(objective, self.rng, restart, None, given, self.minima))
            cooling = AdaptiveCooling(Adaptive(0.5), None, objective)
            stages = anneal(mover, self.velocity, cooling, self.rng)
            while True:
                if not len(given):
                    self.best_hop = min(self.best_hop, mover.cloud.energies.min())
                yield
                if next(stages, None) is None:
                    break
