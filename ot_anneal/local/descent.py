"""Descend from several points at once, with the gradient if there is one."""

from collections.abc import Callable, Sequence

import numpy as np

from ot_anneal._checks import Array
from ot_anneal.local.by_differences import descend_by_differences
from ot_anneal.local.by_gradient import descend_by_gradient
from ot_anneal.local.progress import Minimum, Pace
from ot_anneal.local.tasks import run_together
from ot_anneal.problem.objective import Objective


def descend(
    objective: Objective,
    starts: Array,
    energies: Array | None = None,
    rivals: Sequence[float] | None = None,
    margin: float = 0.0,
    on_batch: Callable[[], None] = lambda: None,
) -> list[Minimum]:
    """Descend from each row of `starts`, giving up where it cannot get `margin` below its rival.

    The default rival is the best energy seen. With an infinite one, a descent goes to its end.
    """
    space = objective.space

    def pace(i: int, window: int) -> Pace:
        return Pace(lambda: objective.best_energy if rivals is None else rivals[i], margin, window)

    def evaluate(x: Array) -> Array:
        on_batch()
        if not objective.has_jac:
            return objective.values(x)
        values, gradients = objective.values_and_gradients(x)
        return np.concatenate([values[:, None], gradients], axis=1)

    if objective.has_jac:
        tasks = [descend_by_gradient(space, x, pace(i, 5)) for i, x in enumerate(starts)]
    else:
        known = (objective.values(starts) if energies is None else energies).tolist()
        tasks = [
            descend_by_differences(space, x, known[i], pace(i, 3)) for i, x in enumerate(starts)
        ]
    return run_together(evaluate, tasks)
