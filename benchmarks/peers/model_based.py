"""Optimizers that fit a model to their evaluations, which are the strongest on small budgets."""

import numpy as np

from benchmarks.peers.adapters import value_only
from ot_anneal.problems import Problem


def bobyqa(problem: Problem, budget: int, seed: int) -> None:
    """Py-BOBYQA with 2d + 1 points and the box scaled, from a start in its inner four fifths."""
    import pybobyqa

    low, high = np.array(problem.bounds, dtype=float).T
    start = low + (high - low) * np.random.default_rng(seed).uniform(0.1, 0.9, len(low))
    pybobyqa.solve(
        value_only(problem), start, bounds=(low, high), maxfun=budget, scaling_within_bounds=True
    )
