"""Ways to put phases together. A part that is None is left out."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ot_anneal._search.search import Phase, Search

# A count of evaluations, or how to work one out when its turn comes.
Amount = float | Callable[[Search], float]


class Sequence:
    """Runs its phases in order."""

    def __init__(self, *phases: Phase | None) -> None:
        self.phases = [phase for phase in phases if phase is not None]

    def run(self, search: Search) -> None:
        for phase in self.phases:
            phase.run(search)


class Repeat(Sequence):
    """Runs its phases in order, again and again, until a scope or a stop rule ends that."""

    def run(self, search: Search) -> None:
        while True:
            super().run(search)


@dataclass
class Share:
    """Lends a phase this share of what is left, of the evaluations and of the time."""

    share: float
    phase: Phase

    def run(self, search: Search) -> None:
        with search.budget.at_most(
            in_whole_batches(self.share * search.budget.left, search), self.share
        ):
            self.phase.run(search)


@dataclass
class AtMost:
    """Lends a phase this many evaluations, and cuts it off at their end."""

    evaluations: Amount
    phase: Phase

    def run(self, search: Search) -> None:
        if (evaluations := count(self.evaluations, search)) > 0:
            with search.budget.at_most(evaluations):
                self.phase.run(search)


@dataclass
class About:
    """Repeats a phase until it has spent this many evaluations, and lets its last turn finish."""

    evaluations: Amount
    phase: Phase

    def run(self, search: Search) -> None:
        end = search.budget.used + count(self.evaluations, search)
        while search.budget.used < end:
            self.phase.run(search)


@dataclass
class When:
    """Runs a phase if what the search has learnt so far calls for it."""

    condition: Callable[[Search], bool]
    phase: Phase

    def run(self, search: Search) -> None:
        if self.condition(search):
            self.phase.run(search)


@dataclass
class Capped:
    """Ends a run that has no limit of its own after this many evaluations.

    With `after_one_run`, they count from the end of the first annealing run.
    """

    evaluations: float
    phase: Phase
    after_one_run: bool = False

    def run(self, search: Search) -> None:
        with search.budget.capped(self.evaluations, deferred=self.after_one_run):
            self.phase.run(search)


@dataclass
class Planned:
    """Lends a phase all that the run's limits leave room for, but for a reserve to close with.

    Attributes
    ----------
    reserve : callable
        The share that `closing` gets of a plan for so many evaluations.
    most, growth : float
        The longest plan, and the factor by which that grows with each turn.
    """

    phase: Phase
    closing: Phase | None = None
    reserve: Callable[[Search, float], float] = lambda search, planned: 0.0
    most: float = math.inf
    growth: float = 1.0

    def run(self, search: Search) -> None:
        if search.budget.decide("pace", search.budget.nfev and search.budget.needs_pace):
            # A resumed run has no idea yet how many evaluations its time will buy.
            search.objective.values(search.space.sample(search.rng, 1))
        planned = search.budget.plan(self.most)
        self.most *= self.growth
        with search.budget.at_most(planned):
            share = 1 - self.reserve(search, planned) if self.closing else 1.0
            Share(share, self.phase).run(search)
            if self.closing:
                self.closing.run(search)


@dataclass
class Filled:
    """Runs a phase, and fills its narrow batches from others that `filler` makes."""

    phase: Phase
    filler: Callable[[], Phase]

    def run(self, search: Search) -> None:
        def new_work() -> Callable[[], None]:
            return lambda: Repeat(self.filler()).run(search)

        with search.objective.dispatcher.filling(new_work):
            self.phase.run(search)


def count(amount: Amount, search: Search) -> float:
    return amount(search) if callable(amount) else amount


def in_whole_batches(evaluations: float, search: Search) -> float:
    """Round up, so that the end of a scope leaves no worker idle."""
    width = search.settings.width
    return width * math.ceil(evaluations / width) if evaluations < math.inf else evaluations
