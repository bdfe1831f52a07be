"""Improve a fit by guessing one of its terms anew, such as one peak of several."""

import math
from collections.abc import Iterator

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._fit.fits import Fit
from ot_anneal._fit.gauss_newton import descend
from ot_anneal._fit.guesses import Guesses
from ot_anneal._fit.model import Mask, Model, Solved, span

# Guesses are drawn so many at a time, and the best few of them shape the next.
_BATCH, _REMEMBERED = 32, 3
# A turn fails unless it brings the cost below this share.
_GAIN = 0.98
# The batches of guesses in a turn: at first, and at most after turns without a gain.
_FEWEST_BATCHES, _MOST_BATCHES = 2, 6
# How many guesses have their linear parameters solved for.
_FINALISTS = 3


class Redraw:
    """Guesses one term of a good fit anew, and follows the guess that explains the most.

    A guess costs one call: the change that it makes to the residuals joins the fit's Jacobian as
    a further column, as in orthogonal least squares (Chen, Billings and Luo, 1989).
    """

    def __init__(self, guesses: Guesses) -> None:
        self.guesses, self.model, self.fits = guesses, guesses.model, guesses.fits
        self._failures = 0

    def best(self) -> None:
        """Redraw one term of the best fit."""
        fits = self.fits
        if not fits.ranked or self.model.linear.all():
            return
        lowest, laps = fits.ranked[0].cost, self._failures // max(len(self.model.terms), 1)
        batches = int(min((1 + laps / 2) * _FEWEST_BATCHES, _MOST_BATCHES))
        self._turn(fits.ranked[0], self._failures, batches)
        self._failures = 0 if fits.ranked[0].cost < _GAIN * lowest else self._failures + 1

    def latest(self) -> None:
        """Once the best fit is stuck, go on from the latest: the way out may lead uphill."""
        fits, terms, failures = self.fits, len(self.model.terms), 0
        if self._failures < max(terms, 2) or (fit := fits.latest) is None:
            return
        while failures < min(terms, 2) and _GAIN * fit.cost > fits.ranked[0].cost:
            self._turn(fit, failures, _FEWEST_BATCHES)
            failures += 1
            if fits.latest and fits.latest.cost < _GAIN * fit.cost:
                fit, failures = fits.latest, 0

    def _turn(self, fit: Fit, k: int, batches: int) -> None:
        """Redraw the term of `fit` that is the k-th least useful."""
        model = self.model
        if (at := model.solve(fit.x)).cost == math.inf:
            return
        terms = sorted(model.terms, key=lambda term: _worth(at, model.linear, term))
        term = terms[k % len(terms)]
        x, gains = self._scan(at, term, batches)
        # The lowest finalist is often the one that stays in the old basin.
        n = _FINALISTS if self.guesses.rng.random() < 0.7 else 1
        finalists = x[np.argsort(-gains, kind="stable")[:n]]
        finalists = np.concatenate([finalists, *_exchanges(model, term, finalists[:2])])
        start = finalists[model.costs(finalists).argmin()]
        descend(model, self.fits, start, max(fit.cost, self.fits.plausible()))

    def _scan(self, at: Solved, term: Mask, batches: int) -> tuple[Array, Array]:
        """Return guesses, and what each explains."""
        model, rng = self.model, self.guesses.rng
        weights = model.loss.weights(at.residuals)
        basis = span(np.column_stack([at.columns, model.survey(at)[0]]) * weights[:, None])
        # A term that has been switched off would show no change.
        is_off = term & model.linear & (at.x == model.origin)
        base = np.where(is_off, model.origin + 1e-3 * model.steps, at.x)
        before = model.at(base) if is_off.any() else at.residuals

        shapes, points, gains = term & ~model.linear, [], []
        own, *alike = model.shapes_like(int(shapes.argmax()))
        for _ in range(batches):
            x = np.tile(base, (_BATCH, 1))
            if alike:
                x[::2, own] = base[rng.choice(alike, _BATCH // 2)]
            redrawn = shapes & (rng.random((_BATCH, len(term))) < rng.uniform(0, 1.5, (_BATCH, 1)))
            redrawn[np.arange(_BATCH), rng.choice(shapes.nonzero()[0], _BATCH)] = True
            x = model.clip(np.where(redrawn, self.guesses.draw(_BATCH, at.x, shapes), x))
            gain = _gains((model.residuals(x) - before) * weights, basis, at.residuals * weights)
            for i in np.argsort(-gain, kind="stable")[:_REMEMBERED]:
                for j in redrawn[i].nonzero()[0] if gain[i] > 0 else ():
                    self.guesses.promising[j].append(x[i, j])
            points.append(x)
            gains.append(gain)
        return np.concatenate(points), np.concatenate(gains)


def _exchanges(model: Model, term: Mask, x: Array) -> Iterator[Array]:
    """Swap the term's shape with each like one whose bounds allow other signs."""
    own, *alike = model.shapes_like(int((term & ~model.linear).argmax()))
    signs = np.sign([model.lower, model.upper])
    for other in alike:
        whole = next(one for one in model.terms if one[other].all())
        if not np.array_equal(signs[:, term], signs[:, whole]):
            swapped = x.copy()
            swapped[:, own + other] = x[:, other + own]
            yield model.clip(swapped)


def _worth(at: Solved, linear: Mask, term: Mask) -> float:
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
