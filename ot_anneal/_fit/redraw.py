"""Improve a fit by guessing one of its terms anew, such as one peak of several."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ot_anneal._checks import Array
from ot_anneal._fit.fits import Fit
from ot_anneal._fit.gauss_newton import descend
from ot_anneal._fit.guesses import Guesses
from ot_anneal._fit.model import FitSearch, Solved, span

# Guesses are drawn so many at a time, and the best few of them shape the next.
_BATCH, _REMEMBERED = 32, 3
# A turn fails unless it brings the cost below this share.
_GAIN = 0.98


@dataclass
class Redraw:
    """Guesses one term of a good fit anew, and follows the guess that explains the most.

    A guess costs one call: the change that it makes to the residuals joins the fit's Jacobian as
    a further column, as in orthogonal least squares (Chen, Billings and Luo, 1989).

    Attributes
    ----------
    batches : tuple of float
        The batches of guesses in a turn: at first, and at most after turns without a gain.
    finalists : int
        How many guesses have their linear parameters solved for.
    """

    guesses: Guesses
    batches: tuple[float, float] = (2, 6)
    finalists: int = 3

    def __post_init__(self) -> None:
        self._failures = 0

    def run(self, search: FitSearch) -> None:
        fits = search.fits
        if not fits.ranked or fits.linear.all():
            return
        lowest, laps = fits.ranked[0].cost, self._failures // max(len(fits.terms), 1)
        batches = int(min((1 + laps / 2) * self.batches[0], self.batches[1]))
        self._turn(search, fits.ranked[0], self._failures, batches)
        self._failures = 0 if fits.ranked[0].cost < _GAIN * lowest else self._failures + 1

    def pursue(self, search: FitSearch) -> None:
        """Go on from the latest fit while that gains. The way out of a trap may lead uphill."""
        fits, failures = search.fits, 0
        if self._failures < max(len(fits.terms), 2) or (fit := fits.latest) is None:
            return
        while failures < min(len(fits.terms), 2) and _GAIN * fit.cost > fits.ranked[0].cost:
            self._turn(search, fit, failures, int(self.batches[0]))
            failures += 1
            if fits.latest and fits.latest.cost < _GAIN * fit.cost:
                fit, failures = fits.latest, 0

    def _turn(self, search: FitSearch, fit: Fit, k: int, batches: int) -> None:
        """Redraw the term of `fit` that is the k-th least useful."""
        fits, model = search.fits, search.model
        at = model.solve(fit.x)
        if not at.cost < math.inf:
            return
        terms = sorted(fits.terms, key=lambda term: _worth(at, fits.linear, term))
        term = terms[k % len(terms)] if terms else np.ones_like(fits.linear)
        x, gains = self._scan(search, at, term, batches)
        # The lowest finalist is often the one that stays in the old basin.
        n = self.finalists if search.rng.random() < 0.7 else 1
        finalists = x[np.argsort(-gains, kind="stable")[:n]]
        finalists = np.concatenate([finalists, *_exchanges(search, term, finalists[:2])])
        start = finalists[[model.costs(finalists).argmin()]]
        descend(search.model, start, max(fit.cost, fits.plausible()))

    def _scan(
        self, search: FitSearch, at: Solved, term: NDArray[np.bool_], batches: int
    ) -> tuple[Array, Array]:
        """Return guesses, and what each explains."""
        fits, rng, model = search.fits, search.rng, search.model
        weights = model.loss.weights(at.residuals)
        basis = span(np.column_stack([at.columns, model.survey(at)[0]]) * weights[:, None])
        # A term that has been switched off would show no change.
        origin = search.space.clip(np.zeros(len(at.x)))
        base = np.where(term & fits.linear & (at.x == origin), origin + 1e-3 * fits.steps, at.x)
        before = at.residuals if (base == at.x).all() else model.residuals(base[None])[0]

        shapes, points, gains = term & ~fits.linear, [], []
        own, *alike = fits.shapes_like(int(shapes.argmax()))
        for _ in range(batches):
            x = np.tile(base, (_BATCH, 1))
            if alike:
                x[::2, own] = base[rng.choice(alike, _BATCH // 2)]
            redrawn = shapes & (rng.random((_BATCH, len(term))) < rng.uniform(0, 1.5, (_BATCH, 1)))
            redrawn[np.arange(_BATCH), rng.choice(shapes.nonzero()[0], _BATCH)] = True
            x = np.where(redrawn, self.guesses.draw(search, _BATCH, at.x, shapes), x)
            x = search.space.clip(x)
            gain = _gains((model.residuals(x) - before) * weights, basis, at.residuals * weights)
            for i in np.argsort(-gain, kind="stable")[:_REMEMBERED]:
                for j in redrawn[i].nonzero()[0] if gain[i] > 0 else ():
                    fits.promising[j].append(x[i, j])
            points.append(x)
            gains.append(gain)
        return np.concatenate(points), np.concatenate(gains)


def _exchanges(search: FitSearch, term: NDArray[np.bool_], x: Array) -> Iterator[Array]:
    """Swap the term's shape with each like one whose bounds allow other signs."""
    fits, space = search.fits, search.space
    own, *alike = fits.shapes_like(int((term & ~fits.linear).argmax()))
    signs = np.sign([space.lower, space.upper])
    for other in alike:
        whole = next(one for one in fits.terms if one[other].all())
        if not np.array_equal(signs[:, term], signs[:, whole]):
            swapped = x.copy()
            swapped[:, own + other] = x[:, other + own]
            yield space.clip(swapped)


def _worth(at: Solved, linear: NDArray[np.bool_], term: NDArray[np.bool_]) -> float:
    """Return what the columns of a term explain that the other columns cannot."""
    if not (own := term[linear]).any():
        return math.inf
    part, basis = at.columns[:, own].dot(at.x[linear][own]), span(at.columns[:, ~own])
    return float(np.linalg.norm(part - basis.dot(basis.T.dot(part))))


def _gains(changes: Array, basis: Array, residuals: Array) -> Array:
    """Return what each row of `changes` explains of the residuals, beyond what the basis can."""
    changes = changes / np.abs(changes).max(axis=1, keepdims=True)
    new = changes - changes.dot(basis).dot(basis.T)
    return np.nan_to_num(new.dot(residuals) ** 2 / ((new * new).sum(axis=1) + 1e-12))
