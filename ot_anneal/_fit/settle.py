"""End the search for a fit, once it has long brought nothing better."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ot_anneal._core.status import Status, Stop
from ot_anneal._fit.fits import Fits, tie_with
from ot_anneal._fit.model import FitSearch

# A gain of less than this share of the cost does not renew the patience.
_GAIN = 1e-3
# So many descents that all end at one fit show a landscape with a single basin.
_UNANIMOUS = 8
# Noise is uncorrelated at these lags, within so many standard errors. Too few cannot show it.
_LAGS, _SIGMAS, _FEWEST = (1, 2, 3), 2.5, 15
# Nothing beats an exact fit, and at most so many evaluations go to finding its equals.
_AFTER_EXACT = 2000


@dataclass
class StopIfSettled:
    """Runs `closing` and ends the run after `patience` evaluations without a gain.

    It waits `doubt` times as long for a fit whose residuals do not look like noise.
    """

    closing: Callable[[], None]
    patience: float
    doubt: float = 4.0

    def __post_init__(self) -> None:
        self._mark, self._since = math.inf, 0

    def run(self, search: FitSearch) -> None:
        fits, used = search.fits, search.budget.used
        if not fits.ranked:
            if used >= self.patience:
                raise Stop(Status.FINISHED)
            return
        best = fits.ranked[0]
        if tie_with(best) < (1 - _GAIN) * self._mark:
            self._mark, self._since = best.cost, used
        if best.cost <= best.rounding:
            patience = min(self.patience, _AFTER_EXACT)
        else:
            patience = self.patience * (1 if _is_convincing(fits) else self.doubt)
        unanimous = len(fits.ranked) == 1 and (best.effects > 0).all()
        enough = 1 if fits.linear.all() else _UNANIMOUS
        if used - self._since >= patience or (unanimous and len(fits.landings) >= enough):
            self.closing()
            raise Stop(Status.AGREED)


def _is_convincing(fits: Fits) -> bool:
    """Say whether the best fit is far below others, with no trend in its residuals."""
    best = fits.ranked[0]
    if len(r := best.residuals) < _FEWEST:
        return False
    trend = max(abs(r[lag:].dot(r[:-lag])) for lag in _LAGS) / r.dot(r)
    return bool(trend < min(_SIGMAS / np.sqrt(len(r)), 0.5) and 2 * best.cost < max(fits.landings))
