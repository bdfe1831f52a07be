"""Why a run ends."""

from enum import IntEnum


class Status(IntEnum):
    """Why a run of `OTAnnealer` ended. ``result.status`` is a plain int that equals one of these.

    Attributes
    ----------
    FINISHED
        0: the single annealing run of ``restarts=False`` finished.
    AGREED
        1: restarts agree on the minimum.
    TARGET
        2: `target` was reached.
    MAX_EVALS, MAX_TIME, DEFAULT_CAP
        3, 4 and 5: that limit was reached. The default cap falls once the best value has settled.
    CALLBACK
        6: the callback stopped the run.
    NOTHING_FINITE
        7: no finite value was seen.
    UNBOUNDED
        8: `fun` returned -inf, or kept falling where there is no bound.
    INTERRUPTED
        9: an exception interrupted the run.
    EXHAUSTED
        10: every point of a space of integers was evaluated.
    INFEASIBLE
        11: no feasible point was seen.
    WAITING, CLOSED
        12 and 13: an ask-and-tell session awaits values, or was closed early.

    Examples
    --------
    >>> from ot_anneal import OTAnnealer, Status
    >>> result = OTAnnealer(max_evals=50).minimize(lambda x: x[0] ** 2, bounds=[(-1, 2)])
    >>> Status(result.status).name
    'MAX_EVALS'
    """

    FINISHED = 0
    AGREED = 1
    TARGET = 2
    MAX_EVALS = 3
    MAX_TIME = 4
    DEFAULT_CAP = 5
    CALLBACK = 6
    NOTHING_FINITE = 7
    UNBOUNDED = 8
    INTERRUPTED = 9
    EXHAUSTED = 10
    INFEASIBLE = 11
    WAITING = 12
    CLOSED = 13


class Stop(BaseException):
    """Unwinds the search from wherever it is.

    It is no `Exception`, so that a strategy's `except Exception` cannot swallow it.
    """

    def __init__(self, status: Status) -> None:
        self.status = status
