"""Workers on a simulated clock.

An evaluation lasts a log-normal time with σ = 1, whatever the point, and the search itself takes
none. Times are in units of the mean length.
"""

import heapq
import math
from collections.abc import Callable, Iterable
from itertools import count
from typing import Any

import numpy as np

from benchmarks.ours import Ours
from benchmarks.runner import Finished
from ot_anneal import OTAnnealer
from ot_anneal.problems import Problem

SIGMA = 1.0


class Clock:
    """Simulated workers. A job goes to the first that is free, and `Finished` ends the time."""

    def __init__(self, workers: int, seed: int, limit: float = math.inf) -> None:
        self.workers, self.limit, self.now, self.work = workers, limit, 0.0, 0.0
        self._rng = np.random.default_rng([seed, workers])
        self._free_at = [0.0] * workers
        self._ends: list[tuple[float, int, Any]] = []

    def __len__(self) -> int:
        return len(self._ends)

    def start(self, ticket: int, job: Any) -> None:
        length = self._rng.lognormal(-(SIGMA**2) / 2, SIGMA)
        end = max(self.now, self._free_at[0]) + length
        heapq.heapreplace(self._free_at, end)
        heapq.heappush(self._ends, (end, ticket, job))
        self.work += length

    def wait(self) -> tuple[int, Any]:
        """Move on to the end of the next job, and return it. Only then is it evaluated."""
        self.now, ticket, job = heapq.heappop(self._ends)
        if self.now > self.limit:
            raise Finished
        return ticket, job

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        for ticket, item in enumerate(items):
            self.start(ticket, item)
        values = {}
        while self:
            ticket, item = self.wait()
            values[ticket] = function(item)
        return [values[ticket] for ticket in sorted(values)]

    def busy_share(self) -> float:
        """From the first start to the last end, so the idle tail of a run counts."""
        return self.work / (self.workers * self.now)


class Pending(Ours):
    """A solver that asks and tells, with one evaluation pending on each simulated worker."""

    def __init__(self, workers: int, **settings: Any) -> None:
        super().__init__(**{"max_pending": workers, **settings})
        self.workers = workers

    def __call__(self, problem: Problem, budget: int | None, seed: int) -> dict[str, Any]:
        clock = Clock(self.workers, seed)
        self.work(problem, budget, seed, clock)
        return {"busy": clock.busy_share()}

    def work(self, problem: Problem, budget: int | None, seed: int, clock: Clock) -> None:
        annealer, tickets = (
            OTAnnealer(random_state=seed, max_evals=budget, **self.settings),
            count(),
        )
        with annealer.ask_tell(bounds=problem.bounds) as session:
            while not session.done:
                for point in session.ask()[len(clock) :]:
                    clock.start(next(tickets), point)
                _, point = clock.wait()
                session.tell([point], [problem.fun(point)])
