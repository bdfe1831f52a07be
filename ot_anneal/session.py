"""Ask and tell: the search runs in a thread of its own, and sleeps while it awaits values."""

import math
import threading
import weakref
from collections import deque
from queue import SimpleQueue
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ot_anneal._checks import Array
from ot_anneal._core.known import answers_for, read_evaluations, read_known
from ot_anneal._core.status import Status, Stop
from ot_anneal._evaluation.functions import Answer, Displaced, Kind, Sink
from ot_anneal._search.run import Run
from ot_anneal._space.named import Points

# How far a told point may be from the one asked, as a share of the scale: after arithmetic or
# single precision, and if its numbers have plainly lost digits, as in a text file.
_BLURRED, _ROUNDED = 1e-5, 1e-3


class _Desk:
    """The evaluator of a session's run. Only one of the two threads is ever awake."""

    # Only the user knows how long an evaluation took.
    seconds = math.nan

    def __init__(self, run: Run) -> None:
        self.run = run
        self.waiting: dict[int, Array] = {}
        self.error: BaseException | None = None
        self._told: SimpleQueue[dict[int, Answer] | None] = SimpleQueue()
        self._resting: SimpleQueue[None] = SimpleQueue()
        self._unheard = 0
        self._ready: deque[tuple[int, Answer]] = deque()
        self._thread = threading.Thread(target=self._work, daemon=True)

    def begin(self) -> None:
        self._unheard += 1
        self._thread.start()

    def hand_over(self, answers: dict[int, Answer]) -> None:
        self._unheard += 1
        self._told.put(answers)

    def wait(self) -> None:
        """Return once the search needs values or has ended; raise what it raised."""
        while self._unheard:
            self._resting.get()
            self._unheard -= 1
        error, self.error = self.error, None
        if error is not None:
            raise error

    def close(self) -> None:
        self._told.put(None)
        if self._thread.is_alive() and threading.current_thread() is not self._thread:
            self._thread.join()

    @property
    def outstanding(self) -> int:
        return len(self.waiting) + len(self._ready)

    @property
    def has_more(self) -> bool:
        return bool(self._ready)

    def read(self, kind: Kind, points: Array, sink: Sink, deadline: float) -> None:
        if kind != "fun":
            self.run.functions.read(kind, points, sink, deadline)
            return
        self.waiting = dict(enumerate(points))
        while self.outstanding:
            self.receive(sink)

    def send(self, ticket: int, kind: Kind, point: Array) -> None:
        if kind == "fun":
            self.waiting[ticket] = point
        else:
            self._ready.append((ticket, self.run.functions.answers(kind, point[None])[0]))

    def receive(self, sink: Sink) -> None:
        while not self._ready:
            self._resting.put(None)
            if (answers := self._told.get()) is None:
                raise Stop(Status.CLOSED)
            for ticket, answer in answers.items():
                del self.waiting[ticket]
                self._ready.append((ticket, answer))
        sink(*self._ready.popleft())

    def finish(self, cancel: bool) -> None:
        """Keep every point, as the user may have begun on it."""

    def _work(self) -> None:
        try:
            self.run.execute(self)
        except BaseException as error:
            self.error = error
        self.waiting = {}
        self._resting.put(None)


class Session:
    """A search that hands out points and is told their values; see `OTAnnealer.ask_tell`.

    Examples
    --------
    >>> from ot_anneal import OTAnnealer
    >>> with OTAnnealer(max_evals=300, random_state=0).ask_tell(bounds=[(-1, 1)]) as session:
    ...     while not session.done:
    ...         points = session.ask()
    ...         session.tell(points, (points[:, 0] - 0.3) ** 2)
    >>> session.result.x.round(3)
    array([0.3])
    """

    def __init__(self, run: Run) -> None:
        self._desk, self._space = _Desk(run), run.space
        self._functions = run.functions
        self._last_told: set[bytes] = set()
        self._keeps_digits = self._loses_digits = False
        self._close = weakref.finalize(self, self._desk.close)
        self._desk.begin()
        self._desk.wait()

    @property
    def done(self) -> bool:
        """Whether the search has ended."""
        self._desk.wait()
        return not self._desk.waiting

    @property
    def result(self) -> OptimizeResult:
        """What `minimize` would return; until the end, the best that the search has taken in."""
        status = None if self.done else Status.WAITING
        result = self._desk.run.result(status)
        if result is None:
            raise RuntimeError("There is no result yet. First tell the values of a whole batch.")
        return result

    def ask(self) -> Any:
        """Return the points that await a value.

        Returns
        -------
        ndarray of shape (n, d), or list of dicts if `bounds` is a dict
            The same points until they are told, and none once the search is done. With
            `max_pending`, each `tell` tops them up to that number, and new ones come last.
        """
        points = self._waiting()
        if self._space.names:
            return [self._space.names.params(point) for point in points]
        return points

    def tell(
        self,
        points: Points,
        values: ArrayLike,
        *,
        constraints: ArrayLike | None = None,
        actual: Points | None = None,
    ) -> None:
        """Hand back the values of some or all of the points asked, in any order.

        If it raises, none of them was taken, and the call can be made again.

        Parameters
        ----------
        points : array_like of shape (k, d), or list of dicts
            Points that `ask` returned. They may have lost digits in a file, up to a thousandth of
            each range.
        values : array_like, shape (k,)
            Their values, with NaN for an evaluation that failed.
        constraints : array_like, shape (k, n_constraints), optional
            The constraints that were measured with them. A point is feasible if none is above 0.
        actual : array_like of shape (k, d), or list of dicts, optional
            The points that were really evaluated in their place, as when an instrument rounds.
            They count as the evaluations, go into the journal, and may be the answer.

        Examples
        --------
        >>> from ot_anneal import OTAnnealer
        >>> annealer = OTAnnealer(max_evals=40, max_pending=4, random_state=0)
        >>> with annealer.ask_tell(bounds=[(20, 90)], n_constraints=1) as session:
        ...     while not session.done:
        ...         asked = session.ask()
        ...         heat = asked.round()
        ...         session.tell(asked, -heat, constraints=heat - 61.5, actual=heat)
        >>> session.result.x
        array([61.])
        """
        self._refuse_if_done()
        space, functions = self._space, self._functions
        if space.names:
            points = space.names.recognise(points, self._waiting())
        m = functions.n_constraints
        told = read_evaluations(points, values, constraints, space.n_variables, m)
        if actual is not None:
            made = read_known((actual, values, constraints), space, m, "The actual point")
        tickets = self._tickets_of(told.points)
        asked = np.reshape([self._desk.waiting[ticket] for ticket in tickets], told.points.shape)
        if actual is None:
            made = told._replace(points=asked)
        answers: dict[int, Any] = answers_for(made, functions, functions)
        for i in np.flatnonzero((made.points != asked).any(axis=1)).tolist():
            answers[i] = Displaced(made.points[i], answers[i])
        self._last_told = {point.tobytes() for point in asked}
        self._loses_digits |= bool((told.points != asked).any())
        self._keeps_digits |= not all(map(self._is_rounded, asked))
        self._desk.hand_over(dict(zip(tickets, answers.values(), strict=True)))
        self._desk.wait()

    def add(
        self, points: Points, values: ArrayLike, *, constraints: ArrayLike | None = None
    ) -> None:
        """Take in evaluations that were never asked for.

        They steer the search and may be the answer, but count neither in ``nfev`` nor towards
        `max_evals`. The points that await a value stay the same.

        Parameters
        ----------
        points : array_like of shape (k, d), or list of dicts
            Any points within the bounds.
        values : array_like, shape (k,)
            Their values.
        constraints : array_like, shape (k, n_constraints), optional
            The constraints that were measured with them.

        Examples
        --------
        >>> from ot_anneal import OTAnnealer
        >>> with OTAnnealer().ask_tell(bounds=[(-1, 1)] * 2) as session:
        ...     session.add([[0.3, 0.3], [0.5, 0.0]], [0.0, 0.13])
        >>> session.result.x, session.result.nfev
        (array([0.3, 0.3]), 0)
        """
        self._refuse_if_done()
        known = points, values, constraints
        self._desk.run.add(read_known(known, self._space, self._functions.n_constraints))

    def close(self) -> None:
        """End the search and release its journal. The result stays."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()

    def _waiting(self) -> Array:
        self._desk.wait()
        return np.array(list(self._desk.waiting.values())).reshape(-1, self._space.n_variables)

    def _refuse_if_done(self) -> None:
        if self.done:
            raise RuntimeError("The search has ended, so it takes no more values. See its result.")

    def _is_rounded(self, point: Array) -> bool:
        """Say whether no number of a point has more than 13 digits."""
        numbers = self._space.names.numbers(point) if self._space.names else point
        # The way to a named parameter's variable and back blurs the sixteenth digit, and at the
        # end of a distribution the eleventh.
        return all(_has_digits(v, 13, 4e-15) or _has_digits(v, 6, 1e-10) for v in numbers.tolist())

    def _tickets_of(self, points: Array) -> list[int]:
        """Match each told point with one that waits, however its digits have fared."""
        space, tickets = self._space, list(self._desk.waiting)
        waiting = space.free_part(self._waiting())
        table = [space.distance(point, waiting) for point in space.free_part(points)]
        # Rounding blurs points as close as the steps of differences. Their order tells them apart.
        blur = 4 * max((distances.min() for distances in table), default=0.0)
        exact = self._keeps_digits and not self._loses_digits
        taken, found = np.zeros(len(waiting)), []
        for row, point in enumerate(points):
            distances = table[row] + taken
            nearest, limit = distances.min(), _BLURRED
            if exact and point.tobytes() in self._last_told:
                limit = 0.0
            elif nearest > limit and self._is_rounded(point):
                moved = space.free_part(point) != waiting[distances.argmin()]
                limit = _BLURRED if moved[space.integer].any() else _ROUNDED
            if not nearest <= limit:
                raise ValueError(
                    f"points[{row}] does not await a value: it was never asked, is told already, "
                    "or was rounded too much. Nothing was taken. Tell the points that ask returns, "
                    "with those that you ran as actual; or hand a point of your own to add."
                )
            k = int((distances <= max(min(blur, limit), nearest)).argmax())
            taken[k] = np.inf
            found.append(tickets[k])
        return found


def _has_digits(number: float, digits: int, blur: float) -> bool:
    return not abs(float(f"{number:.{digits}g}") - number) > blur * abs(number)
