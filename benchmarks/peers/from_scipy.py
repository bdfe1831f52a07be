"""SciPy's global optimizers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.peers.adapters import CUBE, on_cube, value_only
from benchmarks.runner import Array
from ot_anneal.problems import Problem


def dual_annealing(problem: Problem, budget: int | None, seed: int) -> None:
    """SciPy's defaults, and the gradient for the local search if there is one.

    Its steps are in the units of x, so it does far better on NIST's fits with the box rescaled.
    """
    if problem.jac is not True:
        optimize.dual_annealing(on_cube(problem), [(-CUBE, CUBE)] * len(problem.bounds), rng=seed)
        return
    split = _SplitGradient(problem.fun)
    # Passing any option discards SciPy's own choice of local search, so it is repeated here.
    local_search: Any = {
        "method": "L-BFGS-B",
        "bounds": problem.bounds,
        "options": {"maxiter": min(max(6 * len(problem.bounds), 100), 1000)},
        "jac": split.gradient,
    }
    optimize.dual_annealing(split.value, problem.bounds, minimizer_kwargs=local_search, rng=seed)


def differential_evolution(problem: Problem, budget: int | None, seed: int) -> None:
    """SciPy's defaults, which end with a polish by L-BFGS-B."""
    optimize.differential_evolution(value_only(problem), problem.bounds, rng=seed)


def basinhopping(problem: Problem, budget: int, seed: int) -> None:
    """L-BFGS-B from a random start, with hops of a tenth of the box at first.

    On clusters, the only problems with gradients, it has SciPy's default hop and no bounds:
    they make it much worse there.
    """
    rng = np.random.default_rng(seed)
    local_search: Any = {"method": "L-BFGS-B"}
    if problem.jac is True:
        fun, start, hop = problem.fun, rng.uniform(*np.transpose(problem.bounds)), 0.5
        local_search["jac"] = True
    else:
        fun, start, hop = on_cube(problem), rng.uniform(-CUBE, CUBE, len(problem.bounds)), CUBE / 5
        local_search["bounds"] = [(-CUBE, CUBE)] * len(start)
    optimize.basinhopping(
        fun, start, niter=budget, stepsize=hop, minimizer_kwargs=local_search, rng=rng
    )


class _SplitGradient:
    """Serves the value and the gradient at one point from a single evaluation."""

    def __init__(self, fun: Callable[[Array], tuple[float, Array]]) -> None:
        self._fun = fun
        self._x = self._gradient = np.empty(0)

    def value(self, x: Array) -> float:
        value, self._gradient = self._fun(x)
        self._x = x.copy()
        return value

    def gradient(self, x: Array) -> Array:
        if not np.array_equal(x, self._x):
            self.value(x)
        return self._gradient
