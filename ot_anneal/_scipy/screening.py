"""Keep `func` from infeasible points. Workers import this, so it must not load the engine."""

import math
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import copy
from typing import Any, cast

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._evaluation.functions import Answer, Evaluator, Functions, Kind, Reading, Sink
from ot_anneal._evaluation.workers import spread
from ot_anneal._space.constraints import violations

# Asks for a value even where the point is infeasible.
_ANYWHERE = cast(Kind, "fun anywhere")
_UNPICKLABLE = (pickle.PicklingError, AttributeError, TypeError)


class Screened(Functions):
    """Works out the constraints first, and calls `fun` only where they hold.

    Attributes
    ----------
    equalities : bool
        Whether those must hold too.
    bare : Evaluator
        Calls `fun` and `jac` alone.
    """

    def __init__(self, functions: Functions, equalities: bool) -> None:
        stated = functions.fun, functions.jac, functions.args, functions.vectorized
        super().__init__(*stated, functions.constraints)
        self.equalities = equalities
        self.bare: Any = Functions(*stated, None)

    def admits(self, limits: Any) -> bool:
        return not violations(limits.ineq[None], limits.eq[None] * self.equalities)[1][0]

    def read(self, kind: Kind, points: Array, sink: Sink, deadline: float) -> None:
        if kind == "constraints":
            super().read(kind, points, sink, deadline)
        elif kind == "jac":
            self.bare.read(kind, points, sink, deadline)
        elif self.vectorized or not isinstance(self.bare, Functions):
            self._read_rows(kind, points, range(len(points)), sink)
        else:
            for i in range(len(points)):
                self._read_rows(kind, points, range(i, i + 1), sink)
                if time.monotonic() >= deadline:
                    return

    def _read_rows(self, kind: Kind, points: Array, rows: range, sink: Sink) -> None:
        limits: Any = dict(zip(rows, self.answers("constraints", points[rows]), strict=True))
        blank = Reading(jac=np.full(points.shape[1], np.nan) if self.jac is True else None)

        def join(i: int, answer: Answer) -> None:
            reading, both = (
                answer if isinstance(answer, Reading) else Reading(answer),
                limits.pop(i),
            )
            sink(i, reading._replace(ineq=both.ineq, eq=both.eq))

        if feasible := [i for i in rows if self.admits(limits[i])]:
            self.bare.read("fun", points[feasible], lambda k, a: join(feasible[k], a), math.inf)
        for i in list(limits):
            found: list[Answer] = [blank]
            if kind == _ANYWHERE:
                # A `func` written for SciPy need not be defined here.
                with suppress(Exception), np.errstate(all="ignore"):
                    self.bare.read("fun", points[i : i + 1], found.__setitem__, math.inf)
            join(i, found[0])


class Screening:
    """The `Evaluator` in front of `Screened` functions, wherever they run.

    Attributes
    ----------
    exempt : callable
        Says whether the present batch may have values at infeasible points.
    skipped : int
        The points at which `fun` was not called.
    """

    def __init__(self, functions: Screened, exempt: Callable[[], bool]) -> None:
        self.functions, self.exempt, self.skipped = functions, exempt, 0
        self._source: Evaluator = functions

    @contextmanager
    def on(self, workers: Any, point: Array) -> Iterator[Evaluator]:
        """Send the constraints to the workers too, unless a trial at `point` fails to pickle."""
        with ExitStack() as stack:
            try:
                self._source = stack.enter_context(spread(workers, self.functions))
                if workers != 1 and not _pickles(self.functions.constraints):
                    self._source.read("constraints", point[None], lambda *_: None, math.inf)
            except _UNPICKLABLE:
                stack.close()
                self._source = here = copy(self.functions)
                here.bare = stack.enter_context(spread(workers, here.bare))
            yield self

    def read(self, kind: Kind, points: Array, sink: Sink, deadline: float) -> None:
        def counted(i: int, answer: Answer) -> None:
            self.skipped += not self.functions.admits(answer)
            sink(i, answer)

        if kind == "fun" and not self.exempt():
            self._source.read(kind, points, counted, deadline)
        else:
            self._source.read(_ANYWHERE if kind == "fun" else kind, points, sink, deadline)


def _pickles(thing: Any) -> bool:
    try:
        pickle.dumps(thing)
    except _UNPICKLABLE:
        return False
    return True
