"""What every phase of a search is given."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ot_anneal._core.objective import Objective
from ot_anneal._search.observer import Observer
from ot_anneal._search.settings import Settings


@dataclass
class Search:
    """The parts of one run that every phase shares."""

    objective: Objective
    settings: Settings
    observer: Observer
    rng: np.random.Generator

    def __post_init__(self) -> None:
        objective = self.objective
        self.space, self.budget, self.archive = objective.space, objective.budget, objective.archive
        # How many annealing runs have begun.
        self.restarts = 0

    @contextmanager
    def planned(self, most: float = math.inf) -> Iterator[float]:
        """Lend the evaluations that all the run's limits leave room for, and yield their number.

        Outside such a block `budget.left` is infinite, as a journal may replay under other limits.
        """
        budget = self.budget
        if budget.decide("pace", budget.nfev and budget.needs_pace):
            # A resumed run has no idea yet how many evaluations its time will buy.
            self.objective.values(self.space.sample(self.rng, 1))
        with budget.at_most(evaluations := budget.plan(most)):
            yield evaluations


# A whole search. It ends by returning, or when an evaluation raises `Stop`.
Recipe = Callable[[Search], None]
