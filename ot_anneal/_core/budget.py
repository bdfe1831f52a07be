"""The counts, the limits and the clock."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple, NoReturn

from ot_anneal._core.status import Status, Stop
from ot_anneal._evaluation.journal import Journal


class _Scope(NamedTuple):
    """The count and the time at which a loan ends."""

    end: float
    deadline: float


class _Spent(BaseException):
    """Unwinds a phase to the scope that has run out."""

    def __init__(self, depth: int) -> None:
        self.depth = depth


class Budget:
    """Owns the run's limits, which never change, and lends parts of them to phases in scopes.

    A journal replays under any limits, so the search may learn of them only through `plan` and
    `decide`, whose answers are recorded.

    Attributes
    ----------
    nfev, njev : int
        The values and gradients that have arrived.
    pending : int
        The evaluations in flight.
    width : int
        How many evaluations run at a time.
    """

    def __init__(
        self,
        max_evals: float = math.inf,
        max_time: float = math.inf,
        journal: Journal | None = None,
        width: int = 1,
    ) -> None:
        self.width = width
        self.max_evals, self.max_time, self._journal = max_evals, max_time, journal
        self.nfev = self.njev = self.pending = 0
        self._scopes = [_Scope(math.inf, max_time)]
        self._conditions: list[tuple[int, Callable[[], bool]]] = []
        self._cap = self._deferred_cap = math.inf
        self._watches_clock = max_time < math.inf or journal is not None
        self._started, self._replaying = time.monotonic(), journal is not None
        self._untimed_evals = 0

    @property
    def used(self) -> int:
        return self.nfev + self.pending

    @property
    def left(self) -> float:
        """The evaluations that the innermost scope has left."""
        return self._scopes[-1].end - self.used

    @property
    def needs_pace(self) -> bool:
        """Whether `plan` must first see how long an evaluation takes."""
        self._elapsed()
        return self.max_time < math.inf and self.nfev == self._untimed_evals

    def plan(self, most: float = math.inf) -> float:
        """Return the evaluations that all the limits leave room for, at the pace so far."""
        elapsed, timed = self._elapsed(), self.nfev - self._untimed_evals
        seconds = self._scopes[-1].deadline - elapsed
        by_time = timed * seconds / elapsed if timed and elapsed else math.inf
        room = min(most, by_time, self.room())
        now = 0 if room == math.inf else max(int(room), 1)
        if self._journal is not None:
            # The plan that follows a spent budget is made while its last values still replay.
            now = self._journal.decide("plan", now, binding=True)
        return now or math.inf

    def decide(self, label: str, now: int) -> int:
        """Pass on a choice that depends on the limits; a replay repeats the recorded one."""
        return now if self._journal is None else self._journal.decide(label, now)

    @contextmanager
    def at_most(self, evaluations: float, share_of_time: float = 1.0) -> Iterator[None]:
        """Lend evaluations and a share of the time left. The block is left when either runs out."""
        outer, depth = self._scopes[-1], len(self._scopes)
        deadline = outer.deadline
        if share_of_time < 1 and deadline < math.inf:
            deadline -= (1 - share_of_time) * max(deadline - self._elapsed(), 0.0)
        end = outer.end if evaluations == math.inf else self.used + math.ceil(evaluations)
        self._scopes.append(_Scope(min(end, outer.end), deadline))
        try:
            yield
        except _Spent as spent:
            if spent.depth != depth:
                raise
        finally:
            self._scopes.pop()

    @contextmanager
    def as_long_as(self, condition: Callable[[], bool]) -> Iterator[None]:
        """Leave the block at the first evaluation before which `condition` is false."""
        self._conditions.append((len(self._scopes), condition))
        try:
            with self.at_most(math.inf):
                yield
        finally:
            self._conditions.pop()

    def share(self, fraction: float) -> AbstractContextManager[None]:
        """Lend this fraction of what the scope has left, of the evaluations and of the time."""
        return self.at_most(self.in_whole_batches(fraction * self.left), fraction)

    def keep(self, fraction: float) -> AbstractContextManager[None]:
        """Lend all but this fraction, which is kept for what follows the block."""
        return self.share(1 - fraction)

    def in_whole_batches(self, evaluations: float) -> float:
        """Round up, so that the end of a scope leaves no worker idle."""
        if evaluations == math.inf:
            return evaluations
        return self.width * math.ceil(evaluations / self.width)

    @contextmanager
    def capped(self, evaluations: float, deferred: bool = False) -> Iterator[None]:
        """End the run after this many more evaluations, if nothing else limits it.

        If `deferred`, they count from the first call of `start_cap`.
        """
        if self.room() == self.max_time == math.inf:
            self._deferred_cap = evaluations
        if not deferred:
            self.start_cap()
        try:
            yield
        finally:
            self._cap = self._deferred_cap = math.inf

    def start_cap(self) -> None:
        self._cap = min(self._cap, self.used + self._deferred_cap)

    def give_back(self) -> NoReturn:
        """Leave the innermost scope, whose rest is too small to use."""
        raise _Spent(len(self._scopes) - 1)

    def room(self) -> float:
        """Return how many more evaluations may start."""
        return min(self._scopes[-1].end, self.max_evals, self._cap) - self.nfev - self.pending

    def grant(self, wanted: int) -> int:
        """Return how many of `wanted` evaluations may start; raise if none may."""
        if self._watches_clock and (depth := self.decide("late", self._overdue())):
            raise _Spent(depth)
        if (room := self.room()) <= 0:
            self.refuse()
        for depth, holds in self._conditions:
            if not holds():
                raise _Spent(depth)
        return wanted if wanted <= room else int(room)

    def refuse(self) -> NoReturn:
        """Raise for the outermost limit that is spent."""
        if self.used >= self.max_evals:
            raise Stop(Status.MAX_EVALS)
        if self.used >= self._cap:
            raise Stop(Status.DEFAULT_CAP)
        raise _Spent(next(k for k, scope in enumerate(self._scopes) if scope.end <= self.used))

    def deadline(self) -> float:
        """Return the time on `time.monotonic` after which no evaluation starts."""
        if self.max_time < math.inf:
            self._elapsed()
        return self._started + self.max_time

    def stop_if_late(self) -> None:
        if self.max_time < math.inf and self._elapsed() >= self.max_time:
            raise Stop(Status.MAX_TIME)

    def _overdue(self) -> int:
        """Return the depth of the outermost scope whose time is up, or 0."""
        now = self._elapsed()
        due = (k for k, scope in enumerate(self._scopes) if scope.deadline <= now < self.max_time)
        return next(due, 0)

    def _elapsed(self) -> float:
        # The clock starts once the journal is replayed, so that no time limit cuts that short.
        if self._replaying and self._journal:
            self._replaying = self._journal.replaying
            self._untimed_evals = self.nfev
            if self._replaying:
                self._started = time.monotonic()
        return time.monotonic() - self._started
