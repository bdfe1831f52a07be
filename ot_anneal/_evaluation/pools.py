"""The places where a task can run: this thread, an executor, or a map."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Protocol

from ot_anneal._checks import Array
from ot_anneal._evaluation.failed import Failed
from ot_anneal._evaluation.functions import Answer, Functions, Kind

# On Windows, only a wait with a time limit lets Ctrl-C through.
POLL_SECONDS = 0.5


class Task(NamedTuple):
    """One call of the user's code. Its points have the tickets from `first` on."""

    first: int
    kind: Kind
    points: Array
    is_rerun: bool = False


class Outcome(NamedTuple):
    """What a task gave, and how long it ran."""

    answers: list[Answer] | Failed
    seconds: float


Job = Callable[..., Outcome]


def attempt(functions: Functions, task: Task) -> Outcome:
    """Return an error in place of raising it, as pools drop or garble what is raised."""
    begun = time.perf_counter()
    answers: list[Answer] | Failed
    try:
        answers = functions.answers(task.kind, task.points)
    except Exception as error:
        answers = Failed.by(error)
    return Outcome(answers, time.perf_counter() - begun)


class Pool(Protocol):
    """Runs tasks, and hands them back in any order."""

    @property
    def capacity(self) -> float:
        """How many tasks it should hold at a time."""

    def start(self, task: Task) -> None:
        """Take a task."""

    def wait(self) -> tuple[Task, Outcome]:
        """Return a task that has ended."""

    def cancel(self) -> int:
        """Drop the tasks that have not begun; return their number."""

    def finished(self) -> list[tuple[Task, Outcome]]:
        """Return the tasks that have ended, without waiting."""


class Mapped:
    """Runs the tasks that it holds once one is waited for: by a `mapper`, or singly in this thread.

    The mapper is called as SciPy calls it, ``workers(function, points)``.
    """

    def __init__(self, job: Job, mapper: Callable[..., Any] | None = None) -> None:
        self.job, self.mapper = job, mapper
        self.capacity = 1 if mapper is None else math.inf
        self._tasks: list[Task] = []
        self._ended: Iterator[tuple[Task, Outcome]] = iter(())

    def start(self, task: Task) -> None:
        self._tasks.append(task)

    def wait(self) -> tuple[Task, Outcome]:
        tasks, self._tasks = self._tasks, []
        if self.mapper is None:
            return tasks[0], self.job(tasks[0])
        if tasks:
            self._ended = self._map(self.mapper, tasks)
        return next(self._ended)

    def cancel(self) -> int:
        dropped, self._tasks = len(self._tasks), []
        return dropped

    def finished(self) -> list[tuple[Task, Outcome]]:
        return []

    def _map(self, mapper: Any, tasks: list[Task]) -> Iterator[tuple[Task, Outcome]]:
        function = partial(_at_point, self.job, tasks[0].kind)
        outcomes = iter(mapper(function, [task.points[0].copy() for task in tasks]))
        for count, task in enumerate(tasks):
            outcome = next(outcomes, None)
            if outcome is not None and task is tasks[-1]:
                count += 1 + sum(1 for _ in outcomes)
            if outcome is None or count > len(tasks):
                raise RuntimeError(
                    f"workers returned {count} results for {len(tasks)} points. It must work like "
                    "map: workers(function, items) gives function(item) for each item, in order."
                )
            yield task, outcome


def _at_point(job: Job, kind: Kind, x: Array) -> Outcome:
    return job(Task(0, kind, x[None]))


class Futures:
    """Submits each task to a `concurrent.futures` executor."""

    capacity = math.inf

    def __init__(self, executor: Any, job: Job) -> None:
        self.executor, self.job = executor, job
        self._running: dict[Future[Outcome], Task] = {}
        self._done: SimpleQueue[Future[Outcome]] = SimpleQueue()

    def start(self, task: Task) -> None:
        future = self._submit(task)
        self._running[future] = task
        future.add_done_callback(self._done.put)

    def wait(self) -> tuple[Task, Outcome]:
        while True:
            try:
                future = self._done.get(timeout=POLL_SECONDS)
            except Empty:
                continue
            if future in self._running:
                return self._take(future)

    def cancel(self) -> int:
        return self._cancel(list(self._running))

    def finished(self) -> list[tuple[Task, Outcome]]:
        return [self._take(future) for future in list(self._running) if future.done()]

    def _submit(self, task: Task) -> Future[Outcome]:
        return self.executor.submit(self.job, task)

    def _cancel(self, futures: list[Future[Outcome]]) -> int:
        # From the back, lest a worker take up each one just before it is cancelled.
        dropped = [future for future in reversed(futures) if future.cancel()]
        for future in dropped:
            del self._running[future]
        return len(dropped)

    def _take(self, future: Future[Outcome]) -> tuple[Task, Outcome]:
        task = self._running.pop(future)
        error: BaseException | None
        if future.cancelled():
            error = RuntimeError("workers was shut down during the run.")
        elif (error := future.exception()) is None:
            return task, future.result()
        if isinstance(error, BrokenExecutor) and not hasattr(error, "__notes__"):
            error.add_note(
                "An executor cannot tell which point killed its process, nor go on. Pass "
                "on_error='skip' to contain such crashes, or a number as workers to see the point."
            )
        return task, Outcome(Failed.by(error, "fatal"), math.nan)
