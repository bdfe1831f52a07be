"""A global `scipy.optimize.curve_fit`."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize

from ot_anneal._checks import Array, real_array
from ot_anneal._fit.residuals import Loss, Residuals
from ot_anneal._scipy import arguments, fit_arguments, fitting

# More independent variables than this say little about any one parameter.
_MOST_AXES = 4


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    rng: Any = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit a function to data, with no need of a guess. It is called like SciPy's `curve_fit`.

    SciPy's function runs from `p0`, a global search follows, and SciPy's runs again from any better
    point. So the fit is never worse than SciPy's, and `pcov` is SciPy's own.

    Parameters
    ----------
    f : callable
        The model, ``f(xdata, *params)``. Where it raises or is not finite, the search moves on.
    xdata, ydata, sigma, absolute_sigma, check_finite, bounds, method, jac, nan_policy
        As in SciPy. The search also takes places, widths, rates and frequencies from `xdata`.
    p0 : array_like, optional
        A hint. Without it, the signature of `f` or the `bounds` give the number of parameters.
    full_output : bool, default=False
        Whether to return `infodict`, `mesg` and `ier` too.
    rng : int or numpy.random.Generator, optional
        Seeds the search. By default the seed is fixed, so that a fit repeats as SciPy's does.
    **kwargs
        For SciPy's solver. ``maxfev`` or ``max_nfev``, ``loss``, ``f_scale``, ``callback`` and
        ``workers`` act as in `least_squares`.

    Returns
    -------
    popt, pcov : ndarray
        The parameters and their covariance.
    infodict, mesg, ier
        As in SciPy. The rows of ``infodict["xl"]`` are `popt` and the other fits that the data do
        not tell from it, and ``infodict["costl"]`` holds half of their sums of squares.

    Raises
    ------
    RuntimeError
        If SciPy's solver does not converge at the best point, or the callback stops the fit.

    Examples
    --------
    >>> import numpy as np
    >>> from ot_anneal import curve_fit
    >>> def peak(x, height, centre, width):
    ...     return height / (1 + ((x - centre) / width) ** 2)
    >>> x = np.linspace(400, 700, 150)
    >>> popt, pcov = curve_fit(peak, x, peak(x, 3, 589, 4) + 0.01 * np.cos(x**2))
    >>> popt.round(1)
    array([  3., 589.,   4.])
    """
    start = _default_start(f, bounds) if p0 is None else p0
    d = np.size(start)
    box = fit_arguments.box_of(bounds, d)
    by_minpack = method == "lm" or (method is None and not np.isfinite(box).any())
    workers = kwargs.pop("workers", None)
    callback = None if by_minpack else kwargs.pop("callback", None)
    limit_name = "maxfev" if by_minpack or "max_nfev" not in kwargs else "max_nfev"
    if by_minpack and "max_nfev" in kwargs and "maxfev" not in kwargs:
        kwargs["maxfev"] = kwargs.pop("max_nfev") or 0
    loss = Loss(kwargs.get("loss", "linear"), kwargs.get("f_scale", 1.0))
    options = {"sigma": sigma, "absolute_sigma": absolute_sigma, "check_finite": check_finite}
    options |= {"bounds": bounds, "method": method, "nan_policy": nan_policy, **kwargs}

    def solve(watched: Any, start: Array, limit: int | None, **changes: Any) -> fitting.Local:
        keywords = (
            options | ({} if by_minpack else changes) | ({limit_name: limit} if limit else {})
        )
        keywords["jac"] = watched(jac, "jac") if callable(jac) else jac
        found = optimize.curve_fit(
            watched(f, "fun"), xdata, ydata, start, full_output=True, **keywords
        )
        return fitting.Local(found, found[0], loss.cost(np.ravel(found[2]["fvec"])), True)

    fit_arguments.check_arguments(solve, start)
    data = _Data.of(xdata, ydata, sigma, nan_policy == "omit")
    jacobian = _Jacobian(jac, data, bool(kwargs.get("col_deriv"))) if callable(jac) else None
    step_calls = fit_arguments.calls_in_a_step(jac, d)
    fit = fitting.Fitting(
        solve,
        Residuals(_Deviations(f, data), jacobian, loss),
        np.array(start, dtype=float).ravel(),
        box,
        arguments.call_limit(limit_name, kwargs.get(limit_name) or None),
        step_calls,
        1 if by_minpack else step_calls,
        callback,
        workers,
    )
    answer = fit.run(data.axes(), rng, "scipy" if p0 is None else "user")
    if fit.stopped:
        raise RuntimeError(f"Optimal parameters not found: {fitting.STOPPED}")
    popt, pcov, infodict, mesg, ier = answer.returned
    if not full_output:
        return popt, pcov
    infodict.update(fit.alternatives(answer))
    if fit.searched:
        infodict["nfev"] = fit.calls["fun"]
    return popt, pcov, infodict, f"{mesg}\n{fit.note}", ier


@dataclass
class _Data:
    """The points that count, and their errors or the Cholesky factor of their covariance."""

    x: Any
    y: Array
    errors: Array | None

    @classmethod
    def of(cls, x: Any, y: Any, sigma: Any, omits: bool) -> "_Data":
        y = np.asarray(y, dtype=float)
        x = np.asarray(x, dtype=float) if isinstance(x, list | tuple | np.ndarray) else x
        errors = None if sigma is None else np.asarray(sigma, dtype=float)
        if omits:
            gaps = np.isnan(np.asarray(x, dtype=float))
            if gaps.any() or np.isnan(y).any():
                kept = ~(gaps.reshape(-1, gaps.shape[-1]).any(axis=0) | np.isnan(y))
                x, y = x[..., kept], y[kept]
                if errors is not None and errors.shape[:1] == kept.shape:
                    errors = errors[np.ix_(*[kept] * errors.ndim)]
        if errors is not None and errors.size == 1:
            errors = errors.ravel()
        elif errors is not None and errors.ndim == 2:
            errors = linalg.cholesky(errors, lower=True)
        return cls(x, y, errors)

    def whiten(self, rows: Any) -> Any:
        if self.errors is None:
            return rows
        if self.errors.ndim == 2:
            return linalg.solve_triangular(self.errors, rows, lower=True, check_finite=False)
        return (np.asarray(rows).T / self.errors).T

    def axes(self) -> list[Array]:
        """Return the values of each independent variable, if `x` holds numbers."""
        x, n = real_array(self.x), self.y.size
        if x is None or not x.size:
            return []
        if x.size % n:
            rows = x.reshape(1, -1)
        else:
            rows = x.T if x.ndim == 2 and len(x) == n else x.reshape(-1, n)
        return list(rows[:_MOST_AXES])


@dataclass
class _Deviations:
    """The weighted residuals of a model."""

    f: Callable[..., Any]
    data: _Data

    def __call__(self, parameters: Array) -> Any:
        return self.data.whiten(self.f(self.data.x, *parameters) - self.data.y)


@dataclass
class _Jacobian:
    """The derivatives of `_Deviations`, from the user's `jac`."""

    jac: Callable[..., Any]
    data: _Data
    transposed: bool

    def __call__(self, parameters: Array) -> Any:
        rows = self.jac(self.data.x, *parameters)
        return self.data.whiten(np.transpose(rows) if self.transposed else rows)


def _default_start(f: Callable[..., Any], bounds: Any) -> Array:
    kinds = [parameter.kind for parameter in inspect.signature(f).parameters.values()]
    d: int | None = sum(kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD for kind in kinds) - 1
    if inspect.Parameter.VAR_POSITIONAL in kinds:
        d = fit_arguments.count_parameters(bounds) or d
    if d is None or d < 1:
        raise ValueError(
            "Unable to determine number of fit parameters. Name them in the signature of f, or "
            "give p0, or bounds with an entry for each."
        )
    return fit_arguments.default_start(fit_arguments.box_of(bounds, d))
