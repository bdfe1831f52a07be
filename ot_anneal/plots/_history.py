"""Views of ``result.history``. All run along the evaluations, so they can share an axis."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import OptimizeResult

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.plots._inputs import read_axes, read_field


def convergence(
    result: OptimizeResult, *, minimum: float | None = None, ax: Axes | None = None, **style: Any
) -> Axes:
    """Plot the best value so far against the evaluations spent.

    Parameters
    ----------
    result : scipy.optimize.OptimizeResult
        From `OTAnnealer.minimize`.
    minimum : float, optional
        The lowest possible value. The gap to it is then shown, on a logarithmic scale; a gap of
        zero or less leaves the plot at the bottom.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **style
        Passed to ``ax.plot``, such as ``label`` or ``color``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from ot_anneal import OTAnnealer
    >>> result = OTAnnealer(random_state=0).minimize(lambda x: sum(x**2), bounds=[(-1, 2)] * 2)
    >>> convergence(result, minimum=0, ax=Figure().subplots()).get_yscale()
    'log'
    """
    history = read_field(result, "history")
    floor = 0.0 if minimum is None else _checks.real("minimum", minimum)
    # A run that ended within its first stage has no rows.
    nfev, best = np.append(history["nfev"], result.nfev), np.append(history["fun"], result.fun)
    ax = read_axes(ax)
    ax.plot(nfev, best - floor, **{"drawstyle": "steps-post", **style})
    if not np.ptp(nfev):
        ax.lines[-1].set_marker("o")
    ax.set(xlabel="evaluations", ylabel="best value" if minimum is None else "best value - minimum")
    if minimum is not None and (np.isfinite(best) & (best > floor)).any():
        ax.set_yscale("log")
    return ax


def temperature(result: OptimizeResult, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Plot the temperature 1/β of each cooling step. Each annealing run is a separate stroke.

    Parameters
    ----------
    result : scipy.optimize.OptimizeResult
        From `OTAnnealer.minimize`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **style
        Passed to ``ax.plot``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from ot_anneal import OTAnnealer
    >>> result = OTAnnealer(random_state=0).minimize(lambda x: sum(x**2), bounds=[(-1, 2)] * 2)
    >>> temperature(result, ax=Figure().subplots()).get_ylabel()
    'temperature'
    """
    nfev, beta = _cooling_steps(result, "beta")
    ax = read_axes(ax)
    ax.plot(nfev, 1 / beta, ".-", **{"markersize": 2, **style})
    ax.set(xlabel="evaluations", ylabel="temperature", yscale="log")
    return ax


def effective_sample_size(result: OptimizeResult, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Plot the effective sample size of each cooling step, as a share of the particles.

    Near 1, a step hardly tells the particles apart. Near 1/n, it puts all the weight on one.

    Parameters
    ----------
    result : scipy.optimize.OptimizeResult
        From `OTAnnealer.minimize`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **style
        Passed to ``ax.plot``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from ot_anneal import OTAnnealer
    >>> result = OTAnnealer(random_state=0).minimize(lambda x: sum(x**2), bounds=[(-1, 2)] * 2)
    >>> effective_sample_size(result, ax=Figure().subplots()).get_ylabel()
    'effective sample size / n'
    """
    nfev, ess = _cooling_steps(result, "ess")
    ax = read_axes(ax)
    ax.plot(nfev, ess, ".-", **{"markersize": 2, **style})
    ax.set(xlabel="evaluations", ylabel="effective sample size / n", ylim=(0, 1.05))
    return ax


def _cooling_steps(result: OptimizeResult, column: str) -> tuple[Array, Array]:
    """Leave out local search, which has no temperature, and break the line at each restart."""
    history = read_field(result, "history")
    steps = np.isfinite(history["ess"])
    breaks = np.flatnonzero(np.diff(history["restart"][steps])) + 1
    nfev, values = (history[name][steps].astype(float) for name in ("nfev", column))
    return np.insert(nfev, breaks, np.nan), np.insert(values, breaks, np.nan)
