"""The annealer behind the signature of `scipy.optimize.direct`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ot_anneal import _checks
from ot_anneal._core.status import Status
from ot_anneal._scipy import arguments
from ot_anneal._scipy.adapter import Adapter
from ot_anneal._search.frame import Frame
from ot_anneal._search.phases.derivatives import round_best
from ot_anneal._search.phases.descend import descend_from_best
from ot_anneal._search.search import Search
from ot_anneal.annealer import OTAnnealer

# Evaluations for each variable: in one iteration, and in a run with no `maxfun`.
_ITERATION, _DEFAULT_BUDGET = 10, 1000
# Evaluations for each decade of volume that the tolerances ask for. SciPy's spends about 35.
_PER_DECADE = 80
# Programs compare the first three with SciPy's, word for word.
_MESSAGES = {
    1: "Number of function evaluations done is larger than maxfun={}",
    2: "Number of iterations is larger than maxiter={}",
    3: "The best function value found is within a relative error={} of the (known) global "
    "optimum f_min",
    4: "The search has settled on one minimum, which stands for vol_tol={}",
    5: "The search has settled on one minimum, which stands for len_tol={}",
}


def direct(
    func: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    eps: float = 1e-4,
    maxfun: int | None = None,
    maxiter: int = 1000,
    locally_biased: bool = True,
    f_min: float = -math.inf,
    f_min_rtol: float = 1e-4,
    vol_tol: float = 1e-16,
    len_tol: float = 1e-6,
    callback: Callable[..., Any] | None = None,
) -> OptimizeResult:
    """Find a global minimum in a box, repeatably. A drop-in for `scipy.optimize.direct`.

    It anneals from a fixed seed, so DIRECT's guarantee of convergence does not carry over.

    Parameters
    ----------
    func : callable
        ``func(x, *args)`` returns a number.
    bounds : sequence of (low, high), or scipy.optimize.Bounds
        Finite, with low below high.
    args : tuple, optional
        Further arguments of `func`.
    eps : float, default=1e-4
        Checked, but without effect.
    maxfun : int, optional
        A hard limit on the calls of `func`. Default: 1,000 for each variable. What it has above
        that lengthens the search.
    maxiter : int, default=1000
        An iteration is 10 evaluations for each variable.
    locally_biased : bool, default=True
        Checked, but without effect.
    f_min, f_min_rtol : float
        The run ends once `func` is within the relative `f_min_rtol` of the known minimum `f_min`.
    vol_tol, len_tol : float
        The looser one sets the status, and the length of the search: 80 evaluations for each decade
        of volume, or fewer once it settles, and then a last descent. If both are 0, or `f_min` is
        given, it goes on.
    callback : callable, optional
        ``callback(x)`` gets the best point after each iteration.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``fun``, ``success``, ``message``, ``nit``, ``nfev`` and ``status``, which is 1
        for `maxfun`, 2 for `maxiter`, 3 for `f_min`, 4 for `vol_tol`, 5 for `len_tol`, and -1 if
        `func` returned -inf.

    Examples
    --------
    >>> from ot_anneal import direct
    >>> result = direct(lambda x: (x[0] ** 2 - 4) ** 2 + x[0], [(-3, 4)])
    >>> result.x.round(3), result.success
    (array([-2.031]), True)
    """
    box = arguments.finite_box(bounds, may_pin=False)
    d = len(box)
    for name, value in {"vol_tol": vol_tol, "len_tol": len_tol, "f_min_rtol": f_min_rtol}.items():
        if not 0 <= _checks.real(name, value) <= 1:
            raise ValueError(f"{name} must lie from 0 to 1, got {value!r}.")
    maxfun = _DEFAULT_BUDGET * d if maxfun is None else maxfun
    for name, value in {"maxfun": maxfun, "maxiter": maxiter}.items():
        if not isinstance(value, int | np.integer) or value < 0:
            raise ValueError(f"{name} must be an int from 0 up, got {value!r}.")
    if not isinstance(locally_biased, bool | np.bool_):
        raise ValueError(f"locally_biased must be a bool, got {locally_biased!r}.")
    _checks.optional_callable("callback", callback)
    _checks.real("eps", eps)

    iteration, nit = _ITERATION * d, 0
    target = arguments.target_near(_checks.real("f_min", f_min), f_min_rtol)
    decades = min(_decades(vol_tol), d * _decades(len_tol)) if target == -math.inf else math.inf
    length = max(_PER_DECADE * decades, iteration) + max(maxfun - _DEFAULT_BUDGET * d, 0)
    limit = max(1, min(maxfun, int(maxiter) * iteration))
    annealer = OTAnnealer(max_evals=limit, random_state=arguments.FIXED_SEED)
    adapter = Adapter(annealer, func, None, arguments.unpacked(args), bounds=box)

    def report(iterations: int) -> None:
        nonlocal nit
        while nit < iterations:
            nit += 1
            if callback:
                adapter.user(callback, adapter.best_x())

    def watch(search: Search) -> None:
        report(search.budget.nfev // iteration)

    # SciPy's searches on a grid, so its users expect 0 and not 3e-11.
    frame = Frame(longest=length, closing=[descend_from_best, round_best])
    found = adapter.solve(frame, watch, spend=length == math.inf, target=target)
    report(math.ceil(found.nfev / iteration))

    status = {
        Status.MAX_EVALS: 1 if found.nfev >= maxfun else 2,
        Status.TARGET: 3,
        Status.UNBOUNDED: -1,
    }.get(adapter.run.status, 4 if vol_tol ** (1 / d) >= len_tol else 5)
    stated = {1: maxfun, 2: maxiter, 3: f_min_rtol, 4: vol_tol, 5: len_tol}
    message = adapter.fault() or _MESSAGES[status].format(stated[status])
    result = OptimizeResult(x=found.x, fun=float(found.fun), status=status, success=status > 2)
    result.update(message=message, nfev=found.nfev, nit=min(nit, maxiter))
    return result


def _decades(tolerance: float) -> float:
    return -math.log10(tolerance) if tolerance else math.inf
