"""CMA-ES from `cma`, set up for constraints, integers and noise as its documentation advises.

Every run starts in the inner four fifths of the box, with a step of a fifth of each side. Each
restart doubles the population.
"""

from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from itertools import count
from typing import Any

import numpy as np

from benchmarks.peers.adapters import CUBE, on_cube
from benchmarks.runner import Array
from ot_anneal.problems import Problem

Box = Sequence[tuple[float, float]]
Function = Callable[[Array], Any]

NAME = "cma"
STEP = 0.2
QUIET_CMA = {"verbose": -9, "verb_disp": 0, "verb_log": 0, "signals_filename": ""}
REPEATS = 10  # Noisy evaluations of each run's answer, to choose among the runs.


def identity() -> str:
    """Name the cached runs. Raise the last number on changing a set-up, so that they are redone."""
    return f"cma-{version('cma')}-1"


def bipop_cma(problem: Problem, budget: int, seed: int) -> None:
    """Hansen's set-up for BBOB: a step of a fifth of the box, starts in its inner four fifths."""
    import cma

    rng = np.random.default_rng(seed)
    cma.fmin2(
        on_cube(problem),
        lambda: rng.uniform(-0.8 * CUBE, 0.8 * CUBE, len(problem.bounds)),
        0.4 * CUBE,
        {"bounds": [-CUBE, CUBE], "maxfevals": budget, "seed": seed, **QUIET_CMA},
        restarts=9,
        bipop=True,
    )


def with_constraints(
    fun: Function, inequalities: Function, bounds: Box, integrality: Any, seed: int
) -> None:
    """Run its augmented Lagrangian until `fun` raises. Inequalities hold at or below 0."""
    import cma

    snap = _snapping(bounds, integrality)
    for start, options in _restarts(bounds, integrality, seed):
        cma.fmin_con2(
            lambda x: fun(snap(x)),
            start,
            STEP,
            lambda x: inequalities(snap(x)),
            kwargs_confit={"logging": 0, "archives": ()},
            options=options,
        )


def with_integers(fun: Function, bounds: Box, integrality: Any, seed: int) -> None:
    """Run with `integer_variables` until `fun` raises."""
    import cma

    snap = _snapping(bounds, integrality)
    for start, options in _restarts(bounds, integrality, seed):
        cma.fmin2(lambda x: fun(snap(x)), start, STEP, options)


def with_noise(fun: Function, bounds: Box, budget: int, seed: int) -> Array:
    """Run with its `NoiseHandler`, and return the best of the runs' final means."""
    import cma

    answers, restarts = [], _restarts(bounds, None, seed)
    while not answers or budget > REPEATS:
        start, options = next(restarts)
        options["maxfevals"] = max(budget - REPEATS, 1)
        _, run = cma.fmin2(fun, start, STEP, options, noise_handler=True)
        mean = run.result.xfavorite
        answers.append((np.mean([fun(mean) for _ in range(REPEATS)]), mean))
        budget -= run.countevals + REPEATS
    return min(answers, key=lambda answer: answer[0])[1]


def _restarts(bounds: Box, integrality: Any, seed: int) -> Iterator[tuple[Array, dict[str, Any]]]:
    rng = np.random.default_rng(seed)
    low, high = np.array(bounds, dtype=float).T
    for restart in count():
        options = {
            "bounds": [low.tolist(), high.tolist()],
            "CMA_stds": high - low,
            "integer_variables": np.flatnonzero(integrality).tolist(),
            "popsize_factor": 2**restart,
            "seed": int(rng.integers(1, 2**31)),
            **QUIET_CMA,
        }
        yield low + (high - low) * rng.uniform(0.1, 0.9, len(low)), options


def _snapping(bounds: Box, integrality: Any) -> Callable[[Array], Array]:
    """`cma` widens the bounds of integers, and does not round every point that it evaluates."""
    low, high = np.array(bounds, dtype=float).T
    return lambda x: np.clip(np.where(integrality, np.round(x), x), low, high)
