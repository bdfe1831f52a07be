"""Descents from new starts, and hops from one local minimum to the next."""

from ot_anneal._search.cooling import AdaptiveCooling
from ot_anneal._search.loop import Annealing
from ot_anneal._search.search import Search
from ot_anneal._search.starts import Starts
from ot_anneal.dynamics._hopping import HoppingMover
from ot_anneal.schedules import Adaptive
from ot_anneal.velocity import NoControl

# One chain in this many begins at the best point, and the others at new starts.
_PERIOD = 4


class Hop:
    """One descent in each turn: the next hop of a chain, or the first of a new one.

    A chain is a single particle, which leaves a velocity nothing to steer.
    """

    def __init__(self) -> None:
        self._chain: Annealing | None = None
        self._chains = 0
        self._from_best = False

    def run(self, search: Search) -> None:
        with search.observer.showing("hopping"):
            # Without a gradient, another start is worth more than a hop from a new one.
            goes_on = self._from_best or search.objective.has_jac
            if not (self._chain and goes_on and self._chain.advance()):
                self._chain = self._begin(search)

    def _begin(self, search: Search) -> Annealing:
        objective, archive = search.objective, search.archive
        # Where hops are cheap the best point has the first turn; elsewhere it has just had one.
        self._from_best = (self._chains + (not objective.has_jac)) % _PERIOD == 0
        self._chains, self._chain = self._chains + 1, None
        start = archive.best if self._from_best else Starts(objective, search.rng).best_new()
        cooling = AdaptiveCooling(Adaptive(), None, objective)
        mover = HoppingMover(objective, start)
        if not self._from_best:
            archive.landings.append(float(mover.cloud.energies[0]))
        return Annealing(mover, NoControl(), cooling, search.rng, archive.ceiling, search.space)
