"""Assemble the `OptimizeResult`."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from ot_anneal._core.objective import Objective
from ot_anneal._core.status import Status
from ot_anneal._search.phases.agree import witnesses
from ot_anneal._search.search import Search

_MESSAGES = {
    Status.FINISHED: "The annealing run finished.",
    Status.AGREED: "Restarts agree on the minimum.",
    Status.TARGET: "Reached target={target:g}.",
    Status.MAX_EVALS: "Spent the budget of max_evals={max_evals} evaluations.",
    Status.MAX_TIME: "Reached the time limit of max_time={max_time:g} seconds.",
    Status.DEFAULT_CAP: "Stopped by the default rule after {nfev} evaluations. "
    "Set max_evals to search for longer.",
    Status.CALLBACK: "The callback stopped the run.",
    Status.UNBOUNDED: "fun returned -inf, so the problem has no finite minimum. "
    "Tighten the bounds, or return NaN where fun is not defined.",
    Status.INTERRUPTED: "The run was interrupted by an exception; this is the best point so far.",
    Status.EXHAUSTED: "Every point of the space has been evaluated.",
    Status.INFEASIBLE: "No point was found at which the constraints with keep_feasible hold, so "
    "fun was never called.",
    Status.WAITING: "The search awaits more values; this is the best point so far.",
    Status.CLOSED: "The session was closed before the search ended.",
}
_ABNORMAL = (Status.CALLBACK, Status.UNBOUNDED, Status.INTERRUPTED, Status.WAITING, Status.CLOSED)
# Beyond this distance from the best point, as a share of the scale, a minimum is another one.
_APART = 1e-3
# Particles of one value that are this far apart in every variable, as a share of its scale.
_PLATEAU = 0.01
_HANDFUL = 5


def build_result(search: Search, status: Status) -> OptimizeResult:
    objective, archive, observer = search.objective, search.archive, search.observer
    result = observer.snapshot()
    result.update(_verdict(objective, status, result.fun))
    failures = objective.failures
    result.nfailed = failures.count
    if failures.count:
        result.message += (
            f" Evaluations that failed and count as NaN: {failures.count}. "
            f"The first cause: {failures.cause}"
        )
    result.history = observer.history.columns(result.nfev, result.fun)

    x, energies = [], []
    if archive.has_answer:
        x, energies = [observer.best()[0]], [result.fun]
    for minimum in archive.minima.ranked():
        point = objective.space.snap(minimum.x)
        apart = objective.space.distance(point, archive.best_x) > _APART
        if (
            apart
            and minimum.energy < archive.ceiling
            and (minimum.polished or not search.settings.polish)
        ):
            x.append(point)
            energies.append(minimum.energy)
    result.xl = objective.space.embed(np.reshape(x, (len(x), objective.space.d)))
    result.funl = np.array(energies)
    return result


def _verdict(objective: Objective, status: Status, fun: float) -> dict[str, object]:
    archive, budget = objective.archive, objective.budget
    message = _MESSAGES[status].format(target=objective.target, **vars(budget))
    success = status not in _ABNORMAL
    if archive.best_violation:
        message = (
            "No feasible point with a finite value was found: this one violates the constraints "
            f"least, by maxcv={archive.best_violation:g}. Check that they can be met within the "
            f"bounds, or give a feasible x0. {message}"
        )
        success, status = False, Status.INFEASIBLE if success else status
    elif archive.best_energy == math.inf:
        message = (
            f"No finite value was found: fun gave NaN or inf at all {budget.nfev} points. "
            f"Check fun and the bounds, or give an x0 where it is finite. {message}"
        )
        success, status = False, Status.NOTHING_FINITE if success else status
    elif objective.space.at_open_end(archive.best_x):
        message = (
            "fun keeps falling as x runs away, so the problem has no finite minimum. Check the "
            f"sign of fun, or give bounds. {message}"
        )
        success, status = False, Status.UNBOUNDED if success else status
    elif fun > objective.target > -math.inf:
        message += f" The target of {objective.target:g} was not reached."
        success = False
    elif success:
        message += doubts(objective, status)
    return {"success": success, "status": int(status), "message": message}


def doubts(objective: Objective, status: Status) -> str:
    """Return a sentence for the message if the evidence for the minimum is weak, or nothing."""
    archive, space = objective.archive, objective.space
    if status in (Status.TARGET, Status.EXHAUSTED) or not space.d or objective.noisy:
        return ""
    level = archive.cloud.x[archive.cloud.energies == archive.best_energy]
    if (
        len(level) >= _HANDFUL
        and (np.ptp(space.snap(level), axis=0) > _PLATEAU * space.scale).all()
    ):
        return (
            " The best value is that of a plateau, which may hide a narrow minimum. "
            "Tighten the bounds, or give an x0 where fun varies."
        )
    ends = np.array(archive.outcomes + archive.landings)
    if (feasible := np.count_nonzero(ends < archive.ceiling)) < min(_HANDFUL, len(ends) / 2):
        return (
            f" Only {feasible} of {len(ends)} searches ended at a feasible point with a finite "
            "value, so there may be better ones."
        )
    if status == Status.DEFAULT_CAP and sum(witnesses(objective)) < 2:
        return " No two restarts ended at this value, so there may be a lower one."
    return ""
