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
from ot_anneal._core.known import read_evaluations, read_known
from ot_anneal._core.status import Status, Stop
from ot_anneal._evaluation.functions import Answer, Kind, Reading, Sink
from ot_anneal._search.run import Run
from ot_anneal._space.named import NamedSpace, Points

# A point that has been through a text file may be this far off, as a share of its scale.
_TOLERANCE = 1e-5


class _Desk:
    """The evaluator of a session's run. Only one of the two threads is ever awake."""

    # Only the user knows how long an evaluation took.
    seconds = math.nan

    def __init__(self, run: Run) -> None:
        self.run = run
        self.waiting: dict[int, Array] = {}
        self.error: BaseException | None = None
        self._told: SimpleQueue[dict[int, float] | None] = SimpleQueue()
        self._resting: SimpleQueue[None] = SimpleQueue()
        self._unheard = 0
        self._ready: deque[tuple[int, Answer]] = deque()
        self._thread = threading.Thread(target=self._work, daemon=True)

    def begin(self) -> None:
        self._unheard += 1
        self._thread.start()

    def hand_over(self, values: dict[int, float]) -> None:
        self._unheard += 1
        self._told.put(values)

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
        constraints = self.run.functions.constraints
        while not self._ready:
            self._resting.put(None)
            if (values := self._told.get()) is None:
                raise Stop(Status.CLOSED)
            for ticket, value in values.items():
                point = self.waiting.pop(ticket)
                answer = Reading(value, None, *constraints.at(point)) if constraints else value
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
        self._last_told: set[bytes] = set()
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
        if isinstance(self._space, NamedSpace):
            return [self._space.params(point) for point in points]
        return points

    def tell(self, points: Points, values: ArrayLike) -> None:
        """Hand back the values of some or all of the points asked, in any order.

        Parameters
        ----------
        points : array_like of shape (k, d), or list of dicts
            Points that `ask` returned.
        values : array_like, shape (k,)
            Their values, with NaN for an evaluation that failed.
        """
        self._refuse_if_done()
        if isinstance(self._space, NamedSpace):
            points = self._space.recognise(points, self._waiting())
        x, energies = read_evaluations(points, values, self._space.n_variables)
        places = self._places(x)
        # As they were asked: rows that were rounded may coincide with later ones.
        self._last_told = {self._space.free_part(self._desk.waiting[i]).tobytes() for i in places}
        self._desk.hand_over(dict(zip(places, energies.tolist(), strict=True)))
        self._desk.wait()

    def add(self, points: Points, values: ArrayLike) -> None:
        """Take in evaluations that were never asked for.

        They steer the search and may be the answer, but count neither in ``nfev`` nor towards
        `max_evals`. The points that await a value stay the same.

        Parameters
        ----------
        points : array_like of shape (k, d), or list of dicts
            Any points within the bounds.
        values : array_like, shape (k,)
            Their values.

        Examples
        --------
        >>> from ot_anneal import OTAnnealer
        >>> with OTAnnealer().ask_tell(bounds=[(-1, 1)] * 2) as session:
        ...     session.add([[0.3, 0.3], [0.5, 0.0]], [0.0, 0.13])
        >>> session.result.x, session.result.nfev
        (array([0.3, 0.3]), 0)
        """
        self._refuse_if_done()
        self._desk.run.add(read_known((points, values), self._space))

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

    def _places(self, points: Array) -> list[int]:
        space, indices, places = self._space, list(self._desk.waiting), []
        points, waiting = space.free_part(points), space.free_part(self._waiting())
        taken = np.zeros(len(waiting))
        for row, point in enumerate(points):
            distances = space.distance(point, waiting) + taken
            k = distances.argmin()
            others = distances[(waiting != waiting[k]).any(axis=1)]
            repeated = distances[k] > 0 and point.tobytes() in self._last_told
            if repeated or not distances[k] <= min(_TOLERANCE, others.min(initial=np.inf) / 4):
                # Rounding blurs points as close as difference steps. Their order tells them apart.
                whole = len(points) == len(waiting) and not repeated
                if whole and (space.distance(points, waiting) <= _TOLERANCE).all():
                    return indices
                raise ValueError(
                    f"points[{row}] does not await a value: it was never asked, is told already, "
                    "or was rounded. Nothing was taken; tell the points that ask returns."
                )
            taken[k] = np.inf
            places.append(indices[k])
        return places
