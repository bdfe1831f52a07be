"""Read the `workers` parameter, and set up the evaluator that it asks for."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from numbers import Integral
from typing import Any

from ot_anneal._evaluation.functions import Evaluator, Functions
from ot_anneal._evaluation.guard import Guard
from ot_anneal._evaluation.pools import Futures, Mapped, Pool, attempt
from ot_anneal._evaluation.scheduler import Scheduler


@contextmanager
def spread(
    workers: Any,
    functions: Functions,
    *,
    asynchronous: bool = False,
    timeout: float = math.inf,
    skips: bool = False,
) -> Iterator[Evaluator]:
    """Yield the evaluator that `workers` asks for; what was started for it ends with the block.

    With `asynchronous` it is a `Stream` too. Evaluations that pass the `timeout`, and with `skips`
    those that fail, are answered with a `Failed`.
    """
    timed, blocks = timeout < math.inf, math.inf
    pool: Pool
    with ExitStack() as stack:
        if isinstance(workers, Integral) and not isinstance(workers, bool):
            count = _count_processes(int(workers))
            # The time limit is for one point, so each then needs a call of its own.
            blocks = count if functions.vectorized and not timed else math.inf
            if workers != 1 or timed:
                from ot_anneal._evaluation.processes import Processes

                pool = stack.enter_context(closing(Processes(count, functions, timeout)))
            elif asynchronous or skips:
                pool = Mapped(partial(attempt, functions))
            else:
                yield functions
                return
        elif (dask := _dask_behind(workers)) is not None:
            from ot_anneal._evaluation.cluster import pool_on

            options = getattr(workers, "_kwargs", {}) if dask is not workers else {}
            pool = stack.enter_context(pool_on(dask, options, Guard(functions, timeout, skips)))
        elif hasattr(workers, "submit") and not isinstance(workers, type):
            pool = Futures(workers, Guard(functions, timeout, skips))
            stack.callback(pool.cancel)
        elif callable(workers) and (workers is map or not isinstance(workers, type)):
            if asynchronous or timed:
                raise ValueError(
                    f"{'eval_timeout' if timed else 'max_pending'} cannot work behind a map, which "
                    "takes whole batches and gives no hold on one evaluation. Pass a number of "
                    "processes, an executor or a Dask Client as workers."
                )
            pool = Mapped(partial(attempt, functions), workers)
        else:
            raise TypeError(
                "workers must be a number of processes, a map-like callable such as pool.map, a "
                f"concurrent.futures executor or a Dask Client; got {workers!r}."
            )
        yield Scheduler(pool, skips, blocks)


def in_this_thread(functions: Functions, skips: bool) -> Evaluator:
    with spread(1, functions, skips=skips) as evaluator:
        return evaluator


def count_workers(workers: Any) -> int | None:
    """Return how many evaluations `workers` can run at a time, if it tells."""
    if isinstance(workers, Integral):
        return _count_processes(int(workers))
    if (dask := _dask_behind(workers)) is None:
        # The executors of the standard library and loky, and that of mpi4py.
        return getattr(workers, "_max_workers", None) or getattr(workers, "num_workers", None)
    if hasattr(dask, "nthreads"):
        return sum(dask.nthreads().values())
    return sum(worker["nthreads"] for worker in dask.scheduler_info["workers"].values())


def _count_processes(workers: int) -> int:
    if workers == -1:
        from joblib import cpu_count

        return cpu_count()
    if workers < 1:
        raise ValueError(f"workers must be at least 1, or -1 for all cores; got {workers}.")
    return workers


def _dask_behind(workers: Any) -> Any:
    """Return the client or cluster, also where the user gave its executor or its `map`."""
    owner = getattr(workers, "__self__", workers)
    owner = getattr(owner, "_client", None) or owner
    return owner if hasattr(owner, "scheduler_info") else None
