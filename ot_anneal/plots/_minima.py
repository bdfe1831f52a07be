"""A view of the distinct minima that a run found."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import OptimizeResult

from ot_anneal.plots._inputs import read_axes, read_field


def minima(
    result: OptimizeResult,
    *,
    variables: int | Sequence[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the minima in ``result.xl``, with a star on the best.

    Parameters
    ----------
    result : scipy.optimize.OptimizeResult
        From `OTAnnealer.minimize`.
    variables : int or pair of int, optional
        With one index, the values are plotted against that variable. With two, the minima are
        plotted in that plane and coloured by value. By default the first two, if there are two.
    ax : matplotlib.axes.Axes, optional
        Where to draw; it may hold a `landscape`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from ot_anneal import OTAnnealer
    >>> annealer = OTAnnealer(max_evals=500, random_state=0)
    >>> result = annealer.minimize(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 10, bounds=[(-2, 2)])
    >>> len(minima(result, ax=Figure().subplots()).collections[0].get_offsets())
    2
    """
    points, values = np.asarray(read_field(result, "xl")), np.asarray(read_field(result, "funl"))
    shown = _read_variables(variables, len(result.x))
    ax = read_axes(ax)
    # The best are drawn last, so that they lie on top.
    points, values = points[::-1], values[::-1]
    across = points[:, shown[0]]
    if len(shown) == 1:
        up, label = values, "value"
        ax.scatter(across, up, color="C0", edgecolors="black", zorder=3)
    else:
        up, label = points[:, shown[1]], f"x[{shown[1]}]"
        dots = ax.scatter(across, up, c=values, cmap="autumn", edgecolors="black", zorder=3)
        ax.figure.colorbar(dots, ax=ax, label="value")
    ax.scatter(across[-1:], up[-1:], 220, "red", marker="*", edgecolors="black", zorder=4)
    ax.set(xlabel=f"x[{shown[0]}]", ylabel=label)
    return ax


def _read_variables(variables: int | Sequence[int] | None, d: int) -> list[int]:
    shown = list(range(min(d, 2))) if variables is None else np.ravel(variables).tolist()
    if len(shown) not in (1, 2) or not all(isinstance(i, int) and -d <= i < d for i in shown):
        raise ValueError(
            f"variables must be one or two indices from 0 to {d - 1}, got {variables!r}."
        )
    return shown
