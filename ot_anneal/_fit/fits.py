"""The fits that a search has found, and what the data say for one against another."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtri

from ot_anneal._checks import Array, Indices

_CAPACITY = 40
# Costs tie within this share. Residuals below the second share of the model's terms are rounding.
_TIE, _EXACT = 1e-7, 1e-10
# The largest share of a cost that is put down to the rounding of its parameters.
_MOST_BLUR = 0.1
# Two fits differ if a parameter does by this share, both of itself and of the residuals' norm.
_APART = 0.02
_CONFIDENCE = 0.95
# A win is owed to two points if they hold this share of the gain, among at least so many spare.
_MOST_OF_GAIN, _ENOUGH_SPARE = 0.8, 10
# Each of them must have had this many times the mean cost of a point.
_OUTLYING = 12


class Fit(NamedTuple):
    """Where a descent ended.

    `effects` holds the norms of the Jacobian's columns. A polished fit has the `jacobian` itself,
    unless the data leave some direction open.
    """

    x: Array
    cost: float
    residuals: Array
    effects: Array
    converged: bool
    jacobian: Array | None = None

    @property
    def signal(self) -> float:
        """The size of the model's middling term, as a norm of residuals."""
        return sorted(np.abs(self.x * self.effects).tolist())[(len(self.x) - 1) // 2]

    @property
    def rounding(self) -> float:
        """The cost below which the fit is exact."""
        # The largest terms of a poor fit may be huge, and cancel.
        exact = _EXACT * min(self.signal, 1e-3 * np.abs(self.x * self.effects).max())
        return float(exact * exact)

    @property
    def tie(self) -> float:
        """The highest cost that counts as equal."""
        # A huge angle is rounded so coarsely that its fit may be lower by luck.
        blur = sys.float_info.epsilon * np.abs(self.x * self.effects).max() * math.sqrt(self.cost)
        return self.cost * (1 + _TIE) + self.rounding + min(_MOST_BLUR * self.cost, 2 * blur)

    @property
    def plausible(self) -> float:
        """The highest cost that an F-test does not tell from this one (Beale, 1960)."""
        d, spare = len(self.x), len(self.residuals) - len(self.x)
        excess = min(d / spare * fdtri(d, spare, _CONFIDENCE), 1.0) if spare > 0 else 0.0
        return self.tie + excess * self.cost

    def moved(self, x: Array, cost: float, residuals: Array, jacobian: Any = None) -> "Fit":
        return Fit(x, cost, residuals, self.effects, self.converged, jacobian)

    def differs_from(self, other: "Fit") -> bool:
        level = max(self.cost, other.cost) + 1e8 * min(self.rounding, other.rounding)
        if abs(self.cost - other.cost) > _APART * level:
            return True
        gaps = np.abs(self.x - other.x)
        matters = gaps * np.maximum(self.effects, other.effects) > _APART * math.sqrt(level)
        wide = gaps > _APART * np.maximum(np.abs(self.x), np.abs(other.x))
        return bool((matters & wide).any())


class Fits:
    """The lowest distinct fits, `ranked` with the lowest first."""

    def __init__(self) -> None:
        self.ranked: list[Fit] = []

    def add(self, fit: Fit) -> None:
        for k, other in enumerate(self.ranked):
            if not fit.differs_from(other):
                del self.ranked[k]
                low, high = sorted([fit, other], key=lambda one: one.cost)
                if high.converged and high.cost <= low.tie:
                    has_more = high.jacobian is not None and low.jacobian is None
                    low = high if has_more else low._replace(converged=True)
                fit = low
                break
        self.ranked = sorted([*self.ranked, fit], key=lambda one: one.cost)[:_CAPACITY]

    def plausible(self) -> float:
        return self.ranked[0].plausible if self.ranked else sys.float_info.max


def decisive_points(gains: Array, fit: Fit) -> Indices | None:
    """Return the one or two points to which `fit` owes its `gains` in cost, if that is so."""
    if len(gains) - len(fit.x) < _ENOUGH_SPARE:
        return None
    top = np.argpartition(gains, -2)[:-3:-1]
    for some in top[:1], top:
        stand_out = (gains[some] > _OUTLYING * fit.cost / len(gains)).all()
        little = min(fit.plausible - fit.cost, (1 - _MOST_OF_GAIN) * gains.sum())
        if stand_out and gains.sum() - gains[some].sum() < little:
            return np.sort(some)
    return None
