"""Among equal fits, look for the one that a person would write down."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.linalg import norm

from ot_anneal._checks import Array
from ot_anneal._fit.fits import Fit, tie_with
from ot_anneal._fit.gauss_newton import descend
from ot_anneal._fit.model import FitSearch

# A scan takes steps that change the residuals by this share of all that the parameter can.
_STRIDE = 0.5
# A phase repeats within so many steps, and an alias within so many for each residual.
_FOR_PHASE, _FOR_ALIAS, _MOST_STEPS = 5, 4, 4000
_MOST_FLIPS = 40


@dataclass
class Simplify:
    """Tries to bring the best fit nearer to `anchor`, by whole periods and by changes of sign.

    A model often has copies of a fit: a negative width, a phase of 100, an aliased frequency.
    """

    anchor: Array

    def run(self, search: FitSearch) -> None:
        fits = search.fits
        if not fits.ranked:
            return
        for j in (~fits.linear).nonzero()[0].tolist():
            self._fold(search, fits.plainest(self.anchor), j)
        for term in fits.terms:
            self._flip(search, fits.plainest(self.anchor), term.nonzero()[0].tolist())

    def _fold(self, search: FitSearch, fit: Fit, j: int) -> None:
        """Scan outwards from the anchor for a value of one parameter that does as well."""
        model, anchor = search.model, self.anchor[j]

        def changes(values: Array) -> Array:
            x = np.tile(fit.x, (len(values), 1))
            x[:, j] = values
            return model.residuals(x) - fit.residuals

        # What repeats keeps changing, where a peak that has left the data does not.
        far = changes(anchor + (fit.x[j] - anchor) * np.array([0.17, 0.41, 0.73]))
        reach = norm(far, axis=1).max()
        if not (fit.effects[j] > 0 and norm(np.diff(far, axis=0), axis=1).min() > 0.02 * reach):
            return
        stride = _STRIDE * reach / fit.effects[j]
        distance = abs(fit.x[j] - anchor) / stride
        most = _FOR_ALIAS * len(fit.residuals) if distance > len(fit.residuals) else _FOR_PHASE
        for first in range(0, int(min(most, distance - 1, _MOST_STEPS)), 16):
            steps = np.arange(first, min(first + 16, most, distance - 1)) + 0.5
            values = anchor + stride * np.append(steps, -steps)
            gaps = np.fmin(norm(changes(values), axis=1), np.inf)
            if gaps.min() < 0.7 * _STRIDE * reach:
                x = np.where(np.arange(len(fit.x)) == j, values[gaps.argmin()], fit.x)
                descend(search.model, search.space.clip(x)[None], math.inf)
                return

    def _flip(self, search: FitSearch, fit: Fit, term: list[int]) -> None:
        """Negate parameters of a term, or turn one by π or 2π, and keep what changes nothing."""
        model, fits = search.model, search.fits
        if ((fit.x < 0) == (self.anchor < 0))[term].all():
            return
        shapes = [j for j in term if not fits.linear[j]]
        subsets = [list(some) for n in range(4) for some in combinations(shapes[:8], n)]
        for some in subsets[:_MOST_FLIPS]:
            x = fit.x.copy()
            x[some] *= -1
            if ((x < 0) != (self.anchor < 0))[some].sum() > 1:
                continue
            turns = [n * np.pi * (np.arange(len(x)) == j) for j in shapes[:8] for n in (1, -1, 2)]
            for trial in (x, *(x + turn for turn in turns if len(some) < 2)):
                solved = model.predict(search.space.clip(trial))
                if solved.cost <= tie_with(fit) and (trial != fit.x).any():
                    fits.add(fit._replace(x=solved.x), search.archive.depth())
