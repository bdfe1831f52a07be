"""Count the evaluations that gave no value, and tell a bad region from a broken `fun`."""

import math
import warnings
from typing import Any

import numpy as np

from ot_anneal._core.archive import Archive
from ot_anneal._core.budget import Budget
from ot_anneal._core.energy import value_of
from ot_anneal._evaluation.failed import Failed
from ot_anneal._evaluation.functions import Functions, Kind, Reading

# If half of the box works, one run in a million opens with the first number of failures. If a
# hundredth of it does, one in 20,000 opens with the second.
_SUSPICIOUS, _HOPELESS = 20, 1000


class Failures:
    """The record of a run's failures.

    Attributes
    ----------
    count : int
        How many calls timed out or were skipped.
    cause : str
        That of the first.
    error : BaseException or None
        The first that this process has seen. A replayed failure brings none.
    raised : bool
        Whether that error has ended the run.
    """

    def __init__(self, functions: Functions, d: int, budget: Budget, archive: Archive) -> None:
        self._functions, self._d, self._budget, self._archive = functions, d, budget, archive
        self.count = self._of_fun = 0
        self.cause = ""
        self.error: BaseException | None = None
        self.raised = self._timed_out = self._warned = False

    @property
    def nothing_works(self) -> bool:
        """Whether so many evaluations have failed, and no other ended, that `fun` seems broken."""
        return self._budget.nfev == self._of_fun >= _SUSPICIOUS

    def note(self, kind: Kind, answers: list[Any], evaluated: bool = True) -> list[Any]:
        """Count the failures among new answers, and return all in one form."""
        failed = [answer for answer in answers if isinstance(answer, Failed)]
        for answer in failed:
            self.count += 1
            self._of_fun += kind == "fun" and evaluated
            self.cause = self.cause or answer.cause
            if self.error is None:
                self.error, self._timed_out = answer.error, answer.is_timeout
            # The answer is remembered, and a traceback holds on to all the variables of `fun`.
            answer.error = None
        return self.alike(kind, answers) if failed else answers

    def alike(self, kind: Kind, answers: list[Any]) -> list[Any]:
        """Give each failure the gradient and the constraints that the other answers have."""
        if not (self.count or Failed in map(type, answers)):
            return answers
        jac = ineq = eq = None
        if kind == "jac" or self._functions.jac is True:
            jac = np.full(self._d, np.nan)
        if kind != "jac" and self._functions.constrained:
            whole = [a for a in (*answers, self._archive.best_answer) if a and not _has_failed(a)]
            # A point that has no value ranks last if it is called feasible.
            filler = 0.0 if kind == "fun" else math.nan
            measured = self._functions.n_constraints
            sizes = [len(whole[0].ineq), len(whole[0].eq)] if whole else [measured, 0]
            if kind != "fun" and all(map(_has_failed, answers)):
                sizes[0] -= measured
            ineq, eq = (np.full(size, filler) for size in sizes)
        if jac is None and ineq is None:
            return answers
        return [Reading(value_of(a), jac, ineq, eq) if _has_failed(a) else a for a in answers]

    def warn_if_suspicious(self) -> None:
        if self.count and self.nothing_works and self.error is not None and not self._warned:
            self._warned = True
            warnings.warn(
                f"The first {self._of_fun} evaluations all failed; the first cause: {self.cause}. "
                "The search goes on, in case fun works in only a small part of the box. If you "
                "know a point at which it does, give that as x0.",
                RuntimeWarning,
                stacklevel=2,
            )

    def raise_if_broken(self, at_end: bool = False) -> None:
        """Raise the first error if `fun` has never worked, nor may in an evaluation in flight."""
        if self.error is None or not self._budget.nfev == self._of_fun > 0:
            return
        # A few timeouts may only mean that the budget was small.
        conclusive = at_end and (self.nothing_works or not self._timed_out)
        if conclusive or (self._of_fun >= _HOPELESS and not self._budget.pending):
            self.error.add_note(
                f"The first {self._of_fun} evaluations all failed, so this error is not skipped. "
                "Mend the function, or give a starting point at which it works."
            )
            self.raised = True
            raise self.error


def _has_failed(answer: Any) -> bool:
    return isinstance(value_of(answer), Failed)
