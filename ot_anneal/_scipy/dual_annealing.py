"""The annealer behind the signature of `scipy.optimize.dual_annealing`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ot_anneal import _checks
from ot_anneal._core.status import Status
from ot_anneal._scipy import arguments
from ot_anneal._scipy.adapter import Adapter, NewBest, for_local_method
from ot_anneal._search.frame import Frame
from ot_anneal._search.phases.local_method import LocalMethod
from ot_anneal._search.search import Search
from ot_anneal.annealer import OTAnnealer

_DEFAULT_MAXITER = 1000
# Evaluations for each variable: in one iteration, and on top of all iterations for local search.
_ITERATION, _LOCAL_SEARCH = 2.5, 150
# These keys of `minimizer_kwargs` describe the problem. Any other asks for a local method.
_PROBLEM_KEYS = {"args", "jac", "constraints"}


@arguments.rng_by_keyword
def dual_annealing(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    maxiter: int = _DEFAULT_MAXITER,
    minimizer_kwargs: dict[str, Any] | None = None,
    initial_temp: float = 5230.0,
    restart_temp_ratio: float = 2e-5,
    visit: float = 2.62,
    accept: float = -5.0,
    maxfun: float = 1e7,
    rng: Any = None,
    no_local_search: bool = False,
    callback: Callable[..., Any] | None = None,
    x0: ArrayLike | None = None,
    *,
    seed: Any = None,
) -> OptimizeResult:
    """Find a global minimum in a box. A drop-in for `scipy.optimize.dual_annealing`.

    Parameters
    ----------
    func : callable
        ``func(x, *args)`` returns a number.
    bounds : sequence of (low, high), or scipy.optimize.Bounds
        Finite, with low below high.
    args : tuple, optional
        Further arguments of `func` and of its derivatives.
    maxiter : int, default=1000
        An iteration is 2.5 evaluations for each variable. The run ends sooner once it settles,
        but not before as many iterations as `maxiter` has above 1,000.
    minimizer_kwargs : dict, optional
        Its ``jac`` and ``constraints`` serve the whole search. With any other key but ``args``,
        `scipy.optimize.minimize` is run last from the best point, with these keywords.
    initial_temp, restart_temp_ratio, visit, accept : float
        Checked, but without effect: temperatures and steps are chosen from the values seen.
    maxfun : float, default=1e7
        A hard limit on the calls of `func`.
    rng, seed : None, int, numpy.random.Generator or numpy.random.RandomState
        Give one at most. With neither, the seed is drawn from NumPy's global generator.
    no_local_search : bool, default=False
        Use annealing alone.
    callback : callable, optional
        ``callback(x, f, context)`` gets each new best point; `context` is 1 in a local search and
        0 elsewhere. A true return ends the run.
    x0 : array_like, optional
        A first guess. It is clipped to the bounds.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``fun``, ``success``, ``status``, ``message`` (a list), ``nit``, ``nfev``,
        ``njev`` and ``nhev``. ``success`` is false if `maxfun` or the callback ended the run.

    Examples
    --------
    >>> import numpy as np
    >>> from ot_anneal import dual_annealing
    >>> def ripples(x):
    ...     return np.sum((x - 2) ** 2 - 4 * np.cos(5 * (x - 2)))
    >>> dual_annealing(ripples, [(-6, 6)] * 2, rng=0).x.round(4)
    array([2., 2.])
    """
    if isinstance(bounds, list | tuple) and any(v is None for v in np.array(bounds, object).flat):
        raise TypeError(f"bounds must hold finite numbers, not None; got {bounds!r}.")
    box = arguments.finite_box(bounds, may_pin=False)
    d, polish = len(box), not no_local_search
    start = None if x0 is None else arguments.point(x0, d).clip(*box.T)
    _checks.fraction("restart_temp_ratio", restart_temp_ratio)
    for name, value in {"initial_temp": initial_temp, "visit": visit, "accept": accept}.items():
        _checks.real(name, value)
    _checks.optional_callable("callback", callback)
    keywords = arguments.keywords("minimizer_kwargs", minimizer_kwargs)
    method = LocalMethod(keywords) if polish and keywords.keys() - _PROBLEM_KEYS else None
    maxiter, limit = arguments.whole("maxiter", maxiter), arguments.call_limit("maxfun", maxfun)
    allowance = math.ceil(d * (_ITERATION * maxiter + _LOCAL_SEARCH * polish)) if maxiter else 1
    budget, least = min(allowance, limit), d * _ITERATION * (maxiter - _DEFAULT_MAXITER)

    annealer = OTAnnealer(polish=polish, random_state=arguments.generator(rng, seed))
    problem: Any = {name: keywords.get(name) for name in ("jac", "constraints")}
    adapter = Adapter(annealer, func, start, arguments.unpacked(args), bounds=box, **problem)

    def close(search: Search) -> None:
        if method and not adapter.reason:
            method(search)

    def tell(value: float) -> None:
        context = int(adapter.in_local_search)
        if callback and adapter.user(callback, adapter.best_x(), value, context):
            adapter.halt("The callback asked to stop early")

    frame = Frame(
        closing=[close], reserve=for_local_method(budget) if method else 0, shortest=least
    )
    found = adapter.solve(frame, NewBest(tell), max_evals=budget)

    if not adapter.search.archive.has_answer and "maxcv" not in found:
        raise ValueError(adapter.fault())
    success, message = True, found.message
    nit = min(maxiter, math.ceil(found.nfev / (_ITERATION * d)))
    if failure := adapter.reason or adapter.fault():
        success, message = False, failure
    elif adapter.run.status == Status.MAX_EVALS and limit < allowance:
        success, message = False, f"Maximum number of function calls reached: maxfun={limit}"
    elif adapter.run.status == Status.MAX_EVALS:
        nit, message = maxiter, "Maximum number of iteration reached"
    result = OptimizeResult(x=found.x, fun=found.fun, success=success, status=0, message=[message])
    result.update(nit=nit, nfev=found.nfev, njev=found.njev, nhev=method.nhev if method else 0)
    if "maxcv" in found:
        result.maxcv = found.maxcv
    return result
