"""A pool whose processes can be ended and replaced one by one.

The executors of loky and of the standard library break whole when one process dies, and do not
tell which task it had.
"""

import math
import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from contextlib import suppress
from multiprocessing.connection import wait

import psutil
from joblib import cpu_count
from joblib.externals.loky.backend.process import LokyProcess

from ot_anneal._evaluation.failed import Failed, died, timed_out
from ot_anneal._evaluation.functions import Functions
from ot_anneal._evaluation.pools import POLL_SECONDS, Outcome, Task
from ot_anneal._evaluation.shipping import pack
from ot_anneal._evaluation.worker import HELLO, READY, kill_family, serve

# Those that joblib sets.
THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
# An idle worker gets this long to exit by itself, which flushes what compiled code has printed.
_GRACE_SECONDS = 5.0
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM")
_starting = threading.Lock()


class _Worker:
    """One process, and the task that it has or will get once it is ready."""

    task: Task

    def __init__(self, payload: bytes, env: dict[str, str]) -> None:
        self.payload, self.ready, self.begun = payload, False, math.inf
        self.pipe, theirs = multiprocessing.Pipe()
        args = theirs, os.getpid(), multiprocessing.get_start_method(allow_none=True)
        self.process = LokyProcess(target=serve, args=args, daemon=True, env=env)
        # Dask's workers are daemons, which may have no children lest these outlive them. Ours
        # end with their parent.
        with _starting, theirs:
            current = multiprocessing.current_process()
            daemon, current.daemon = current.daemon, False
            try:
                self.process.start()
            finally:
                current.daemon = daemon
        self._family = psutil.Process(self.process.pid)

    def take(self, task: Task) -> None:
        self.task = task
        if self.ready:
            self.begun = time.perf_counter()
            # If it has just died, `listen` finds that out.
            with suppress(OSError):
                self.pipe.send(task)

    def listen(self) -> Outcome | None:
        """Take one message, and return the task's outcome if that is it."""
        try:
            message = self.pipe.recv()
            if message == HELLO:
                self.pipe.send_bytes(self.payload)
                return None
        except (EOFError, OSError):
            return self.post_mortem()
        if message != READY:
            return message
        self.ready = True
        self.take(self.task)
        return None

    def post_mortem(self) -> Outcome:
        seconds = max(time.perf_counter() - self.begun, 0.0)
        self.end(grace=_GRACE_SECONDS)
        code = self.process.exitcode
        how = {-number: number.name for number in signal.Signals}.get(code, f"exit code {code}")
        if self.ready or (how in _FROM_OUTSIDE and not self.task.is_rerun):
            return Outcome(died(how, self.task.points, lost=how in _FROM_OUTSIDE), seconds)
        error = RuntimeError(
            f"A worker process ended with {how} before it had loaded fun. Its own message, if any, "
            "is on stderr. Check that there is memory for so many workers, and that the script "
            "can be imported."
        )
        return Outcome(Failed.by(error, "fatal"), seconds)

    def end(self, grace: float = 0.0) -> None:
        self.process.join(grace)
        kill_family(self._family)
        self.process.join()
        self.pipe.close()


class Processes:
    """The `Pool` of ``workers=n``. A process starts when it is first needed."""

    def __init__(self, count: int, functions: Functions, timeout: float) -> None:
        self.capacity, self.payload, self.timeout = count, pack(functions), timeout
        defaults = dict.fromkeys(THREAD_LIMITS, str(max(1, cpu_count() // count)))
        # With this, the TBB schedulers of several processes share the cores.
        defaults["ENABLE_IPC"] = "1"
        self._env = {name: os.environ.get(name, value) for name, value in defaults.items()}
        self._idle: list[_Worker] = []
        self._busy: list[_Worker] = []
        self._ended: deque[tuple[Task, Outcome]] = deque()

    def start(self, task: Task) -> None:
        while self._idle and not self._idle[-1].process.is_alive():
            self._idle.pop().end()
        self._busy.append(self._idle.pop() if self._idle else _Worker(self.payload, self._env))
        self._busy[-1].take(task)

    def wait(self) -> tuple[Task, Outcome]:
        while not self._ended:
            due = min(worker.begun for worker in self._busy) + self.timeout - time.perf_counter()
            self._collect(min(max(due, 0.0), POLL_SECONDS))
        return self._ended.popleft()

    def cancel(self) -> int:
        starting = [worker for worker in self._busy if not worker.ready]
        self._busy = [worker for worker in self._busy if worker.ready]
        self._idle[:0] = starting
        return len(starting)

    def finished(self) -> list[tuple[Task, Outcome]]:
        # After Ctrl-C a pipe may hold the rest of a message, so none is read.
        ended, self._ended = list(self._ended), deque()
        return ended

    def close(self) -> None:
        resting = [worker for worker in self._idle if worker.ready]
        try:
            for worker in resting:
                with suppress(OSError):
                    worker.pipe.send(None)
            for worker in self._busy:
                worker.end()
            until = time.perf_counter() + _GRACE_SECONDS
            for worker in resting:
                worker.process.join(max(until - time.perf_counter(), 0.0))
        finally:
            for worker in self._idle + self._busy:
                if not worker.pipe.closed:
                    worker.end()

    def _collect(self, patience: float) -> None:
        speaking = wait([worker.pipe for worker in self._busy], patience)
        now = time.perf_counter()
        for worker in list(self._busy):
            outcome = None
            if worker.pipe in speaking:
                outcome = worker.listen()
            # A child that it has forked keeps the pipe of a dead worker open.
            elif not worker.process.is_alive():
                outcome = worker.listen() if worker.pipe.poll() else worker.post_mortem()
            elif now - worker.begun >= self.timeout:
                worker.end()
                outcome = Outcome(timed_out(self.timeout, worker.task.points), now - worker.begun)
            if outcome is not None:
                self._ended.append((worker.task, outcome))
                self._busy.remove(worker)
                if not worker.pipe.closed:
                    self._idle.append(worker)
