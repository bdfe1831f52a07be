"""A view of an objective in one or two variables."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.plots._inputs import read_axes
from ot_anneal.plots._region import BoxRegion, read_region

_BANDS = 14


def landscape(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    vectorized: bool = False,
    n_points: int = 10_000,
    ax: Axes | None = None,
) -> Axes:
    """Plot a function of one variable as a curve, or one of two as shaded contours.

    Low ground is dark. Each shade covers the same area, so that wells show next to high walls.
    Where the function is not finite, nothing is drawn.

    Parameters
    ----------
    fun : callable
        The objective. A gradient or constraints that come with its value are ignored.
    bounds : sequence of (low, high), scipy.optimize.Bounds or dict
        The region to show: one or two finite pairs. Or named parameters, as in
        `OTAnnealer.minimize`, of which all but one or two have a single value.
    args : tuple, optional
        Further arguments of `fun`.
    vectorized : bool, default=False
        Whether `fun` takes shape (d, S) and returns (S,).
    n_points : int, default=10_000
        The most points at which `fun` is evaluated.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from ot_anneal.problems import branin
    >>> problem = branin()
    >>> ax = landscape(problem.fun, problem.bounds, vectorized=True, ax=Figure().subplots())
    >>> ax.get_ylabel()
    'x[1]'
    """
    region = read_region(bounds)
    d = region.d
    if _checks.count("n_points", n_points) < 4:
        raise ValueError(f"n_points must be at least 4, got {n_points!r}.")
    ticks = [region.ticks(axis, int(n_points ** (1 / d))) for axis in range(d)]
    grid = np.stack(np.meshgrid(*ticks), axis=-1)
    ax = read_axes(ax)
    values = evaluate(region.function(fun), grid.reshape(-1, d), args, vectorized)
    if np.isnan(values).all():
        raise ValueError("fun has no finite value within bounds, so there is nothing to draw.")
    shown = [region.shown(axis, ticks[axis]) for axis in range(d)]
    if d == 1:
        ax.plot(shown[0], values, "o" if region.discrete[0] else "-", color="0.45")
    else:
        _shade(ax, region, shown, values.reshape(grid.shape[:-1]))
    region.dress(ax)
    return ax


def _shade(ax: Axes, region: BoxRegion, shown: list[Array], values: Array) -> None:
    levels = np.unique(np.nanquantile(values, np.linspace(0, 1, _BANDS + 1)))
    if len(levels) == 1:
        levels = levels + max(1.0, abs(levels[0])) * np.array([-1, 1])
    style: Any = {"norm": BoundaryNorm(levels, 256), "cmap": "Blues_r", "alpha": 0.7, "zorder": 0}
    if any(region.discrete):
        # Contours would show values between two choices.
        edges = [_edges(ticks, region.is_logarithmic(axis)) for axis, ticks in enumerate(shown)]
        ax.pcolormesh(*edges, values, **style)
    else:
        ax.contourf(*shown, values, levels, **style)


def _edges(ticks: Array, logarithmic: bool) -> Array:
    """Return the borders of a cell around each tick."""
    if logarithmic:
        return np.exp(_edges(np.log(ticks), False))
    middles = (ticks[1:] + ticks[:-1]) / 2
    return np.concatenate([[2 * ticks[0] - middles[0]], middles, [2 * ticks[-1] - middles[-1]]])


def evaluate(fun: Callable[..., Any], points: Array, args: Any, vectorized: bool) -> Array:
    """Return the values at the rows of `points`, with NaN for any that is not finite."""
    if not callable(fun):
        raise TypeError(f"fun must be callable, as fun(x); got {fun!r}.")
    args = args if isinstance(args, tuple) else (args,)
    if _checks.flag("vectorized", vectorized):
        values = _read_values(fun(points.T.copy(), *args), len(points))
    else:
        values = np.concatenate([_read_values(fun(x, *args), 1) for x in points.copy()])
    return np.where(np.isfinite(values), values, np.nan)


def _read_values(returned: Any, count: int) -> Array:
    has_parts = isinstance(returned, tuple) and returned and np.size(returned[0]) == count
    values = _checks.real_array(returned[0] if has_parts else returned)
    if values is None or values.size != count:
        raise ValueError(
            f"fun must return one number for each point, but for {count} it "
            f"returned {returned!r:.80}. With vectorized=True each column of x is a point."
        )
    return values.ravel()
