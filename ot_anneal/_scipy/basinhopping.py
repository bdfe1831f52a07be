"""The annealer behind the signature of `scipy.optimize.basinhopping`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ot_anneal import _checks
from ot_anneal._scipy import arguments
from ot_anneal._scipy.adapter import Adapter
from ot_anneal._search.phases.walk import Kick, Quench, Walk, WalkBeside
from ot_anneal._search.recipe import default_search
from ot_anneal.annealer import OTAnnealer

_DEFAULT_NITER = 100
# Where a variable has no bound the annealer stays within this many steps of the lowest minimum,
# since a `func` written for SciPy may be undefined or unbounded where hops would never go.
_REACH = 10


@arguments.rng_by_keyword
def basinhopping(
    func: Callable[..., Any],
    x0: ArrayLike,
    niter: int = _DEFAULT_NITER,
    T: float = 1.0,
    stepsize: float = 0.5,
    minimizer_kwargs: dict[str, Any] | None = None,
    take_step: Callable[..., Any] | None = None,
    accept_test: Callable[..., Any] | None = None,
    callback: Callable[..., Any] | None = None,
    interval: int = 50,
    disp: bool = False,
    niter_success: int | None = None,
    rng: Any = None,
    *,
    target_accept_rate: float = 0.5,
    stepwise_factor: float = 0.9,
    seed: Any = None,
) -> OptimizeResult:
    """Find a global minimum from a start. A drop-in for `scipy.optimize.basinhopping`.

    Each hop is a local minimization. The annealer searches between hops, for as many evaluations as
    they cost, and a lower point that it finds is where the next hop starts.

    Parameters
    ----------
    func : callable
        ``func(x, *args)`` returns a number.
    x0 : array_like
        The start.
    niter : int, default=100
        The number of hops. In the first 100, the annealer rests once its best value has settled.
    T : float, default=1.0
        The temperature of the Metropolis test on a hop.
    stepsize : float, default=0.5
        The longest random step in each variable. Where one has no bound, the annealer searches
        within ten of these from the lowest minimum.
    minimizer_kwargs : dict, optional
        Keywords of `scipy.optimize.minimize`, for each hop. The annealer too uses ``args``,
        ``jac``, ``bounds`` and ``constraints``.
    take_step : callable, optional
        ``take_step(x)`` returns the start of the next hop. It may be all that keeps `x` valid, so
        it replaces the annealer as well as the random step.
    accept_test : callable, optional
        Gets the keywords ``f_new, x_new, f_old, x_old``, or ``res_new, res_old``, and returns True,
        False or 'force accept'. A rejected point never becomes the result.
    callback : callable, optional
        ``callback(x, f, accepted)`` gets each local minimum. A true return ends the run.
    interval, target_accept_rate, stepwise_factor
        Every `interval` hops, `stepsize` or ``take_step.stepsize`` is scaled by `stepwise_factor`
        or its inverse, to steer the share of accepted hops towards `target_accept_rate`.
    disp : bool, default=False
        Print a line for each hop.
    niter_success : int, optional
        End the run once more hops than this have found no lower minimum.
    rng, seed : None, int, numpy.random.Generator or numpy.random.RandomState
        Give one at most. With neither, the seed is drawn from NumPy's global generator.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``fun``, ``success``, ``message`` (a list), ``nit``, ``nfev``,
        ``lowest_optimization_result``, ``minimization_failures``, and ``njev`` and ``nhev`` if the
        local method counts them.

    Examples
    --------
    >>> import numpy as np
    >>> from ot_anneal import basinhopping
    >>> def ripples(x):
    ...     return np.sum((x - 2) ** 2 - 4 * np.cos(5 * (x - 2)))
    >>> basinhopping(ripples, [-1.0, 0.0], niter=30, rng=0).x.round(4)
    array([2., 2.])
    """
    hooks = {"take_step": take_step, "accept_test": accept_test, "callback": callback}
    for name, hook in hooks.items():
        _checks.optional_callable(name, hook)
    generator = arguments.generator(rng, seed)
    start = arguments.point(x0)
    keywords = arguments.keywords("minimizer_kwargs", minimizer_kwargs)
    box = arguments.box_around(start, keywords.get("bounds"))
    quench = Quench(func, keywords, box)
    walk = Walk(
        quench=quench,
        take_step=Kick(stepsize, generator) if take_step is None else take_step,
        accept_test=accept_test,
        takes_results=arguments.parameter_names(accept_test) == {"res_new", "res_old"},
        callback=callback,
        temperature=_checks.real("T", T),
        niter=arguments.whole("niter", niter),
        niter_success=math.inf if niter_success is None else niter_success,
        interval=_checks.count("interval", interval),
        target_accept_rate=_checks.fraction("target_accept_rate", target_accept_rate),
        stepwise_factor=_checks.fraction("stepwise_factor", stepwise_factor),
        disp=disp,
        rng=generator,
    )
    walk.begin(start)
    if take_step is not None:
        walk.finish()

    recipe = WalkBeside(walk, default_search, rests_until=_DEFAULT_NITER)
    nfev = njev = 0
    has_bound = np.isfinite(box).any(axis=1, keepdims=True)
    polish = (keywords.get("options") or {}).get("maxiter") != 0
    annealer, args = OTAnnealer(polish=polish, random_state=generator), keywords.get("args", ())
    problem: Any = {name: keywords.get(name) for name in ("jac", "constraints")}
    runs_away = False
    while not walk.ending:
        centre = np.where(np.isfinite(walk.lowest.x), walk.lowest.x, start).clip(*box.T)
        reach = np.multiply.outer(_REACH * np.abs(stepsize), [-1, 1])
        region = np.where(has_bound, box, centre[:, None] + reach)
        adapter = Adapter(annealer, func, centre, args, bounds=region, **problem)
        adapter.solve(recipe, spend=walk.nit >= _DEFAULT_NITER)
        nfev, njev = nfev + adapter.search.budget.nfev, njev + adapter.search.budget.njev
        runs_away = adapter.space.at_open_end(adapter.space.free_part(walk.lowest.x))

    lowest = walk.lowest
    result = OptimizeResult(x=lowest.x.copy(), fun=lowest.fun, success=lowest.success)
    result.update(quench.derivatives, message=[walk.ending], nit=walk.nit, nfev=quench.nfev + nfev)
    result.update(lowest_optimization_result=lowest, minimization_failures=quench.failures)
    if not lowest.fun < math.inf:
        result.success = False
        result.message.append("func is NaN or inf at each accepted point. Check func and x0.")
    elif runs_away:
        result.success = False
        result.message.append("func keeps falling as x runs away, so it has no finite minimum.")
    if njev:
        result.njev = result.get("njev", 0) + njev
    return result
