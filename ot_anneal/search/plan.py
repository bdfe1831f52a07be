"""How the evaluations are shared between annealing runs and local searches."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from ot_anneal._checks import Array
from ot_anneal.dynamics._protocol import Launch, Mover
from ot_anneal.local.minima import Minima
from ot_anneal.local.progress import Minimum
from ot_anneal.problem.stopping import Status
from ot_anneal.search.agreement import Agreement
from ot_anneal.search.basins import leaders
from ot_anneal.search.cooling import is_adaptive, new_cooling
from ot_anneal.search.loop import anneal
from ot_anneal.search.monitor import Monitor
from ot_anneal.search.polishing import Polisher
from ot_anneal.search.settings import Settings
from ot_anneal.stage import Cloud

CAP_PER_VARIABLE = 4000
# Without a budget, this many of the best minima are polished at the end.
_POLISHED = 10


class Search:
    """One call of `minimize`.

    The phases are generators that pause wherever the closing polish may cut in. Nothing else
    depends on the budget, so a short run is the beginning of a long one.
    """

    def __init__(
        self, settings: Settings, monitor: Monitor, minima: Minima, rng: np.random.Generator
    ) -> None:
        self.settings, self.monitor, self.minima, self.rng = settings, monitor, minima, rng
        self.objective = monitor.objective
        self.polisher = Polisher(monitor, minima, settings.velocity, rng)

    def run(self) -> Status:
        """Search until done; a stop rule raises `Stop` instead."""
        settings = self.settings
        if self.objective.space.d == 0:
            self.objective.values(np.empty((1, 0)))
            return Status.FINISHED
        if is_adaptive(settings.schedule):
            self._set_default_cap()
        closing = settings.polish
        for _ in self._restarts() if settings.restarts else self._single_run():
            if closing and self._nearly_spent():
                closing = False
                self.polisher.finish(None)
        if settings.polish:
            self.polisher.finish(_POLISHED)
        return Status.AGREED if settings.restarts else Status.FINISHED

    def _single_run(self) -> Iterator[None]:
        mover = self._start(0)
        yield from self._anneal(mover)
        self._set_default_cap()
        self.monitor.counting = False
        self._conclude(leaders(mover.cloud, self.objective.space.scale, _POLISHED))

    def _restarts(self) -> Iterator[None]:
        objective, polisher, polish = self.objective, self.polisher, self.settings.polish
        share = 4 if objective.has_jac else 0.2
        for restart in count():
            begun = objective.nfev
            mover = self._start(restart)
            if restart == 0:
                agreement = Agreement(mover.cloud.energies)
                self.minima.depth = agreement._ordinary - mover.cloud.energies.min()
            best = _best_of(mover.cloud)
            for k, _ in enumerate(self._anneal(mover), start=1):
                if mover.cloud.energies.min() < best.energies[0]:
                    best = _best_of(mover.cloud)
                yield
                if polish and k in () and (hasattr(mover, "retired") or 0):
                    polisher.starts.offer(mover.cloud)
                    polisher.fruitful = True
                    yield from polisher.hop(100 * objective.space.d)
                if polish and restart == 0 and k == 3:
                    yield from self._opening()
                    begun = objective.nfev
            if restart == 0:
                self._set_default_cap()
            spent = objective.nfev - begun
            outcome = self._conclude(best)
            agreement.add(outcome)
            if polish:
                yield from polisher.sweep()
            seen = [minimum.energy for minimum in self.minima.ranked()] if polish else []
            if not self.settings.spend and agreement.reached(objective.best_energy, seen):
                return
            if polish:
                f = 2
                won = polisher.best_hop < outcome - 1e-9 * abs(outcome)
                if self.minima.ties() > 1 and 1:
                    share, won = 8, True
                share = min(8, share * f) if won else max(0.15, share / f)
                yield from polisher.hop(share * spent)
                polisher.descend_from_best()
                yield from polisher.sweep()

    def _opening(self) -> Iterator[None]:
        """Cheap local searches that settle most easy problems before the cloud has cooled."""
        objective, polisher = self.objective, self.polisher
        if self.guess is not None:
            polisher.descend(self.guess)
        if objective.has_jac:
            yield from polisher.hop(200 * objective.space.d)
        polisher.descend_from_best()
        if 1:
            yield from polisher.sweep()
        yield from polisher.hop(30 * objective.space.d)

    def _start(self, restart: int) -> Mover:
        settings, space = self.settings, self.objective.space
        given: Array = np.empty((0, space.d))
        if restart == 0 and space.start is not None:
            given = np.atleast_2d(space.start)
        launch = Launch(self.objective, self.rng, restart, settings.n_particles, given, self.minima)
        mover = settings.dynamics.start(launch)
        self.monitor.cloud, self.monitor.restart = mover.cloud, restart
        if restart == 0:
            x, energies = mover.cloud
            self.guess = Cloud(x[:1], energies[:1]) if len(given) == 1 else None
        return mover

    def _anneal(self, mover: Mover) -> Iterator[None]:
        settings = self.settings
        cooling = new_cooling(settings.schedule, settings.n_stages, self.objective)
        for stage in anneal(mover, settings.velocity, cooling, self.rng):
            self.monitor.annealed(stage, mover.cloud)
            yield

    def _conclude(self, points: Cloud) -> float:
        """Record the minima that an annealing run points to; return the lowest energy."""
        if self.settings.polish:
            return self.polisher.descend(points)
        for x, energy in zip(*points, strict=True):
            self.minima.add(Minimum(x, float(energy), polished=False))
        return float(points.energies.min())

    def _set_default_cap(self) -> None:
        objective = self.objective
        if objective.max_evals == objective.max_time == math.inf:
            objective.max_evals = objective.nfev + CAP_PER_VARIABLE * objective.space.d

    def _nearly_spent(self) -> bool:
        """Say whether what is left of the budget is about what the closing polish needs."""
        objective = self.objective
        reserve = min(0.3, max(0.04, 25 * objective.space.d / objective.max_evals))
        return objective.share_spent() >= 1 - reserve


def _best_of(cloud: Cloud) -> Cloud:
    i = cloud.energies.argmin()
    return Cloud(cloud.x[i : i + 1], cloud.energies[i : i + 1])
