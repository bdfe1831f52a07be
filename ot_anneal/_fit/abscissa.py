"""What the independent variable says about a fit's parameters, and about its residuals."""

import math
from typing import Any

import numpy as np
from scipy import fft

from ot_anneal._checks import Array

# The strongest lines of a spectrum that are kept.
_LINES = 3
# The samples of a spectrum for each line's width: for few values, and for more than so many.
_OVERSAMPLING, _OVERSAMPLING_OF_MANY, _MANY = 4.0, 1.5, 100_000
# Noise is uncorrelated at these lags within so many standard errors, and never correlated by more.
_LAGS, _SIGMAS, _MOST_CORRELATION = (1, 2, 3), 3.5, 0.5
# Among n lines of noise, one has log(n) + this times the mean power in a few spectra of a thousand.
_STRONG = 7.0


class Abscissa:
    """The values of one independent variable, of which at least three are distinct.

    Attributes
    ----------
    order : ndarray of int
        Sorts the values.
    low, length : float
        Where they begin, and how far they reach.
    gap : float
        A small distance between neighbours.
    nyquist : float
        The highest angular frequency that so many evenly spaced values resolve.
    """

    def __init__(self, values: Array) -> None:
        self.values, self.order = values, values.argsort(kind="stable")
        gaps = np.diff(values[self.order])
        gaps = gaps[gaps > 0]
        self.low, self.length = float(values.min()), float(np.ptp(values))
        self.gap = float(np.partition(gaps, len(gaps) // 10)[len(gaps) // 10])
        self._gaps = len(gaps)
        self.nyquist = np.pi * self._gaps / self.length
        self._last: tuple[Array | None, Array, float] = None, np.empty(0), 0.0

    def lines(self, residuals: Array) -> tuple[Array, float]:
        """Return the strongest angular frequencies, and the top power over that of noise."""
        if residuals is not self._last[0]:
            bins = np.rint((self.values - self.low) * (2 * self._gaps / self.length)).astype(int)
            oversampling = _OVERSAMPLING if self._gaps < _MANY else _OVERSAMPLING_OF_MANY
            size = fft.next_fast_len(int(2 * self._gaps * oversampling), real=True)
            centred = residuals - residuals.mean()
            power = np.abs(fft.rfft(np.bincount(bins, centred), size)[: size // 4 + 1]) ** 2
            tops = 1 + ((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])).nonzero()[0]
            tops = tops[power[tops] >= 0.02 * power[tops].max(initial=0.0)]
            strongest = tops[np.argsort(-power[tops], kind="stable")[:_LINES]]
            strength = power.max() / centred.dot(centred)
            self._last = residuals, 4 * self.nyquist * strongest / size, strength
        return self._last[1:]

    def frequencies(self, residuals: Array) -> Array:
        """Return the strongest lines in the three ways that models write them, a row for each."""
        lines = self.lines(residuals)[0] if len(residuals) == len(self.values) else np.empty(0)
        return np.array([lines, lines / (2 * np.pi), 2 * np.pi / lines])


def abscissae(axes: list[Array], n: int) -> list[Abscissa]:
    """Return those axes that vary, repeated where `n` residuals hold several series on each."""
    found = []
    for values in axes:
        if not (known := np.isfinite(values)).all() and known.any():
            values = np.where(known, values, np.median(values[known]))
        if ((values > values.min()) & (values < values.max())).any():
            found.append(Abscissa(values if n % len(values) else np.tile(values, n // len(values))))
    return found


def looks_like_noise(residuals: Array, axes: list[Abscissa]) -> bool:
    """Say whether the residuals show no trend and no wave, along the axes or else as they come."""
    n = len(residuals)
    axes = [axis for axis in axes if len(axis.values) == n]
    orders: list[Any] = [axis.order for axis in axes] or [slice(None)]
    allowed = _SIGMAS / math.sqrt(n)
    for order in orders:
        r = residuals[order]
        correlations = [r[lag:].dot(r[:-lag]) / r.dot(r) for lag in _LAGS]
        if min(correlations) < -allowed or max(correlations) > min(allowed, _MOST_CORRELATION):
            return False
    return not any(axis.lines(residuals)[1] > math.log(n) + _STRONG for axis in axes)
