"""The one number by which points are ranked, and the one place that says what NaN means."""

from typing import Any

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._evaluation.functions import Reading
from ot_anneal._space.constraints import violations

# Under constraints a feasible point's energy is its value, and another's is its violation times a
# huge number. Strategies then need to know nothing of constraints, and there is no weight to tune.
INFEASIBLE = 1e155
_PER_VIOLATION = 1e200


def ranked(values: Any) -> Any:
    """Return values of `fun` with NaN as +inf, which is worse than any number."""
    return np.fmin(values, np.inf)


def value_of(answer: Any) -> float:
    """Return what `fun` itself gave."""
    return answer.fun if isinstance(answer, Reading) else answer


def values_of(answers: list[Any]) -> Array:
    return np.array([value_of(answer) for answer in answers])


def energies_of(answers: list[Any]) -> Array:
    if not isinstance(answers[0], Reading):
        return ranked(np.fromiter(answers, float, len(answers)))
    values = ranked([answer.fun for answer in answers])
    if answers[0].ineq is None:
        return values
    _, violation = _violations(answers)
    feasible = np.where(values < np.inf, np.minimum(values, INFEASIBLE / 10), np.inf)
    return np.where(violation > 0, _PER_VIOLATION * violation.clip(1e-40, 1e100), feasible)


def maxcv_of(answer: Reading) -> float:
    """Return the largest violation, even one within the tolerance of an equality."""
    return float(_violations([answer])[0][0])


def violation_of(answer: Any) -> float:
    """Return the largest violation, or 0 if the point is feasible."""
    return 0.0 if getattr(answer, "ineq", None) is None else float(_violations([answer])[1][0])


def _violations(answers: list[Reading]) -> tuple[Array, Array]:
    return violations(np.array([a.ineq for a in answers]), np.array([a.eq for a in answers]))
