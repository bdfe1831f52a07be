"""Guess the parameters of a model, of which not even the orders of magnitude may be known."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._fit.abscissa import Abscissa
from ot_anneal._fit.model import FitSearch

Draw = Callable[[int], Array]

# How many decades a blind guess may lie from the start, and how often.
_DECADES, _DECADE_SHARES = (1, 2, 4, 8, 13), (0.25, 0.25, 0.25, 0.15, 0.1)
# Most parameters are positive, or have the sign of their start.
_OTHER_SIGN = 0.15
# The weight of guesses like those that have done well, against that of all others.
_LEARNT = 0.6


@dataclass
class Guesses:
    """Draws each parameter from a mixture of the things that it might be.

    Attributes
    ----------
    start : ndarray, shape (d,)
        The user's guess, or what stands in for one.
    anchor : ndarray, shape (d,)
        Of equal fits, the nearest to this is the answer.
    axes : list of ndarray
        The values of each independent variable, if they are known.
    """

    start: Array
    anchor: Array
    axes: list[Array] = field(default_factory=list)

    def __post_init__(self) -> None:
        usable = (x for x in self.axes if np.isfinite(x).all() and len(np.unique(x)) > 2)
        self._abscissae = [Abscissa(x) for x in usable]

    def draw(
        self, search: FitSearch, n: int, near: Array | None = None, which: Any = True
    ) -> Array:
        """Return `n` points, with guesses for `which` nonlinear parameters of the fit `near`."""
        x = np.tile(self.start if near is None else near, (n, 1))
        for j in (~search.fits.linear & which).nonzero()[0].tolist():
            x[:, j] = self._draw_one(search, j, n, near)
        return x

    def _draw_one(self, search: FitSearch, j: int, n: int, near: Array | None) -> Array:
        rng, space = search.rng, search.space
        lower, upper = space.lower[j], space.upper[j]
        kinds = self._kinds(search, j, near)
        shares = np.array([share for share, _ in kinds])
        # What falls outside the bounds is dropped, which leaves the kinds that suit them.
        counts = rng.multinomial(3 * n, shares / shares.sum())
        pool = np.concatenate([draw(k) for k, (_, draw) in zip(counts, kinds, strict=True)])
        pool = rng.permutation(pool[(lower < pool) & (pool < upper)])[:n]
        spare = np.clip(0.0, lower, upper) + space.scale[j] * rng.uniform(-1, 1, n - len(pool))
        return rng.permutation(np.append(pool, _folded(spare, lower, upper)))

    def _kinds(self, search: FitSearch, j: int, near: Array | None) -> list[tuple[float, Draw]]:
        rng, space, fits = search.rng, search.space, search.fits
        lower, upper, start = space.lower[j], space.upper[j], self.start[j]
        edge = np.clip(0.0, lower, upper)

        def signs(k: int) -> Array:
            usual = -1.0 if start < 0 or upper <= 0 else 1.0
            return np.where(rng.random(k) < _OTHER_SIGN, -usual, usual)

        def decades(low: float, high: float) -> Draw:
            return lambda k: signs(k) * low * (high / low) ** rng.random(k)

        def evenly(low: float, high: float) -> Draw:
            return lambda k: low + (high - low) * (rng.permutation(k) + rng.random(k)) / max(k, 1)

        def blindly(size: float) -> Draw:
            def draw(k: int) -> Array:
                reach = rng.choice(_DECADES, k, p=_DECADE_SHARES)
                return edge + signs(k) * size * 10 ** (reach * rng.uniform(-1, 1, k))

            return draw

        def one_of(values: Array) -> Draw:
            return lambda k: rng.choice(values, k)

        def around(values: Array) -> Draw:
            def draw(k: int) -> Array:
                spread = 10 ** rng.uniform(-1.5, 0.3, k)
                return rng.choice(values, k) * np.exp(spread * rng.standard_normal(k))

            return draw

        def among(values: Array) -> Draw:
            def draw(k: int) -> Array:
                # The gap between two of them has the right size, as a sum or as a factor.
                one, two, three = rng.choice(values, (3, k))
                lengths = rng.random(k)
                by_factor = one * np.abs(two / three) ** lengths
                return np.where(rng.random(k) < 0.5, by_factor, one + lengths * (two - three))

            return draw

        kinds: list[tuple[float, Draw]] = [(3, blindly(abs(start - edge) or 1.0))]
        if space.boxed[j]:
            far = max(abs(lower), abs(upper))
            kinds = [(1, kinds[0][1]), (3, evenly(lower, upper))]
            kinds += [(2, decades(max(abs(edge), 1e-3 * far), far))]
        for axis in self._abscissae:
            share = 1 / len(self._abscissae)
            kinds += [
                # A place on the axis, a width or a period, a rate, and a frequency.
                (2 * share, evenly(axis.low, axis.low + axis.length)),
                (1.5 * share, decades(axis.gap, 2 * axis.length)),
                (1.5 * share, decades(0.3 / axis.length, 2 / axis.gap)),
                (1 * share, evenly(0, axis.nyquist)),
            ]
            if fits.ranked and len(lines := axis.lines(fits.ranked[0].residuals)):
                values = np.concatenate([lines, lines / (2 * np.pi), 2 * np.pi / lines])
                kinds += [(1.5 * share, one_of(values))]
        # Those in its place in like terms, such as the widths of the other peaks.
        terms = fits.shapes_like(j)
        alike = [term[terms[0].index(j)] for term in terms]
        if near is not None:
            kinds += [(1, around(near[[j]])), (1, around(near[alike]))]
        if len(promising := np.array([value for k in alike for value in fits.promising[k]])) > 3:
            kinds += [(_LEARNT * sum(share for share, _ in kinds), among(promising))]
        return kinds


def _folded(x: Array, lower: float, upper: float) -> Array:
    return np.clip(2 * np.clip(x, lower, upper) - x, lower, upper)
