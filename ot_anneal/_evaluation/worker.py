"""What runs in a worker process of our own."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import psutil

from ot_anneal._evaluation.failed import Failed
from ot_anneal._evaluation.pools import POLL_SECONDS, Outcome, attempt
from ot_anneal._evaluation.shipping import unpack

HELLO, READY = "hello", "ready"


def serve(pipe: Any, parent: int, start_method: str | None) -> None:
    """Ask for the functions, and then answer tasks until None comes."""
    if sys.platform != "win32":
        # A group of its own holds even those of its descendants whose parents have ended.
        os.setsid()
        os.set_inheritable(pipe.fileno(), False)
    # `fun` may start processes, which multiprocessing forbids a daemon.
    multiprocessing.current_process().daemon = False
    # They start as the parent's would. Those of loky could not find the script's functions.
    multiprocessing.set_start_method(start_method, force=True)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    with suppress(AttributeError):
        sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    with suppress(EOFError, ConnectionError):
        pipe.send(HELLO)
        payload = pipe.recv_bytes()
        try:
            functions = unpack(payload)
        except Exception as error:
            error.add_note("A worker raised this while it loaded fun, jac, args and constraints.")
            pipe.send(Outcome(Failed.by(error, "fatal"), 0.0))
            return
        del payload
        pipe.send(READY)
        while (task := pipe.recv()) is not None:
            try:
                outcome = attempt(functions, task)
            except BaseException as error:
                reason: Any = "raised" if isinstance(error, SystemExit) else "fatal"
                outcome = Outcome(Failed.by(error, reason), 0.0)
            with suppress(Exception):
                sys.stdout.flush()
            pipe.send(outcome)


def kill_family(process: psutil.Process) -> None:
    """Kill a worker and all that it has started."""
    descendants = []
    with suppress(psutil.Error):
        descendants = process.children(recursive=True)
    for descendant in descendants:
        with suppress(psutil.Error):
            descendant.kill()
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    with suppress(psutil.Error):
        process.kill()


def _exit_with(parent: int) -> None:
    """A parent that is killed cannot end its workers."""
    while psutil.pid_exists(parent) if sys.platform == "win32" else os.getppid() == parent:
        time.sleep(POLL_SECONDS)
    kill_family(psutil.Process())
