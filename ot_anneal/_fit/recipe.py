"""What the search for a least-squares fit does, and in what order."""

import math

from ot_anneal._checks import Array
from ot_anneal._fit.anneal_fit import AnnealFit
from ot_anneal._fit.fits import Fits
from ot_anneal._fit.guesses import Guesses
from ot_anneal._fit.linearity import FindLinear
from ot_anneal._fit.model import FitSearch
from ot_anneal._fit.redraw import Redraw
from ot_anneal._fit.refit import DescendFrom, FinishFits, FirstGuesses, Scatter
from ot_anneal._fit.settle import StopIfSettled
from ot_anneal._fit.simplify import Simplify
from ot_anneal._search.search import Search

# The evaluations without a gain that end a search, and the cap where there is no limit; both for
# each parameter.
PATIENCE, CAP = 400, 5000
# A limit buys patience, up to this many times the usual, as many write a huge one for "none".
MOST_PATIENCE = 10
# The cap for any number of parameters, and how many of the lowest fits are finished for `xl`.
MOST, FINISHED = 100_000, 10
# The evaluations, for each parameter, that go to the best fit's own descent in each round.
DEEPER = 40


def search_for_fits(run: Search, fits: Fits, guesses: Guesses, starts: list[Array]) -> None:
    """Fill `fits`, beginning with descents from `starts`."""
    search, d, budget = FitSearch(run, fits), run.space.d, run.budget
    patience: float = PATIENCE * d
    if run.settings.max_evals < math.inf:
        patience = min(max(patience, run.settings.max_evals / 8), MOST_PATIENCE * patience)
    find_linear, redraw, anneal = FindLinear(guesses), Redraw(guesses), AnnealFit(guesses)

    def close() -> None:
        FinishFits().run(search)
        Simplify(guesses.anchor).run(search)
        FinishFits(FINISHED).run(search)

    stop = StopIfSettled(close, patience)

    def by_terms() -> None:
        for _ in range(3):
            redraw.run(search)
        redraw.pursue(search)
        stop.run(search)

    with budget.capped(min(CAP * d, MOST)), search.planned() as planned:
        # About fifteen steps of a descent are kept for the close.
        with budget.at_most(math.ceil(planned - min(0.3 * planned, 15 * (d + 2)))):
            FirstGuesses(guesses).run(search)
            find_linear.run(search)
            for start in starts:
                DescendFrom(start).run(search)
            while True:
                for _ in range(2):
                    Scatter(guesses).run(search)
                    find_linear.run(search)
                    redraw.pursue(search)
                    stop.run(search)
                    by_terms()
                # A long curved valley hides how low it leads.
                with budget.at_most(DEEPER * d):
                    FinishFits().run(search)
                anneal.run(search)
                by_terms()
        close()
