"""A global `scipy.optimize.least_squares`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize
from scipy.optimize import OptimizeResult

from ot_anneal._checks import Array
from ot_anneal._fit.residuals import Loss, Residuals
from ot_anneal._scipy import arguments, fit_arguments, fitting


def least_squares(
    fun: Callable[..., Any],
    x0: Any = None,
    jac: Any = "2-point",
    bounds: Any = (-np.inf, np.inf),
    method: str = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: Any = None,
    loss: Any = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: str | None = None,
    tr_options: dict[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: dict[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    rng: Any = None,
) -> OptimizeResult:
    """Minimize a sum of squares globally. It is called like `scipy.optimize.least_squares`.

    SciPy's solver runs from `x0`, a global search follows, and the solver runs again from any
    better point. So the cost is never above SciPy's from the same start.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args, **kwargs)`` returns the residuals. Where it raises or is not finite, the
        search moves on.
    x0 : array_like, optional
        A hint, whose orders of magnitude matter most. Without it, `bounds` or `x_scale` must have
        an entry for each parameter.
    jac, bounds, loss, f_scale, args, kwargs
        As in SciPy, for the search too. It takes a rising array in `args` or `kwargs` for the
        independent variable, and guesses places, widths, rates and frequencies from it.
    method, ftol, xtol, gtol, x_scale, diff_step, tr_solver, tr_options, jac_sparsity, verbose
        For the two runs of SciPy's solver.
    max_nfev : int, optional
        The most calls of `fun`, differences included. Only the run from `x0` may pass it, since
        that counts as SciPy does. A large limit makes the search more patient.
    callback : callable, optional
        Gets ``x``, or ``intermediate_result`` if that is the name of its parameter, after each
        step of SciPy's solver and each gain of the search. It may raise `StopIteration`.
    workers : int or map-like callable, optional
        Evaluates batches of points.
    rng : int or numpy.random.Generator, optional
        Seeds the search. By default the seed is fixed, so that a fit repeats as SciPy's does.

    Returns
    -------
    scipy.optimize.OptimizeResult
        SciPy's fields, and two more. The rows of ``xl`` are `x` and the other fits that the data
        do not tell from it, and ``costl`` holds their costs.

    Examples
    --------
    >>> import numpy as np
    >>> from ot_anneal import least_squares
    >>> t = np.linspace(0, 10, 200)
    >>> y = 2 * np.sin(7.3 * t)
    >>> least_squares(lambda p: p[0] * np.sin(p[1] * t) - y, bounds=([0, 0], [5, 20])).x.round(6)
    array([2. , 7.3])
    """
    options: dict[str, Any] = {
        "method": method,
        "ftol": ftol,
        "xtol": xtol,
        "gtol": gtol,
        "loss": loss,
    }
    options |= {"f_scale": f_scale, "diff_step": diff_step, "tr_solver": tr_solver}
    options |= {"jac_sparsity": jac_sparsity, "verbose": verbose, "bounds": bounds}
    # Older releases of SciPy have other defaults than None for these.
    optional = {"x_scale": x_scale, "tr_options": tr_options}
    options |= {name: value for name, value in optional.items() if value is not None}
    if method == "lm" and fitting.HAS_HOOKS:
        # SciPy warns that this method takes none.
        options["callback"], callback = callback, None
    model = partial(_with_arguments, fun, args, kwargs or {})
    jacobian = partial(_with_arguments, jac, args, kwargs or {}) if callable(jac) else None

    def solve(watched: Any, start: Array, limit: int | None, **changes: Any) -> fitting.Local:
        derivatives = jac if jacobian is None else watched(jacobian, "jac")
        keywords = options | changes | {"max_nfev": limit or max_nfev}
        result = optimize.least_squares(watched(model, "fun"), start, derivatives, **keywords)
        return fitting.Local(result, result.x, result.cost, result.success)

    start = _default_start(bounds, x_scale) if x0 is None else x0
    fit_arguments.check_arguments(solve, start)
    start = np.array(start, dtype=float, ndmin=1)
    step_calls = fit_arguments.calls_in_a_step(jac, len(start))
    fit = fitting.Fitting(
        solve,
        Residuals(model, jacobian, Loss(loss, f_scale)),
        start,
        fit_arguments.box_of(bounds, len(start)),
        arguments.call_limit("max_nfev", max_nfev),
        step_calls,
        step_calls,
        callback,
        workers,
    )
    answer = fit.run(
        _axes([*args, *(kwargs or {}).values()]), rng, "nobody" if x0 is None else "user"
    )
    result: OptimizeResult = answer.returned
    result.update(fit.alternatives(answer))
    if fit.searched:
        result.nfev = fit.calls["fun"]
        result.njev = fit.calls["jac"] if callable(jac) else result.njev
    if fit.stopped:
        result.update(status=-2, success=False, message=fitting.STOPPED)
    result.message = f"{result.message} {fit.note}".rstrip()
    if verbose:
        print(fit.note)
    return result


def _with_arguments(function: Any, args: Any, kwargs: dict[str, Any], x: Array) -> Any:
    return function(x, *args, **kwargs)


def _axes(extras: list[Any]) -> list[Array]:
    """Return the first of the model's further arguments that rises as a time or a place does."""
    arrays = (x for x in extras if isinstance(x, np.ndarray) and x.dtype.kind in "fiu")
    rising = (x for x in arrays if x.ndim == 1 and len(x) > 2 and (x[1:] > x[:-1]).all())
    return [x.astype(float) for x in rising][:1]


def _default_start(bounds: Any, x_scale: Any) -> Array:
    if (d := fit_arguments.count_parameters(bounds, x_scale)) is None:
        raise ValueError(
            "Without x0 the number of parameters is unknown. Give bounds with an entry for each, "
            "which may be infinite, or a rough x0 such as np.ones(n)."
        )
    return fit_arguments.default_start(fit_arguments.box_of(bounds, d))
