"""Guard the calls of a model at trial points, where it may run for hours or return too little.

An explicit integrator does either at a rate of 1e12. Its work is counted in calls of Python
functions and not in seconds, so that a fit repeats exactly, on any machine and with any workers.
"""

import inspect
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import CodeType
from typing import Any, TypeVar

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._evaluation.failed import Failed
from ot_anneal._evaluation.functions import Answer, Evaluator, Kind, Reading, Sink

T = TypeVar("T")

# A trial may do this many times the work at the best point, and at least so much.
_TIMES, _LEAST = 5, 5000
# Every so many batches with a cut, one gets a longer allowance, lest all good points be slow.
_EVERY, _LONGER = 8, 4
# A model that makes so few calls in so many first batches has no loop, and is left alone.
_FEW_CALLS, _FIRST_BATCHES = 50, 12
_CUT = "a call ran far longer than the others, and was cut short"


class Overrun(BaseException):
    """Unwinds the model, past any `except Exception` in it."""


def metered(allowance: float, call: Callable[[], T]) -> tuple[T, int]:
    """Return what `call` does and its work, or raise `Overrun`."""
    work, tracer = 0, sys.gettrace()

    def count(frame: Any, event: str, argument: Any) -> None:
        nonlocal work
        work += 1
        # Python ignores what a finalizer raises, and closes generators in one.
        if work > allowance and not _may_be_finalizer(frame.f_code):
            raise Overrun

    sys.settrace(count)
    try:
        return call(), work
    finally:
        sys.settrace(tracer)


def _may_be_finalizer(code: CodeType) -> bool:
    return bool(code.co_flags & inspect.CO_GENERATOR) or code.co_name == "__del__"


def within(allowance: float, call: Callable[[], Any]) -> Answer:
    """Return the answer with its `work`, or a failure. An allowance of 0 turns the count off."""
    if not allowance:
        return call()
    try:
        answer, work = metered(allowance, call)
    except Overrun:
        return Failed(_CUT, "timeout")
    if not isinstance(answer, Reading):
        answer.work = work
    return answer


def impatient(function: Callable[..., T]) -> Callable[..., T]:
    """Return `function`, but raising `TimeoutError` at far more work than in its first call."""
    allowance = math.inf

    def call(*args: Any) -> T:
        nonlocal allowance
        try:
            returned, work = metered(allowance, partial(function, *args))
        except Overrun:
            raise TimeoutError(_CUT) from None
        if allowance == math.inf:
            allowance = _LONGER**2 * max(_TIMES * work, _LEAST)
        return returned

    return call


@dataclass
class TrialGuard:
    """An `Evaluator` for `Residuals`, which sends each point with its allowance as a last entry.

    Residuals of another length than the first count as a failure, since fewer would look better.
    """

    evaluator: Evaluator

    def __post_init__(self) -> None:
        self._size = self._batches = self._batches_cut = self._most_work = 0
        self._lowest = self._work_at_best = math.inf

    def read(self, kind: Kind, points: Array, sink: Sink, deadline: float) -> None:
        answers: dict[int, Answer] = {}
        allowances = np.full(len(points), self._allowance())
        try:
            tasks = np.column_stack([points, allowances])
            self.evaluator.read(kind, tasks, answers.__setitem__, deadline)
        finally:
            for i in sorted(answers):
                sink(i, self._checked(answers[i]) if kind == "fun" else answers[i])
        self._batches += 1
        self._batches_cut += any(isinstance(a, Failed) and a.is_timeout for a in answers.values())

    def _allowance(self) -> float:
        if self._batches >= _FIRST_BATCHES and self._most_work <= _FEW_CALLS:
            return 0.0
        allowance, turn = max(_TIMES * self._work_at_best, _LEAST), self._batches_cut + 1
        while turn % _EVERY == 0:
            allowance, turn = _LONGER * allowance, turn // _EVERY
        return allowance

    def _checked(self, answer: Any) -> Answer:
        work = getattr(answer, "work", 0)
        self._most_work = max(self._most_work, work)
        if answer < math.inf:
            size = len(answer.residuals)
            self._size = self._size or size
            if size != self._size or not size:
                return Failed(f"a call returned {size} residuals in place of {self._size}")
        if answer < self._lowest or self._work_at_best == math.inf:
            self._lowest, self._work_at_best = min(self._lowest, answer), work
        return answer
