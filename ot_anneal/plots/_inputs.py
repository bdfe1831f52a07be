"""Read the axes and the results that the plots are given."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes


def read_axes(ax: Any) -> Axes:
    if ax is None:
        # Importing pyplot picks a backend, which a program with its own figures may not want.
        from matplotlib import pyplot

        return pyplot.gca()
    if not isinstance(ax, Axes):
        raise TypeError(
            f"ax must be one Matplotlib Axes, as in `figure, ax = plt.subplots()`; got {ax!r}."
        )
    return ax


def read_field(result: Any, name: str) -> Any:
    if not isinstance(result, Mapping) or name not in result:
        raise TypeError(
            f"result must be what OTAnnealer.minimize returns, but this {type(result).__name__} "
            f"has no {name!r}. After a run it is also on annealer.result_."
        )
    return result[name]
