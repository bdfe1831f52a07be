"""Guess the parameters of a model, of which not even the orders of magnitude may be known."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._fit.abscissa import Abscissa
from ot_anneal._fit.fits import Fits
from ot_anneal._fit.model import Model

Kinds = list[tuple[float, Callable[[int], Array]]]

# How many decades a blind guess may lie from the start, and how often.
_DECADES, _DECADE_SHARES = (1, 2, 4, 8, 13), (0.25, 0.25, 0.25, 0.15, 0.1)
# Most parameters are positive, or have the sign of their start.
_OTHER_SIGN = 0.15
# The weight of guesses like those that have done well, against that of all others.
_LEARNT, _REMEMBERED = 0.6, 24
# While the search stays near the start, a guess is within this factor of the sizes known.
_NEAR = 10.0
# Guesses that do not depend on the search's progress are drawn so many at a time.
_STOCK = 512
_UNLIKE = 1e9


class Guesses:
    """Draws each parameter from a mixture of the things that it might be.

    Attributes
    ----------
    start : ndarray, shape (d,)
        The user's guess, or what stands in for one.
    promising : list of deque
        For each parameter, the latest guesses that explained most.
    hints : ndarray
        Frequencies that show in more data than the search is given.
    """

    def __init__(
        self, model: Model, fits: Fits, start: Array, axes: list[Abscissa], rng: np.random.Generator
    ) -> None:
        self.model, self.fits, self.start, self.axes, self.rng = model, fits, start, axes, rng
        self.promising: list[deque[float]] = [deque(maxlen=_REMEMBERED) for _ in start]
        self.hints = np.empty(0)
        self._stock = [np.empty(0)] * model.d

    def draw(self, n: int, near: Array | None = None, which: Any = True) -> Array:
        """Return `n` points, with guesses for `which` nonlinear parameters of the fit `near`."""
        model = self.model
        x = np.tile(self.start if near is None else near, (n, 1))
        for j in (~model.linear & which).nonzero()[0].tolist():
            lower, upper = model.lower[j], model.upper[j]
            # What falls outside the bounds is dropped, which leaves the kinds that suit them.
            pool = self._mixture(self._kinds(j, near), 3 * n)
            pool = pool[(lower < pool) & (pool < upper)]
            if not model.reach.widens:
                sizes = np.abs(pool) / abs(model.best_x[j] or 1.0)
                pool = pool[(sizes < _NEAR) & (sizes > 1 / _NEAR)]
            if (missing := n - len(pool)) > 0:
                reach = model.scale[j] if model.reach.widens else 3 * abs(model.best_x[j])
                low, high = np.clip(model.origin[j] + np.array([-reach, reach]), lower, upper)
                pool = self.rng.permutation(np.append(pool, self.rng.uniform(low, high, missing)))
            x[:, j] = pool[:n]
        return x

    def _mixture(self, kinds: Kinds, n: int) -> Array:
        shares = np.array([share for share, _ in kinds])
        counts = self.rng.multinomial(n, shares / shares.sum()).tolist()
        pool = np.concatenate([draw(k) for k, (_, draw) in zip(counts, kinds, strict=True) if k])
        self.rng.shuffle(pool)
        return pool

    def _pick(self, values: Array, k: int) -> Array:
        return values[(self.rng.random(k) * len(values)).astype(int)]

    def _kinds(self, j: int, near: Array | None) -> Kinds:
        """Add what the search has learnt to what is known beforehand."""
        rng, pick = self.rng, self._pick

        def from_stock(k: int) -> Array:
            if len(stock := self._stock[j]) < k:
                stock = self._mixture(self._prior_kinds(j), k + _STOCK)
            self._stock[j] = stock[k:]
            return stock[:k]

        def around(k: int) -> Array:
            values = pick(own_or_alike, k)
            return values * np.exp(10 ** rng.uniform(-1.5, 0.3, k) * rng.standard_normal(k))

        def among(k: int) -> Array:
            # The gap between two of them has the right size, as a sum or as a factor.
            one, two, three = pick(promising, 3 * k).reshape(3, k)
            lengths, coins = rng.random((2, k))
            by_factor = one * np.abs(two / three) ** lengths
            return np.where(coins < 0.5, by_factor, one + lengths * (two - three))

        kinds: Kinds = [((6 if self.model.boxed[j] else 3) + 6 * bool(self.axes), from_stock)]
        if self.fits.ranked and self.axes:
            spectra = (axis.frequencies(self.fits.ranked[0].residuals) for axis in self.axes)
            if len(lines := np.concatenate([self.hints, *map(np.ravel, spectra)])):
                kinds += [(1.5, lambda k: pick(lines, k))]
        # Those in its place in like terms, such as the widths of the other peaks.
        terms = self.model.shapes_like(j)
        alike = [term[terms[0].index(j)] for term in terms]
        if near is not None:
            own_or_alike = near[alike + [j] * len(alike)]
            kinds += [(2, around)]
        if len(promising := np.array([value for k in alike for value in self.promising[k]])) > 3:
            kinds += [(_LEARNT * sum(share for share, _ in kinds), among)]
        return kinds

    def _prior_kinds(self, j: int) -> Kinds:
        rng, model, start = self.rng, self.model, self.start[j]
        lower, upper, edge = model.lower[j], model.upper[j], model.origin[j]

        def signs(k: int) -> Array:
            usual = -1.0 if start < 0 or upper <= 0 else 1.0
            return np.where(rng.random(k) < _OTHER_SIGN, -usual, usual)

        def decades(low: float, high: float) -> Callable[[int], Array]:
            return lambda k: signs(k) * low * (high / low) ** rng.random(k)

        def evenly(low: float, high: float) -> Callable[[int], Array]:
            return lambda k: low + (high - low) * (np.arange(k) + rng.random(k)) / k

        def places(axis: Abscissa) -> Callable[[int], Array]:
            return lambda k: self._pick(axis.values, k) + axis.gap * rng.uniform(-0.5, 0.5, k)

        def blindly(k: int) -> Array:
            reach = rng.choice(_DECADES, k, p=_DECADE_SHARES) * rng.uniform(-1, 1, k)
            return edge + signs(k) * (abs(start - edge) or 1.0) * 10**reach

        kinds: Kinds = [(3, blindly)]
        if model.boxed[j]:
            far = max(abs(lower), abs(upper))
            kinds = [(1, blindly), (3, evenly(lower, upper))]
            kinds += [(2, decades(max(abs(edge), 1e-3 * far), far))]
        size = np.abs(model.best_residuals).max()
        if 0 < size < np.inf and not 1 / _UNLIKE < size / (abs(start) or 1.0) < _UNLIKE:
            # A height of the start's size would drown these data, or be lost in their rounding.
            kinds += [(2, decades(size / 30, 3 * size))]
        for axis in self.axes:
            share = 1 / len(self.axes)
            kinds += [
                # A place on the axis, a width or a period, a rate, and a frequency.
                (1 * share, evenly(axis.low, axis.low + axis.length)),
                (1 * share, places(axis)),
                (1.5 * share, decades(axis.gap, 2 * axis.length)),
                (1.5 * share, decades(0.3 / axis.length, 2 / axis.gap)),
                (1 * share, evenly(0, axis.nyquist)),
            ]
        return kinds
