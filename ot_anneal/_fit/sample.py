"""Stand a sample in for long data, so that a search costs no more than on short data."""

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._fit.abscissa import Abscissa, abscissae
from ot_anneal._fit.model import Model

_SIZE = 2000
# An aimed sample also takes this many stretches, of so many points.
_STRETCHES, _STRETCH = 30, 32


def sample(
    whole: Model, start: Array, axes: list[Abscissa], rng: np.random.Generator, is_aimed: bool
) -> tuple[Model, list[Abscissa], bool]:
    """Return a model of some of the points, their axes, and whether its calls cost less.

    The points are spread along the axis. An aimed sample adds those where the fit is worst.
    """
    function, residuals = whole.function, whole.best_residuals
    parts = 1 + bool(function.is_complex)
    n = len(residuals) // parts
    order = next((axis.order for axis in axes if len(axis.order) >= n), np.arange(n))
    order = order[order < n]
    ranks = ((np.arange(_SIZE) + rng.random(_SIZE)) * (n / _SIZE)).astype(int)
    if is_aimed:
        means = residuals[order[: n - n % _STRETCH]].reshape(-1, _STRETCH).mean(axis=1)
        worst = np.argsort(np.abs(means - np.median(means)))[-_STRETCHES:]
        ranks = np.append(ranks, _STRETCH * worst[:, None] + np.arange(_STRETCH))
    points = np.unique(order[ranks])
    rows = np.concatenate([points + k * n for k in range(parts)])
    axes = abscissae([a.values[rows] for a in axes if len(a.values) == len(residuals)], len(rows))
    box, starts = np.column_stack([whole.lower, whole.upper]), [start, whole.best_x]
    model = Model(function.at_points(points, n), whole.loss, box, starts, whole.tally)
    tried, size = model.at(whole.best_x), 1e-9 * np.abs(residuals).max()
    if len(tried) == len(rows) and np.allclose(tried, residuals[rows], 1e-9, size):
        return model, axes, True
    # A model that convolves or integrates gives other values on a part of the data.
    return Model(function.rows(rows), whole.loss, box, starts, whole.tally), axes, False
