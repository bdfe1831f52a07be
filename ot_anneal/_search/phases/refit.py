"""The descents of a fit: from the user's start, from fresh guesses, and to the very end."""

import math
from dataclasses import dataclass

from ot_anneal._checks import Array
from ot_anneal._local.descent import descend
from ot_anneal._local.model import Model
from ot_anneal._search.guesses import Guesses
from ot_anneal._search.search import Search


@dataclass
class FirstGuesses:
    """Evaluates the start and a few guesses, so that the run has a point with a value."""

    guesses: Guesses

    def run(self, search: Search) -> None:
        search.objective.values(self.guesses.start[None])
        search.objective.values(self.guesses.draw(search, 3 * search.space.d))


@dataclass
class DescendFrom:
    """Descends from a point that the user has given."""

    x: Array

    def run(self, search: Search) -> None:
        descend(search.objective, self.x[None])


@dataclass
class Scatter:
    """Guesses all the parameters, `samples` times for each nonlinear one, and follows the best."""

    guesses: Guesses
    samples: int = 4

    def run(self, search: Search) -> None:
        others = max((~search.archive.fits.linear).sum(), 1)
        x = self.guesses.draw(search, self.samples * others)
        descend(search.objective, x[[Model(search.objective).costs(x).argmin()]])


@dataclass
class FinishFits:
    """Descends to the end from the best point, and from the `most` lowest plausible fits."""

    most: int = 1

    def run(self, search: Search) -> None:
        archive, fits = search.archive, search.archive.fits
        if archive.best_energy < (1 - 1e-4) * (fits.ranked[0].cost if fits.ranked else math.inf):
            descend(search.objective, archive.best_x[None], incumbents=[math.inf])
        for fit in fits.ranked[: self.most]:
            if not fit.converged and fit.cost <= fits.plausible():
                descend(search.objective, fit.x[None], incumbents=[math.inf])
