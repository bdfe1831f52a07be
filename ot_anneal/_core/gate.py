"""Keep `fun` and `jac` from points that break a constraint with ``keep_feasible``."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._evaluation.failed import Failed
from ot_anneal._evaluation.functions import Evaluator, Functions, Kind, Reading
from ot_anneal._space.space import Space


@dataclass
class Gate:
    """Works out the constraints at each point before it goes out, and answers those that may not.

    Attributes
    ----------
    admits : callable
        Takes a point with its pinned variables, and its `ineq` and `eq`.
    find : callable
        Searches for a point that is admitted, and returns that or the nearest miss.
    inside : ndarray or None
        The latest point that was admitted.
    refusals : int
        How many points were kept from `fun`.
    """

    functions: Functions
    space: Space
    evaluator: Evaluator
    admits: Callable[[Array, Array, Array], bool]
    find: Callable[[], Array]
    refusals: int = 0
    inside: Array | None = None
    _user_errors: Any = field(default_factory=np.geterr)

    def refuse(self, kind: Kind, points: Array, answered: Collection[int]) -> dict[int, Any]:
        """Return, by row, an answer without a value for each other point that may not go out."""
        rows = [i for i in range(len(points)) if i not in answered]
        if kind == "constraints" or not rows:
            return {}
        whole = self.space.embed(points[rows])
        found: dict[int, Any] = {}
        with np.errstate(**self._user_errors):
            self.evaluator.read("constraints", whole, found.__setitem__, math.inf)
        refused, self.functions.limits_at = {}, {}
        for k, row in enumerate(rows):
            if isinstance(limits := found[k], Failed):
                refused[row] = limits
            elif self.admits(whole[k], limits.ineq, limits.eq):
                self.inside = points[row].copy()
                self.functions.limits_at[whole[k].tobytes()] = limits.ineq, limits.eq
            else:
                refused[row] = self._blank(kind, limits)
        self.refusals += len(refused) * (kind == "fun")
        return refused

    def lets_through(self, point: Array) -> bool:
        return not self.refuse("jac", point[None], ())

    def _blank(self, kind: Kind, limits: Reading) -> Any:
        gradient = np.full(self.space.n_variables, math.nan)
        if kind == "jac":
            return Reading(jac=gradient)
        # What was never measured counts as met, so that the stated constraints lead the way in.
        unmeasured = np.zeros(self.functions.n_constraints)
        return self.functions.reading(math.nan, gradient, unmeasured, (limits.ineq, limits.eq))
