"""What the peers' own users write around a function."""

from collections.abc import Callable

import numpy as np

from benchmarks.runner import Array
from ot_anneal.problems import Problem

# Stands in for NaN and overflow, which derail several peers.
PENALTY = 1e100
CUBE = 5.0  # Peers with one step size for all variables see the box as [-CUBE, CUBE]^d.


def value_only(problem: Problem) -> Callable[[Array], float]:
    fun, has_gradient = problem.fun, problem.jac is True

    def guarded(x: Array) -> float:
        value = fun(x)[0] if has_gradient else fun(x)
        return float(value) if value < PENALTY else PENALTY

    return guarded


def on_cube(problem: Problem) -> Callable[[Array], float]:
    fun = value_only(problem)
    low, high = np.array(problem.bounds, dtype=float).T
    middle, scale = (low + high) / 2, (high - low) / (2 * CUBE)
    # The clip keeps rounding from putting a face of the cube outside the box.
    return lambda z: fun(np.minimum(np.maximum(middle + scale * z, low), high))
