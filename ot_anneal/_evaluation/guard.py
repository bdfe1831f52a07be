"""Hold an evaluation to its time limit, and contain its crash, on a worker that is not ours."""

import math
import os
import platform
import threading
import uuid
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import TYPE_CHECKING

from ot_anneal._evaluation.failed import timed_out
from ot_anneal._evaluation.functions import Functions
from ot_anneal._evaluation.pools import Outcome, Task, attempt

if TYPE_CHECKING:
    from ot_anneal._evaluation.processes import Processes

# An executor does not tell its workers that a run is over, so a child ends after such a rest.
_IDLE_SECONDS = 10.0
_children: dict[str, list[tuple["Processes", threading.Timer]]] = {}
_lock = threading.Lock()


class Guard:
    """The job of an executor or a Dask worker. Its clock starts when the evaluation does.

    In another process it evaluates in a child, which can die or be killed with no harm to the
    worker. In a thread of the user's own process it can only abandon the call.
    """

    def __init__(self, functions: Functions, timeout: float, skips: bool) -> None:
        self.functions, self.timeout, self.skips = functions, timeout, skips
        self._home, self._run = _this_process(), uuid.uuid4().hex

    def __call__(self, task: Task) -> Outcome:
        timed = self.timeout < math.inf
        if (timed or self.skips or task.is_rerun) and self._home != _this_process():
            return self._in_child(task)
        return self._in_thread(task) if timed else attempt(self.functions, task)

    def release(self) -> None:
        """End the idle children that this run has in this process."""
        with _lock:
            children = _children.pop(self._run, [])
        for child, timer in children:
            timer.cancel()
            child.close()

    def _in_child(self, task: Task) -> Outcome:
        from ot_anneal._evaluation.processes import Processes

        child = None
        with _lock, suppress(LookupError):
            child, timer = _children[self._run].pop()
            timer.cancel()
        child = child or Processes(1, self.functions, self.timeout)
        try:
            child.start(task)
            _, outcome = child.wait()
        except BaseException:
            child.close()
            raise
        timer = threading.Timer(_IDLE_SECONDS, self.release)
        timer.daemon = True
        with _lock:
            _children.setdefault(self._run, []).append((child, timer))
            timer.start()
        return outcome

    def _in_thread(self, task: Task) -> Outcome:
        future: Future[Outcome] = Future()

        def work() -> None:
            try:
                future.set_result(attempt(self.functions, task))
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        if wait([future], self.timeout).done:
            return future.result()
        return Outcome(timed_out(self.timeout, task.points, "abandoned"), self.timeout)


def _this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()
