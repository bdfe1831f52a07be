"""Evaluate on a Dask cluster, which gets the user's functions once for each worker."""

import math
import uuid
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import cloudpickle
from distributed import Client, KilledWorker, WorkerPlugin, get_worker

from ot_anneal._evaluation.failed import Failed, died
from ot_anneal._evaluation.guard import Guard
from ot_anneal._evaluation.pools import Futures, Outcome, Task


class _Holder(WorkerPlugin):
    """Unlike scattered data, a plugin outlives any worker and reaches those that join later."""

    def __init__(self, guard: Guard) -> None:
        self.payload = cloudpickle.dumps(guard)

    def setup(self, worker: Any) -> None:
        self.begun: set[str] = set()
        self.dropped: set[str] = set()
        self.guard = cloudpickle.loads(self.payload)

    def teardown(self, worker: Any) -> None:
        if hasattr(self, "guard"):
            self.guard.release()


class _DaskFutures(Futures):
    """The `Pool` of a cluster. Dask itself reruns the tasks of a worker that it loses."""

    def __init__(self, client: Any, name: str, options: dict[str, Any]) -> None:
        super().__init__(client.get_executor(**options), partial(_run, name))
        self.client, self.name = client, name
        self._keys: dict[Future[Outcome], str] = {}

    def cancel(self) -> int:
        """Neither Dask's futures nor its scheduler know which tasks have begun. The workers do."""
        begun: set[str] = set()
        with suppress(Exception):
            keys = {self._keys[future] for future in self._running}
            begun = begun.union(
                *self.client.run(_drop, self.name, keys, on_error="ignore").values()
            )
        return self._cancel([future for future in self._running if self._keys[future] not in begun])

    def _submit(self, task: Task) -> Future[Outcome]:
        # Dask would merge tasks of one key, and noise needs its repeats.
        key = f"ot_anneal-{uuid.uuid4().hex}"
        future = self.executor.submit(partial(self.job, label=key), task, key=key)
        self._keys[future] = key
        return future

    def _take(self, future: Future[Outcome]) -> tuple[Task, Outcome]:
        del self._keys[future]
        task, outcome = super()._take(future)
        if isinstance(outcome.answers, Failed) and isinstance(outcome.answers.error, KilledWorker):
            # Dask blames every task that the worker held. A rerun in a child finds the truth.
            return task, Outcome(died("as Dask reports", task.points, lost=True), math.nan)
        return task, outcome


@contextmanager
def pool_on(dask: Any, options: dict[str, Any], guard: Guard) -> Iterator[Futures]:
    """Yield the pool for a client or a cluster; `options` are those of its executor."""
    with ExitStack() as stack:
        client = dask
        if not hasattr(dask, "submit"):
            client = Client(dask, set_as_default=False)
            stack.callback(client.close)
        name = f"ot_anneal-{uuid.uuid4().hex}"
        pool = _DaskFutures(client, name, options)
        try:
            # The scheduler keeps even a plugin whose setup raises.
            client.register_plugin(_Holder(guard), name=name)
            yield pool
        finally:
            # A cluster that has gone away must not hide the result, or the first error.
            with suppress(Exception):
                pool.executor.shutdown(wait=False)
                client.unregister_worker_plugin(name)


def _run(name: str, task: Task, label: str) -> Outcome:
    holder = get_worker().plugins[name]
    holder.begun.add(label)
    return Outcome([], math.nan) if label in holder.dropped else holder.guard(task)


def _drop(name: str, keys: set[str], dask_worker: Any) -> set[str]:
    """Let none of these tasks begin on this worker from now on; return those that have."""
    holder = dask_worker.plugins[name]
    holder.dropped |= keys
    return {key for key in keys if key in holder.begun}
