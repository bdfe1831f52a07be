"""Local searches around the annealing: descents, axis sweeps and hopping."""

import math
from collections.abc import Iterator
from itertools import chain, count

import numpy as np

from ot_anneal.dynamics._hopping import HoppingMover
from ot_anneal.dynamics._protocol import Launch
from ot_anneal.local.descent import descend
from ot_anneal.local.minima import Minima
from ot_anneal.local.sweep import search_axis
from ot_anneal.schedules import Adaptive
from ot_anneal.search.cooling import AdaptiveCooling
from ot_anneal.search.loop import anneal
from ot_anneal.search.monitor import Monitor
from ot_anneal.search.starts import Starts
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
        self.starts, self.fruitful = Starts(self.objective, minima, rng), False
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
        """Search along the axes in turn from the best point, for as long as that keeps paying."""
        objective = self.objective
        if not objective.best_energy + 1e-9 * abs(objective.best_energy) < self._swept_energy:
            return
        credit, most = _TRIAL_AXES, _TRIAL_AXES + 2 * objective.space.d
        while credit > 0:
            start = objective.best_energy
            for axis in self.rng.permutation(objective.space.d):
                x, before = objective.best_x, objective.best_energy
                new, after = search_axis(objective, x, before, axis, self.rng)
                paid = abs(new[axis] - x[axis]) > 0.005 * objective.space.scale[axis]
                credit = min(most, credit + 4) if paid else credit - 1
                self.monitor.worked("sweep")
                yield
                if credit <= 0:
                    break
            if objective.best_energy < start:
                self.descend_from_best()
        self._swept_energy = objective.best_energy

    def hop(self, evaluations: float) -> Iterator[None]:
        """Carry on hopping for about this many evaluations."""
        objective, d = self.objective, self.objective.space.d
        end, latest = objective.nfev + evaluations, objective.nfev + evaluations + 2000 * d
        while objective.nfev < end:
            ties = self.minima.ties()
            next(self._hops)
            self.fruitful = self.minima.ties() > ties > 0
            if self.fruitful:
                end = min(latest, max(end, objective.nfev + 300 * d))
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
        n = 1 if objective.has_jac else 1
        for restart in count():
            starts = [self.starts.take(not self.fruitful) for _ in range(n)]
            # Now and then the best point takes a turn; first of all where hops are cheap.
            from_best = (restart + (not objective.has_jac)) % 4 == 0 and not self.fruitful
            if from_best:
                starts[0] = objective.best_x, objective.best_energy
            launch = Launch(objective, self.rng, restart, n, np.empty(0), self.minima)
            mover = HoppingMover(launch, Cloud(*map(np.array, zip(*starts, strict=True))))
            if not from_best and not objective.has_jac:
                mover.patience = 0
            cooling = AdaptiveCooling(Adaptive(0.5), None, objective)
            for _ in chain([None], anneal(mover, self.velocity, cooling, self.rng)):
                if not from_best:
                    self.best_hop = min(self.best_hop, mover.cloud.energies.min())
                yield
