"""Look for other low minima, on the budget that a settled best value sets free."""

import math

from ot_anneal._core.clouds import cloud_of, joined
from ot_anneal._local.descent import descend
from ot_anneal._search.phases.collect import try_images
from ot_anneal._search.scouts import Scout
from ot_anneal._search.search import Search
from ot_anneal.stage import Cloud

# The constants of this file were chosen on the benchmark of many minima.
# A best value counts as settled from this multiple of the evaluations that it took to find.
_SETTLED = 2
# Evaluations for each variable that the search for a lower value keeps, whatever the evidence: of
# those spent so far, and of those still to come.
_KEPT_BEHIND, _KEPT_AHEAD = 300, 2000
# Among ties a cloud's evaluations count at this rate, as descents have been tried there already.
_CLOUD_RATE = 0.25
# Closer than this, as a share of the scale, two searches have ended in the same place.
_SAME = 1e-4
# The share of the evaluations since the best value settled: if distinct minima are tied with that,
# and if independent searches have only found the same one again, or the landscape is smooth.
_IF_TIED, _IF_REPEATED = 0.9, 0.5
# So many of the lowest minima are followed to the bottom, and all that are tied.
_FOLLOWED = 10
# Descents suit smooth wells, small clouds suit funnels, and larger ones rugged funnels.
_SCOUTS = Scout(), Scout(nearby=True), Scout(size=1), Scout(size=3)


class Explore:
    """Sends scouts to new basins. Their kinds take turns, by the evaluations they have had."""

    def __init__(self) -> None:
        self._record, self._found_at, self._spent = math.inf, 0, 0
        self._costs = dict.fromkeys(_SCOUTS, 0.0)
        self._found_again: list[Cloud] = []

    def run(self, search: Search, ahead: float = 0.0) -> None:
        """Catch up with its share of the evaluations so far, and of so many that are `ahead`."""
        budget, end = search.budget, search.budget.used + ahead
        with search.observer.showing("hopping"):
            while self._is_owed(search, max(end, budget.used)):
                scout, before = min(self._costs, key=self._costs.__getitem__), budget.used
                rate = _CLOUD_RATE if scout.size and search.archive.count_ties() > 1 else 1.0
                try:
                    self._send(scout, search)
                finally:
                    self._costs[scout] += rate * (budget.used - before)
                    self._spent += budget.used - before

    def run_ahead(self, search: Search) -> None:
        """Take its share of the rest of the scope, before a run that will use it all."""
        self.run(search, search.budget.left - _KEPT_AHEAD * search.space.d)

    def _is_owed(self, search: Search, end: float) -> bool:
        archive, used = search.archive, search.budget.used
        if (tie := archive.tie()) < self._record:
            self._record, self._spent = archive.best_energy, 0
            self._found_at = archive.found_at(tie)
        ties = archive.count_ties()
        repeats = sum(energy <= tie for energy in archive.outcomes + archive.landings)
        # Where descents work, new starts are also the likeliest way to a lower minimum.
        trust = 1.0 if repeats > 1 else archive.landscape.suits_descents
        share = _IF_TIED if ties > 1 else _IF_REPEATED * trust * ties
        settled = used - _SETTLED * self._found_at - _KEPT_BEHIND * search.space.d
        if self._spent >= share * settled * end / used:
            return False
        # A run with no limit to spend stops when its restarts agree.
        return bool(search.budget.decide("explore", search.settings.spend))

    def _send(self, scout: Scout, search: Search) -> None:
        archive, ties = search.archive, search.archive.count_ties()
        polished = [minimum for minimum in archive.minima.ranked() if minimum.polished]
        known = cloud_of(polished)
        level = math.inf
        if len(polished) >= _FOLLOWED:
            level = max(polished[_FOLLOWED - 1].energy, archive.tie())
        lowest = known.x[known.energies <= level]
        # A cloud passes over most minima, and those beside a missed optimum must not repel it.
        tied = Cloud(known.x[:ties], known.energies[:ties])
        attractors = joined(tied, *self._found_again)
        start = scout.find_start(search, lowest, attractors if scout.size else known)
        if start is None or (scout.size and start.energies[0] > level):
            return
        (end,) = descend(search.objective, *start, incumbents=[level])
        to_known, to_attractor = (
            search.space.distance(end.x, minima.x).min() for minima in (known, attractors)
        )
        if scout.size and to_known < _SAME <= to_attractor:
            self._found_again.append(cloud_of([end]))
        if archive.count_ties() > ties:
            try_images(search)
