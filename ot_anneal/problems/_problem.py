"""The record of a problem."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Problem:
    """A function to minimize, with what is known about it.

    A problem can be pickled if its functions can, as those of this module all can.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x) -> float``.
    bounds : sequence of (low, high) or scipy.optimize.Bounds, optional
        The box to search.
    x0 : array_like, optional
        A first guess.
    jac : callable or True, optional
        The gradient, or True if `fun` returns ``(value, gradient)``.
    minimum : float, optional
        The lowest value of `fun`, if it is known.

    Examples
    --------
    >>> problem = Problem(lambda x: (x[0] - 1) ** 2, bounds=[(-5, 5)], minimum=0)
    >>> problem.fun([3]) - problem.minimum
    4
    """

    fun: Callable[..., Any]
    _: KW_ONLY
    bounds: Any = None
    x0: ArrayLike | None = None
    jac: Callable[..., Any] | bool | None = None
    minimum: float | None = None

    def __post_init__(self) -> None:
        if not callable(self.fun):
            raise TypeError(f"fun must be callable, as fun(x); got {self.fun!r}.")
        if not (self.jac is None or isinstance(self.jac, bool) or callable(self.jac)):
            raise TypeError(
                "jac must be a callable, or True if fun returns (value, gradient); "
                f"got {self.jac!r}."
            )


def check_count(name: str, count: int, *, at_least: int) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral):
        raise TypeError(f"{name} must be an integer; got {count!r}.")
    if count < at_least:
        raise ValueError(f"{name} must be at least {at_least}; got {count}.")
