"""Anneal the nonlinear parameters of a fit."""

from dataclasses import dataclass

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.objective import Objective
from ot_anneal._evaluation.functions import Functions
from ot_anneal._fit.gauss_newton import descend
from ot_anneal._fit.guesses import Guesses
from ot_anneal._fit.model import FitSearch
from ot_anneal._search.observer import Observer
from ot_anneal._search.phases.anneal import Anneal
from ot_anneal._search.search import Search
from ot_anneal._space.space import Space

_QUANTILES = 200


@dataclass
class AnnealFit:
    """Cools a cloud for so many `calls` for each parameter, and descends from its best point.

    The cloud lives in the quantiles of the guesses, which give it a box and even out the decades.
    Each turn is `growth` times as long as the last.
    """

    guesses: Guesses
    calls: float = 80
    growth: float = 2

    def run(self, search: FitSearch) -> None:
        model, others = search.model, ~search.fits.linear
        if not (d := int(others.sum())):
            return
        table = np.sort(self.guesses.draw(search, _QUANTILES)[:, others], axis=0)
        levels = np.linspace(0, 1, _QUANTILES)

        def parameters(quantiles: Array) -> Array:
            x = np.tile(self.guesses.start, (quantiles.shape[1], 1))
            pairs = zip(quantiles, table.T, strict=True)
            x[:, others] = np.transpose([np.interp(u, levels, values) for u, values in pairs])
            return x

        functions = Functions(lambda u: model.costs(parameters(u)), None, (), True, None)
        cube = Objective(functions, Space(None, [(0, 1)] * d))
        points = self.calls * len(others) / (1 + len(others) - d)
        self.calls *= self.growth
        with cube.budget.at_most(points):
            observer = Observer(cube, None, shows_local_search=False)
            Anneal(sized=True).run(Search(cube, search.settings, observer, search.rng))
        if cube.archive.has_answer:
            descend(search.model, parameters(cube.archive.best_x[:, None]))
