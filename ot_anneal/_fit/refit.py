"""The descents of a fit: from the user's start, from fresh guesses, and to the very end."""

import math
from dataclasses import dataclass

from ot_anneal._checks import Array
from ot_anneal._fit.gauss_newton import descend
from ot_anneal._fit.guesses import Guesses
from ot_anneal._fit.model import FitSearch


@dataclass
class FirstGuesses:
    """Evaluates the start and a few guesses, so that the run has a point with a value."""

    guesses: Guesses

    def run(self, search: FitSearch) -> None:
        search.objective.values(self.guesses.start[None])
        search.objective.values(self.guesses.draw(search, 3 * search.space.d))


@dataclass
class DescendFrom:
    """Descends from a point that the user has given."""

    x: Array

    def run(self, search: FitSearch) -> None:
        descend(search.model, self.x[None])


@dataclass
class Scatter:
    """Guesses all the parameters, `samples` times for each nonlinear one, and follows the best."""

    guesses: Guesses
    samples: int = 4

    def run(self, search: FitSearch) -> None:
        others = max((~search.fits.linear).sum(), 1)
        x = self.guesses.draw(search, self.samples * others)
        descend(search.model, x[[search.model.costs(x).argmin()]])


@dataclass
class FinishFits:
    """Descends to the end from the best point, and from the `most` lowest plausible fits."""

    most: int = 1

    def run(self, search: FitSearch) -> None:
        archive, fits = search.archive, search.fits
        if archive.best_energy < (1 - 1e-4) * (fits.ranked[0].cost if fits.ranked else math.inf):
            descend(search.model, archive.best_x[None], math.inf)
        for fit in fits.ranked[: self.most]:
            if not fit.converged and fit.cost <= fits.plausible():
                descend(search.model, fit.x[None], math.inf)
