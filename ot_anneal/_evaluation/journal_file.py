"""Open a journal: recognise it, survey it, upgrade it, and read and write its records."""

import codecs
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import Any

import numpy as np

from ot_anneal._evaluation import records
from ot_anneal._evaluation.functions import Reading
from ot_anneal._evaluation.logfile import LogFile
from ot_anneal._evaluation.records import Damaged, Evaluation, Mark

_FRESH_START = "fresh start"
# Only a problem with named parameters, or with measured constraints, has these keys.
_PARAMETERS, _MEASURED = "parameters", "n_constraints"


class JournalFile:
    """The records of one problem, in stretches. Each replay that diverged began a new one.

    Attributes
    ----------
    header : dict
        What the call that made the file was given.
    fresh_starts : int
        How many stretches came before the last, which alone is replayed.
    marks : dict
        The values of the last stretch's marks, by label and place.
    params_at : callable or None
        Names the values of a point, for people who read the file.
    """

    params_at: Callable[[Any], dict[str, Any]] | None = None
    _torn_at: int | None
    _unterminated: bool

    def __init__(self, log: LogFile, problem: dict[str, Any], seeding: dict[str, Any]) -> None:
        """A file is refused if its `problem` or int seed differs. Its generator prevails."""
        self.log = log
        version, self.header = self._read_header(records.strict(problem | seeding))
        self._refuse_other_parameters(problem.get(_PARAMETERS))
        for name, value in records.strict({_MEASURED: 0} | problem).items():
            if (recorded := self.header.get(name, 0)) != value:
                raise self._other_problem(name, recorded, value)
        if seeding["seed"] not in (None, self.header["seed"]):
            raise self._other_problem("random_state", self.header["seed"], seeding["seed"])
        self._lower, self._upper = np.transpose(problem["bounds"])
        self._first_record = log.reader.tell()
        if damaged := self._survey():
            warnings.warn(
                f"Line {damaged[0][0]} of the journal {log.path!r} is damaged: {damaged[0][1]}. "
                f"The damaged lines, {len(damaged)} in all, are passed over, and the others used. "
                "Delete them to end this warning.",
                RuntimeWarning,
                stacklevel=2,
            )
        if version != records.FORMAT:
            log.replace(self._upgraded())
            self._first_record = len(log.reader.readline())
            self._survey()

    def earlier(self) -> Iterator[Evaluation]:
        """Yield the evaluations before the last stretch. Call it before `next_record`."""
        reader = self.log.reader
        reader.seek(self._first_record)
        while reader.tell() < self._stretch:
            if isinstance(record := self._read(reader.readline()), Evaluation):
                yield record.as_made()

    def next_record(self) -> Evaluation | None:
        """Return the next evaluation of the last stretch that is yet to be replayed."""
        while self._unread > 0 and (line := self.log.reader.readline()):
            self._unread -= len(line)
            if isinstance(record := self._read(line), Evaluation):
                return record
        return self._tail.popleft() if self._tail else None

    def knows(self, x: Any, value: float) -> bool:
        """Say whether the user has supplied this evaluation before."""
        return _identity(x, value) in self._known

    def append(self, record: Evaluation | Mark, to_replay: bool = False) -> int:
        """Write a record, and return its length."""
        params = None
        if self.params_at is not None and isinstance(record, Evaluation):
            params = self.params_at(record.as_made().x)
        line = records.line_of(record, params)
        if self._torn_at is not None:
            self.log.cut(self._torn_at)
        self.log.append(b"\n" + line if self._unterminated else line)
        self._torn_at, self._unterminated = None, False
        if isinstance(record, Evaluation):
            self._remember_known(record)
            if to_replay:
                self._tail.append(record)
        return len(line)

    def start_afresh(self) -> None:
        """Close the stretch, which no longer replays, and begin another after it."""
        self.append(Mark(_FRESH_START, 0))
        self._survey()

    def refuse_other_constraints(self, record: Evaluation) -> None:
        """Their number shows only in a call, so the header cannot hold it."""
        if self._rows and (given := self._rows_of(record)) not in (None, self._rows):
            raise self._other_problem("constraints (inequalities, equalities)", self._rows, given)

    def _survey(self) -> list[tuple[int, str]]:
        """Read the whole file, changing nothing; return each damaged line's number and fault."""
        # A new buffer, as the old may hold a torn line that has since been cut.
        self.log.reader.seek(0, 2)
        self._stretch = end = self.log.reader.seek(self._first_record)
        self.fresh_starts = 0
        self.marks: dict[tuple[str, int], int] = {}
        self._known: set[tuple[bytes, str]] = set()
        self._tail: deque[Evaluation] = deque()
        self._rows: tuple[int, int] | None = None
        self._torn_at = None
        damaged = []
        for number, line in enumerate(self.log.reader, 2):
            record = self._read(line)
            if isinstance(record, Damaged) and not line.endswith(b"\n"):
                self._refuse_if_joined(line)
                self._torn_at = end
                break
            end += len(line)
            if isinstance(record, Evaluation):
                self._rows = self._rows or self._rows_of(record)
                self._remember_known(record)
            elif isinstance(record, Damaged):
                damaged += [(number, record.reason)] if line.strip(b" \t\r\n\0") else []
            elif record.label == _FRESH_START:
                self._stretch, self.fresh_starts, self.marks = end, self.fresh_starts + 1, {}
            else:
                self.marks[record.label, record.at] = record.value
        self.log.reader.seek(end - 1)
        self._unterminated = self.log.reader.read(1) != b"\n"
        self._unread = end - self.log.reader.seek(self._stretch)
        return damaged

    def _read(self, line: bytes) -> Evaluation | Mark | Damaged:
        record = records.read_record(line, self.header)
        if not isinstance(record, Evaluation):
            return record
        x = record.as_made().x
        if np.count_nonzero((x < self._lower) | (x > self._upper)):
            return Damaged("its point is outside the bounds")
        if self._rows and self._rows_of(record) not in (None, self._rows):
            return Damaged("it has another number of constraints than the lines before it")
        return record

    def _rows_of(self, record: Evaluation) -> tuple[int, int] | None:
        """Count the inequalities and the equalities. The measured ones come only with a value."""
        answer = record.as_made().answer
        if not isinstance(answer, Reading) or answer.ineq is None or answer.eq is None:
            return None
        absent = self.header.get(_MEASURED, 0) if record.call == "constraints" else 0
        return len(answer.ineq) + absent, len(answer.eq)

    def _remember_known(self, record: Evaluation) -> None:
        if record.call in (records.KNOWN, records.ADDED):
            self._known.add(_identity(record.x, getattr(record.answer, "fun", record.answer)))

    def _upgraded(self) -> Iterator[bytes]:
        yield records.header_line(self.header)
        self.log.reader.seek(self._first_record)
        for line in self.log.reader:
            record = self._read(line)
            # The user may yet mend a damaged line.
            yield line if isinstance(record, Damaged) else records.line_of(record)

    def _read_header(self, ours: dict[str, Any]) -> tuple[int, dict[str, Any]]:
        log, new = self.log, records.header_line(ours)
        line = log.reader.readline(2 * len(new) + 2**24).removeprefix(codecs.BOM_UTF8)
        found = records.read_header(line)
        opening = new[: new.index(b":") + 1]
        # An empty file, or a run that died while it wrote its first line.
        if found is None and not line.endswith(b"\n") and opening.startswith(line[: len(opening)]):
            self._refuse_if_joined(line)
            log.cut(0)
            log.append(new)
            log.reader.seek(0, 2)
            return records.FORMAT, ours
        if found is not None and found[0] not in records.FORMATS:
            raise ValueError(
                f"The journal {log.path!r} has format {found[0]!r:.20}, and this release reads "
                f"those up to {records.FORMAT}. Upgrade ot_anneal to resume it."
            )
        if found is None or not ours.keys() - {_PARAMETERS, _MEASURED} <= found[1].keys():
            raise ValueError(
                f"{log.path!r} is not a journal of ot_anneal, and was left as it is. Give a new "
                "path. A journal that an editor has saved must be UTF-8 and keep its first line."
            )
        return found

    def _refuse_if_joined(self, torn: bytes) -> None:
        """Cutting off what looks like one torn line must never destroy a whole record."""
        if records.holds_several(torn):
            raise ValueError(
                f"The journal {self.log.path!r} has lost its line ends, and was left as it is. "
                "Save it with LF or CRLF after each record."
            )

    def _refuse_other_parameters(self, given: dict[str, str] | None) -> None:
        recorded = self.header.get(_PARAMETERS)
        names = [list(one) if isinstance(one, dict) else None for one in (recorded, given)]
        if names[0] != names[1]:
            raise self._other_problem("named parameters", *names)
        for name, description in (given or {}).items():
            if (before := str(self.header[_PARAMETERS][name])) != description:
                # Long lists may differ only far from their start.
                same = takewhile(bool, map(str.__eq__, before, description))
                cut = max(0, sum(same) - 100)
                shown = ("..." * bool(cut) + text[cut:] for text in (before, description))
                raise self._other_problem(f"bounds[{name!r}]", *shown)

    def _other_problem(self, name: str, recorded: Any, given: Any) -> ValueError:
        return ValueError(
            f"The journal {self.log.path!r} belongs to another problem, and was left as it is: it "
            f"has {name}={recorded!s:.200}, but this call has {name}={given!s:.200}. Repeat the "
            "first call to resume it, or give a new path."
        )


def _identity(x: Any, value: Any) -> tuple[bytes, str]:
    """The value is text, so that NaN equals itself."""
    return x.tobytes(), repr(float(value))
