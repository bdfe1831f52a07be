"""The one line search. It goes by values alone, which are cheap next to a difference gradient."""

import math
from collections.abc import Callable

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._space.space import Space


def search_line(
    value: Callable[[Array], float],
    space: Space,
    x: Array,
    energy: float,
    direction: Array,
    slope: float,
    length: float,
    slack: float,
    most: int = 12,
) -> tuple[float, Array, float]:
    """Return the best length, point and energy along a descent direction; length 0 on failure.

    It begins at `length`, and ends when a parabola puts the bottom within a factor of `slack`.
    It makes at `most` so many trials, and half as many if it has found a lower point.
    """
    trials = [(0.0, energy)]
    best = 0.0, x, energy
    for count in range(1, most + 1):
        point = space.clip(x + length * direction)
        if not np.count_nonzero(point != best[1]) or -slope * length < math.ulp(energy):
            break
        if (found := value(point)) < best[2]:
            best = length, point, found
        trials = sorted([*trials, (length, found)])
        length = _next_length(trials, slope)
        if best[0] and (best[0] / slack < length < best[0] * slack or 2 * count >= most):
            break
    return best


def _next_length(trials: list[tuple[float, float]], slope: float) -> float:
    k = min(range(len(trials)), key=lambda i: trials[i][1])
    if k == 0 or len(trials) == 2:
        length, value = trials[1]
        excess = value - trials[0][1] - slope * length
        share = -slope * length / (2 * excess) if excess > 0 else math.inf
        # Near the largest float the share can be NaN, which fails the comparison.
        return length * min(share if share > 0.1 else 0.1, 10 if k else 0.5)
    last = k == len(trials) - 1
    (a, fa), (b, fb), (c, fc) = trials[k - 1 - last : k + 2 - last]
    vertex = parabola_vertex(a, fa, b, fb, c, fc)
    if last:
        return 4 * c if math.isnan(vertex) else min(vertex, 10 * c)
    return (b + c) / 2 if math.isnan(vertex) else vertex


def parabola_vertex(a: float, fa: float, b: float, fb: float, c: float, fc: float) -> float:
    """Return the lowest point of the parabola through three points; NaN if it has none."""
    if not a < b < c:
        return math.nan
    left, right = (fb - fa) / (b - a), (fc - fb) / (c - b)
    if not 0 < right - left < math.inf:
        return math.nan
    return (a + b) / 2 - left / (right - left) * (c - a) / 2
