"""Under noise: find the best of a few points by repeated draws, and estimate its value."""

import math
from dataclasses import dataclass

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.status import Status, Stop
from ot_anneal._search.estimate import Estimate
from ot_anneal._search.search import Search


@dataclass
class Race:
    """Races the finalists of the last annealing run with the last winner, by successive halving.

    Attributes
    ----------
    racing, measuring : float
        For each evaluation since its last turn: those that compare, and those at the winner.
    """

    racing: float = 0.08
    measuring: float = 0.03

    def __post_init__(self) -> None:
        self._last_turn = 0

    def run(self, search: Search) -> None:
        archive, budget, start = search.archive, search.budget, search.space.start
        finalists, archive.finalists = archive.finalists, []
        if not finalists:
            return
        if search.observer.estimate is not None:
            finalists.append(search.observer.estimate.x)
        elif start is not None and start.ndim == 1:
            finalists.append(start)
        spent, self._last_turn = budget.used - self._last_turn, budget.used
        winner = _race(search, np.array(finalists), self.racing * spent)
        # The draws of the race are left out, as the winner's were lucky.
        _measure(search, Estimate(winner), max(2, round(self.measuring * spent)))
        self._last_turn = budget.used


class Measure:
    """Adds a batch of draws to the estimate."""

    def run(self, search: Search) -> None:
        estimate = search.observer.estimate or Estimate(search.archive.best_x)
        _measure(search, estimate, max(8, search.settings.width))


def _race(search: Search, finalists: Array, evaluations: float) -> Array:
    """Draw values for all, drop the worse half, and so on."""
    finalists = np.unique(search.space.snap(search.space.clip(finalists)), axis=0)
    seen, rounds = np.empty((len(finalists), 0)), math.ceil(math.log2(len(finalists)))
    while len(finalists) > 1:
        each = math.ceil(max(evaluations / rounds, search.settings.width) / len(finalists))
        draws = search.objective.values(finalists.repeat(each, axis=0))
        seen = np.hstack([seen, draws.reshape(-1, each)])
        means = np.ma.masked_invalid(seen).mean(axis=1).filled(math.inf)
        kept = means.argsort(kind="stable")[: (len(finalists) + 1) // 2]
        finalists, seen = finalists[kept], seen[kept]
    return finalists[0]


def _measure(search: Search, estimate: Estimate, draws: int) -> None:
    draws = int(max(1, min(draws, search.budget.left)))
    energies, answers = search.objective.measure(np.tile(estimate.x, (draws, 1)))
    usable = np.flatnonzero(energies < search.archive.ceiling)
    # Otherwise the best single draw is all that there is to report.
    if len(usable):
        search.observer.estimate = estimate = estimate.including([answers[i] for i in usable])
        if estimate.mean <= search.objective.target:
            raise Stop(Status.TARGET)
