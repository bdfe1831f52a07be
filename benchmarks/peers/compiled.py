"""The compiled optimizers of fcmaes and Minion, which are the strongest on applied problems."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from scipy import optimize

from benchmarks.peers.adapters import PENALTY, value_only
from benchmarks.runner import Array, Finished
from ot_anneal.problems import Problem


def arrde(problem: Problem, budget: int, seed: int) -> None:
    """Minion's defaults, told the budget."""
    import minionpy

    fun = value_only(problem)
    finished = False

    # An exception need not survive the C++ loop, so the run is ended through the callback.
    def batch(points: list[list[float]]) -> list[float]:
        nonlocal finished
        try:
            return [fun(x) for x in np.array(points)]
        except Finished:
            finished = True
            return [PENALTY] * len(points)

    bounds = [(float(low), float(high)) for low, high in problem.bounds]
    minionpy.Minimizer(
        batch, bounds, algo="ARRDE", maxevals=budget, seed=seed, callback=lambda _: finished
    ).optimize()


def biteopt(problem: Problem, budget: int, seed: int) -> None:
    """The defaults of fcmaes, told the budget."""
    from fcmaes import bitecpp

    with _for_compiled_loop(problem) as (fun, bounds):
        bitecpp.minimize(fun, bounds, max_evaluations=budget, rg=np.random.default_rng(seed))


def de_cma(problem: Problem, budget: int, seed: int) -> None:
    """Differential evolution and then CMA-ES, with the defaults of fcmaes, told the budget."""
    from fcmaes import optimizer

    # It splits the budget between the two by a draw from the global generator.
    np.random.seed(seed)  # noqa: NPY002
    with _for_compiled_loop(problem) as (fun, bounds):
        # Below 10, the first share could round to no evaluations.
        sequence = optimizer.de_cma(max(budget, 10))
        # This is its CMA-ES's default step. Left out, it is passed on as None, which makes every
        # point of that phase NaN.
        sequence.minimize(fun, bounds, sdevs=0.1, rg=np.random.default_rng(seed))


@contextmanager
def _for_compiled_loop(
    problem: Problem,
) -> Iterator[tuple[Callable[[Array], float], optimize.Bounds]]:
    """Give the function and the box to a loop that cannot be interrupted and swallows errors.

    After an exception, `Finished` included, the loop gets `PENALTY` until it ends by itself.
    """
    fun = value_only(problem)
    low, high = np.array(problem.bounds, dtype=float).T.copy()
    raised: list[Exception] = []

    def guarded(x: Array) -> float:
        if not raised:
            try:
                # The clip keeps rounding from putting a point on a face outside the box.
                return fun(np.minimum(np.maximum(x, low), high))
            except Exception as error:
                raised.append(error)
        return PENALTY

    yield guarded, optimize.Bounds(low, high)
    if raised:
        raise raised[0]
