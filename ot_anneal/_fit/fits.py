"""What a run has learnt about a model that is fitted by least squares."""

import math
import sys
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtri

from ot_anneal._checks import Array

_CAPACITY, _REMEMBERED = 40, 24
# Costs tie within this share. Residuals below the second share of the model's terms are rounding.
_TIE, _EXACT = 1e-7, 1e-10
# Two fits differ if a parameter does by this share, both of itself and of the residuals' norm.
_APART = 0.02
_CONFIDENCE = 0.95
# An unexpected sign is as strange as a size that is off by so many e-folds.
_PER_SIGN = 1.5


class Fit(NamedTuple):
    """Where a descent ended. `effects` holds the norms of the Jacobian's columns."""

    x: Array
    cost: float
    residuals: Array
    effects: Array
    converged: bool

    @property
    def rounding(self) -> float:
        """The cost below which the fit is exact."""
        terms = np.abs(self.x * self.effects)
        # The largest terms of a poor fit may be huge, and cancel.
        return float(min(_EXACT * np.median(terms), 1e-3 * _EXACT * terms.max()) ** 2)

    def differs_from(self, other: "Fit") -> bool:
        gaps = np.abs(self.x - other.x)
        level = max(self.cost, other.cost) + 1e8 * min(self.rounding, other.rounding)
        matters = gaps * np.maximum(self.effects, other.effects) > _APART * math.sqrt(level)
        wide = gaps > _APART * np.maximum(np.abs(self.x), np.abs(other.x))
        return bool((matters & wide).any()) or abs(self.cost - other.cost) > _APART * level


class Fits:
    """The lowest distinct fits, and how the parameters enter the model.

    Attributes
    ----------
    ranked : list of Fit
        Lowest first.
    latest : Fit or None
        Where the last descent ended.
    linear : ndarray of bool, shape (d,)
        The parameters in which the residuals are jointly linear.
    steps : ndarray, shape (d,)
        For each of those, a change whose effect is far above rounding.
    terms : list of ndarray of bool
        For each term of the model, the nonlinear parameters that shape it and the linear ones that
        scale it.
    promising : list of deque
        For each parameter, the latest guesses that explained most.
    landings : list of float
        The cost at which each descent ended.
    """

    def __init__(self, d: int) -> None:
        self.ranked: list[Fit] = []
        self.latest: Fit | None = None
        self.linear = np.zeros(d, dtype=bool)
        self.steps = np.zeros(d)
        self.terms: list[NDArray[np.bool_]] = []
        self.promising: list[deque[float]] = [deque(maxlen=_REMEMBERED) for _ in range(d)]
        self.landings: list[float] = []
        self._rounding = 0.0

    def add(self, fit: Fit, depth: float) -> None:
        """Record a fit. `depth` is how far the best cost lies below that of a blind guess."""
        # Exact fits tie, though one whose parameters are near 0 has less rounding than the others.
        self._rounding = max(self._rounding, min(fit.rounding, _EXACT**2 * depth))
        self.landings.append(fit.cost)
        self.latest = fit
        for k, other in enumerate(self.ranked):
            if not fit.differs_from(other):
                del self.ranked[k]
                low, high = sorted([other, fit], key=lambda one: one.cost)
                settled = high.converged and high.cost <= tie_with(low)
                fit = low._replace(converged=low.converged or settled)
                break
        self.ranked = sorted([*self.ranked, fit], key=lambda one: one.cost)[:_CAPACITY]

    def shapes_like(self, j: int) -> list[list[int]]:
        """Return the nonlinear parameters of the term with `j`, and then of each with as many."""
        terms = [(term & ~self.linear).nonzero()[0].tolist() for term in self.terms]
        own = next((term for term in terms if j in term), [j])
        return [own, *(term for term in terms if len(term) == len(own) and term != own)]

    def plainest(self, anchor: Array) -> Fit:
        """Return that of the lowest fits which is most like `anchor`, in its signs and sizes."""
        sizes = np.where(anchor != 0, np.abs(anchor), 1.0)

        def strangeness(fit: Fit) -> float:
            distance = np.log1p(np.abs(fit.x - anchor) / sizes).sum()
            return float(distance + _PER_SIGN * ((fit.x < 0) != (anchor < 0)).sum())

        return min((fit for fit in self.ranked if fit.cost <= self.tie()), key=strangeness)

    def tie(self) -> float:
        """Return the highest cost that counts as equal to the best."""
        return tie_with(self.ranked[0]) + self._rounding

    def plausible(self) -> float:
        """Return the highest cost that an F-test does not tell from the best (Beale, 1960)."""
        if not self.ranked:
            return sys.float_info.max
        best, d = self.ranked[0], len(self.linear)
        spare = len(best.residuals) - d
        excess = min(d / spare * fdtri(d, spare, _CONFIDENCE), 1.0) if spare > 0 else 0.0
        return self.tie() + excess * best.cost


def tie_with(fit: Fit) -> float:
    """Return the highest cost that counts as equal to that of `fit`."""
    return fit.cost * (1 + _TIE) + fit.rounding
