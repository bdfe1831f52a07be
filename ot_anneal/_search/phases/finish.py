"""Ways to end a search, and to go on after it has ended."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ot_anneal._core.status import Status, Stop
from ot_anneal._search.search import Phase, Search
from ot_anneal._search.settings import Settings

# The digits of a variable's range that rounding keeps.
_DIGITS = 6


@dataclass
class Limited:
    """Lends a phase this many evaluations, and stops the run at their end as `max_evals` would."""

    evaluations: float
    phase: Phase

    def run(self, search: Search) -> None:
        with search.budget.at_most(self.evaluations):
            self.phase.run(search)
            return
        raise Stop(Status.MAX_EVALS)


@dataclass
class Until:
    """Lends a phase what the run still lacks of this many evaluations, if anything."""

    evaluations: float
    phase: Phase

    def run(self, search: Search) -> None:
        if (lacking := self.evaluations - search.budget.used) >= 1:
            with search.budget.at_most(lacking):
                self.phase.run(search)


@dataclass
class Leaving:
    """Lends a phase all that the run's limit allows, but for this many evaluations."""

    evaluations: float
    phase: Phase

    def run(self, search: Search) -> None:
        with search.budget.at_most(search.budget.room() - self.evaluations):
            self.phase.run(search)


@dataclass
class Finally:
    """Runs `closing` after a phase, even one that a stop rule ends, and keeps its status."""

    phase: Phase
    closing: Phase

    def run(self, search: Search) -> None:
        try:
            self.phase.run(search)
        except Stop as stop:
            if stop.status not in (Status.UNBOUNDED, Status.TARGET, Status.MAX_TIME):
                self._close(search)
            raise
        self._close(search)

    def _close(self, search: Search) -> None:
        with suppress(Stop):
            self.closing.run(search)


@dataclass
class AtLeast:
    """Searches until restarts agree, and then on, if the run has had fewer than `evaluations`."""

    evaluations: float
    build: Callable[[Settings], Phase]

    def run(self, search: Search) -> None:
        try:
            self.build(search.settings).run(search)
        except Stop as stop:
            if stop.status == Status.AGREED:
                search.settings = replace(search.settings, spend=True)
                Until(self.evaluations, self.build(search.settings)).run(search)
            raise


class RoundBest:
    """Drops the digits of the best point that a descent cannot resolve, unless that is worse."""

    def run(self, search: Search) -> None:
        archive, space = search.archive, search.space
        places = _DIGITS - np.floor(np.log10(space.scale)).astype(int)
        x = space.clip(np.array([*map(round, archive.best_x.tolist(), places.tolist())]) + 0.0)
        if archive.has_answer and not np.array_equal(x, archive.best_x):
            (energy,), (answer,) = search.objective.measure(x[None])
            # The archive itself moves only to a point that is strictly lower.
            if energy == archive.best_energy:
                archive.best_x, archive.best_answer = x, answer
