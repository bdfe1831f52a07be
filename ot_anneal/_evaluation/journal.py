"""Record every evaluation, and answer from the record when a run is repeated."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from ot_anneal._checks import Array
from ot_anneal._evaluation.failed import Failed
from ot_anneal._evaluation.functions import Answer, Kind, Sink
from ot_anneal._evaluation.journal_file import JournalFile
from ot_anneal._evaluation.records import ADDED, KNOWN, Evaluation, Mark

# Workers finish out of order, so a record is looked for this far beyond the length of its batch.
_LOOKAHEAD = 4096
_Key = tuple[str, bytes]


class Diverged(BaseException):
    """The search asked for a point that is not next in the journal."""


class Journal:
    """The `Evaluator` and `Stream` that replays a file, and then extends it from `source`.

    Attributes
    ----------
    learn : callable
        Gets each known point, at the place in the run where the user first supplied it.
    """

    learn: Callable[[list[Evaluation]], None]

    def __init__(self, file: JournalFile, source: Any) -> None:
        self.file, self._source = file, source
        self._decisions = self._held = 0
        self._waiting: dict[_Key, deque[Answer]] = {}
        self._known: deque[Evaluation] = deque()
        self._tickets: dict[_Key, deque[int]] = {}
        self._unsent: dict[int, tuple[Kind, Array]] = {}
        self._sent: dict[int, tuple[Kind, Array]] = {}
        self._finishing = False
        self._first_failure: int | None = None

    @property
    def replaying(self) -> bool:
        while not self._waiting and self._read_ahead():
            pass
        return bool(self._waiting)

    @property
    def outstanding(self) -> int:
        return len(self._unsent) + self._source.outstanding

    @property
    def has_more(self) -> bool:
        return getattr(self._source, "has_more", False)

    def read(self, kind: Kind, points: Array, sink: Sink, deadline: float) -> None:
        missing = [i for i in range(len(points)) if not self._replay(kind, points, i, sink)]
        self.pass_known()
        if not missing:
            return
        if self._waiting:
            raise Diverged
        source, since, seconds = self._source, time.perf_counter(), math.nan

        def record(k: int, answer: Answer) -> None:
            nonlocal since, seconds
            if hasattr(source, "seconds"):
                seconds = source.seconds
            elif not getattr(source, "vectorized", False):
                seconds = time.perf_counter() - since
            elif k == 0:
                seconds = (time.perf_counter() - since) / len(missing)
            self._record(Evaluation(kind, points[missing[k]], answer, seconds), sink, missing[k])
            since = time.perf_counter()

        source.read(kind, points[missing], record, deadline)

    def send(self, ticket: int, kind: Kind, point: Array) -> None:
        self._tickets.setdefault((kind, point.tobytes()), deque()).append(ticket)
        self._unsent[ticket] = kind, point
        if not self.replaying:
            self._forward()

    def receive(self, sink: Sink) -> None:
        while self.replaying:
            self.pass_known()
            key = next(iter(self._waiting))
            if key in self._tickets:
                del self._unsent[ticket := _pop(self._tickets, key)]
                sink(ticket, self._take(key))
                return
            if not self._finishing:
                raise Diverged
            # The recorded run had a larger budget, and sent points that this one has not.
            self._take(key)
        self.pass_known()
        self._forward()

        def record(sent: int, answer: Answer) -> None:
            kind, point = self._sent.pop(sent)
            # A replay cannot tell equal points apart, so the oldest always gets the value.
            ticket = _pop(self._tickets, (kind, point.tobytes()))
            self._record(Evaluation(kind, point, answer, self._source.seconds), sink, ticket)

        if self._source.outstanding:
            self._source.receive(record)

    def finish(self, cancel: bool) -> None:
        self._finishing = True
        self._source.finish(cancel)

    def decide(self, label: str, now: int, binding: bool = False) -> int:
        """Return what was decided here before; or record `now`, if this is the first time.

        Where a replay has no mark the answer was 0, unless `now` is `binding` even then.
        """
        self._decisions += 1
        place = label, self._decisions
        if place in self.file.marks:
            return self.file.marks[place]
        if not now or (self.replaying and not binding):
            return 0
        self.file.append(Mark(*place, int(now)))
        return now

    def opening_known(self) -> list[Evaluation]:
        """Return the known points that the search had before its first step."""
        opening = []
        _ = self.replaying
        while self._known and self._known[0].call == KNOWN:
            opening.append(self._known.popleft())
        return opening

    def pass_known(self) -> None:
        """Hand on the known points that the replay has come past."""
        while self._known:
            self.learn([self._known.popleft()])

    def forget_failures(self) -> None:
        """Take back this call's failures, so that a mended `fun` is asked at those points again."""
        if self._first_failure is not None:
            self.file.log.cut(self._first_failure)

    def _record(self, record: Evaluation, sink: Sink, index: int) -> None:
        self.file.refuse_other_constraints(record)
        # The sink goes first, so that a full disk does not lose the value.
        sink(index, record.answer)
        written = self.file.append(record)
        if self._first_failure is None and isinstance(record.answer, Failed):
            self._first_failure = self.file.log.size - written

    def _forward(self) -> None:
        unsent, self._unsent = self._unsent, {}
        self._sent |= unsent
        for ticket, (kind, point) in unsent.items():
            self._source.send(ticket, kind, point)

    def _replay(self, kind: Kind, points: Array, i: int, sink: Sink) -> bool:
        if not self.replaying:
            return False
        key = kind, points[i].tobytes()
        while key not in self._waiting:
            if self._held > len(points) + _LOOKAHEAD or not self._read_ahead():
                return False
        sink(i, self._take(key))
        return True

    def _take(self, key: _Key) -> Answer:
        self._held -= 1
        return _pop(self._waiting, key)

    def _read_ahead(self) -> bool:
        if (record := self.file.next_record()) is None:
            return False
        if record.call in (KNOWN, ADDED):
            self._known.append(record)
        else:
            key = record.call, record.x.tobytes()
            self._waiting.setdefault(key, deque()).append(record.answer)
            self._held += 1
        return True


def _pop(queues: dict[_Key, deque[Any]], key: _Key) -> Any:
    first = queues[key].popleft()
    if not queues[key]:
        del queues[key]
    return first
