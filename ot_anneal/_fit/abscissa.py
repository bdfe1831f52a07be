"""What the independent variable of a fit says about its parameters."""

import numpy as np
from scipy import fft

from ot_anneal._checks import Array

# The strongest lines of a spectrum that are kept, and its samples for each line's width.
_LINES, _OVERSAMPLING = 3, 4


class Abscissa:
    """The values of one independent variable, of which at least three are distinct.

    Attributes
    ----------
    low, length : float
        Where they begin, and how far they reach.
    gap : float
        A small distance between neighbours.
    nyquist : float
        The highest angular frequency that so many evenly spaced values resolve.
    """

    def __init__(self, values: Array) -> None:
        distinct = np.unique(values)
        self.low, self.length = float(distinct[0]), float(distinct[-1] - distinct[0])
        self.gap = float(np.quantile(np.diff(distinct), 0.1))
        self._gaps = len(distinct) - 1
        self.nyquist = np.pi * self._gaps / self.length
        self._bins = np.rint((values - self.low) / self.length * 2 * self._gaps).astype(int)
        self._last: tuple[Array | None, Array] = None, np.empty(0)

    def lines(self, residuals: Array) -> Array:
        """Return the angular frequencies that are strongest in the residuals, if those line up."""
        if len(residuals) == len(self._bins) and residuals is not self._last[0]:
            size = fft.next_fast_len(2 * self._gaps * _OVERSAMPLING, real=True)
            binned = np.bincount(self._bins, residuals - residuals.mean())
            power = np.abs(fft.rfft(binned, size))[: size // 4 + 1]
            tops = 1 + ((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])).nonzero()[0]
            strongest = tops[np.argsort(-power[tops], kind="stable")[:_LINES]]
            self._last = residuals, 4 * self.nyquist * strongest / size
        return self._last[1]
