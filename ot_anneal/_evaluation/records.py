"""The lines of a journal: formats 1 and 2 are read, and 2 is written. See docs/journal.md."""

import json
import math
import re
import reprlib
from typing import Any, NamedTuple

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._evaluation.failed import Failed
from ot_anneal._evaluation.functions import Answer, Displaced, Reading

FORMAT, FORMATS = 2, (1, 2)
SIGNATURE = "ot_anneal_journal"
# Values that the user supplied: as an argument, and to a session under way.
KNOWN, ADDED = "known", "added"
_CALLS = ("fun", "jac", "constraints", KNOWN, ADDED)
_ARRAYS = ("jac", "ineq", "eq")
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False, allow_nan=False).encode
# What `json` and NumPy raise for text that is wrong in kind, size or depth.
_MALFORMED = (ValueError, TypeError, OverflowError, RecursionError)


class Evaluation(NamedTuple):
    """What a call gave at a point, or what the user knew of it."""

    call: str
    x: Array
    answer: Answer
    seconds: float = math.nan

    def as_made(self) -> "Evaluation":
        """Return the record of the point that was really evaluated, if another was asked."""
        told = self.answer
        return self._replace(x=told.x, answer=told.answer) if isinstance(told, Displaced) else self


class Mark(NamedTuple):
    """A turn that the search took for a reason outside the values, such as the clock."""

    label: str
    at: int
    value: int = 1


class Damaged(NamedTuple):
    """A line that is no record."""

    reason: str


def line_of(record: Evaluation | Mark, params: dict[str, Any] | None = None) -> bytes:
    if isinstance(record, Mark):
        return _line({"mark": record.label, "at": record.at, "value": record.value})
    call, x, answer, seconds = record.as_made()
    fields: dict[str, Any] = {"call": call, "x": x.tolist()}
    if isinstance(record.answer, Displaced):
        fields["asked"] = record.x.tolist()
    if params is not None:
        fields["params"] = params
    if call not in ("jac", "constraints"):
        fields["fun"] = answer.fun if isinstance(answer, Reading) else answer
    if isinstance(answer, Failed):
        fields["failure"] = answer.cause
    elif isinstance(answer, Reading):
        for name in _ARRAYS:
            if (array := getattr(answer, name)) is not None:
                fields[name] = array.tolist()
    if seconds >= 0:
        fields["seconds"] = round(seconds, 6)
    return _line(fields)


def header_line(header: dict[str, Any]) -> bytes:
    return _line({SIGNATURE: FORMAT, "run": strict(header)})


def strict(value: Any) -> Any:
    """Put None in place of each number that JSON lacks, such as an open bound."""
    if isinstance(value, dict):
        return {name: strict(item) for name, item in value.items()}
    if isinstance(value, list):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_header(line: bytes) -> tuple[int, dict[str, Any]] | None:
    """Return the format version and the description of the run; None if it is no header."""
    try:
        fields = json.loads(line)
        return int(fields[SIGNATURE]), strict(dict(fields.get("run", {})))
    except (KeyError, *_MALFORMED):
        return None


def read_record(line: bytes, problem: dict[str, Any]) -> Evaluation | Mark | Damaged:
    try:
        fields = json.loads(line)
        if "mark" in fields:
            return Mark(str(fields["mark"]), int(fields["at"]), int(fields.get("value", 1)))
        if (call := fields["call"]) not in _CALLS:
            return Damaged(f"it has an unknown call, {reprlib.repr(call)}")
        d = len(problem["bounds"])
        x = _numbers(fields, "x", (d,))
        if "failure" in fields:
            return Evaluation(call, x, Failed(str(fields["failure"])))
        value = math.nan if call in ("jac", "constraints") else fields["fun"]
        if not isinstance(value, float):
            value = float(_numbers(fields, "fun", ()))
        arrays = {}
        if call == "jac" or (call != "constraints" and problem["fun_returns_gradient"]):
            arrays["jac"] = _numbers(fields, "jac", (d,))
        if call != "jac" and problem["constrained"]:
            arrays |= {name: _numbers(fields, name, (len(fields[name]),)) for name in _ARRAYS[1:]}
        answer = Reading(value, **arrays) if arrays else value
        if "asked" in fields:
            return Evaluation(call, _numbers(fields, "asked", (d,)), Displaced(x, answer))
    except KeyError as error:
        return Damaged(f"it lacks the key {error}")
    except _MALFORMED as error:
        return Damaged(f"it is no record of this problem ({error!s:.100})")
    return Evaluation(call, x, answer)


def holds_several(line: bytes) -> bool:
    """Say whether another record begins after the end of one."""
    return re.search(rb'}\s*{\s*"\w', line) is not None


def _numbers(fields: dict[str, Any], name: str, shape: tuple[int, ...]) -> Array:
    array = np.array(fields[name], dtype=float)
    if (signs := fields.get(f"{name}_inf")) is not None:
        array = np.where(signs, np.copysign(np.inf, signs), array)
    if array.shape != shape or (name == "x" and not all(map(math.isfinite, array.tolist()))):
        raise ValueError(f"{name} is {reprlib.repr(fields[name])}")
    return array


def _line(fields: dict[str, Any]) -> bytes:
    try:
        text = _encode(fields)
    except ValueError:
        # Strings such as "Infinity" would give a column two types, which polars refuses.
        for name in ("fun", *_ARRAYS):
            if (infinite := np.isinf(numbers := fields.get(name, 0.0))).any():
                fields[f"{name}_inf"] = np.where(infinite, np.sign(numbers), 0).astype(int).tolist()
        text = _encode(strict(fields))
    return (text + "\n").encode()
