"""What the search for a least-squares fit does, and in what order."""

import math

from ot_anneal._checks import Array
from ot_anneal._search.compose import AtMost, Capped, Planned, Repeat, Sequence
from ot_anneal._search.guesses import Guesses
from ot_anneal._search.phases.anneal_fit import AnnealFit
from ot_anneal._search.phases.linearity import FindLinear
from ot_anneal._search.phases.redraw import Pursue, Redraw
from ot_anneal._search.phases.refit import DescendFrom, FinishFits, FirstGuesses, Scatter
from ot_anneal._search.phases.settle import StopIfSettled
from ot_anneal._search.phases.simplify import Simplify
from ot_anneal._search.recipes import Recipe
from ot_anneal._search.search import Phase, Search
from ot_anneal._search.settings import Settings
from ot_anneal._search.traits import Traits

# The evaluations without a gain that end a search, and the cap where there is no limit; both for
# each parameter.
PATIENCE, CAP = 400, 5000
# A limit buys patience, up to this many times the usual, as many write a huge one for "none".
MOST_PATIENCE = 10
# The cap for any number of parameters, and how many of the lowest fits are finished for `xl`.
MOST, FINISHED = 100_000, 10
# The evaluations, for each parameter, that go to the best fit's own descent in each round.
DEEPER = 40


def fit_recipe(guesses: Guesses, starts: list[Array]) -> Recipe:
    """Return the recipe of a fit that begins by descending from `starts`."""

    def recipe(problem: Traits, settings: Settings) -> Phase:
        patience: float = PATIENCE * problem.d
        if settings.max_evals < math.inf:
            patience = min(max(patience, settings.max_evals / 8), MOST_PATIENCE * patience)
        find_linear, redraw = FindLinear(guesses), Redraw(guesses)
        closing = Sequence(FinishFits(), Simplify(guesses.anchor), FinishFits(FINISHED))
        stop = StopIfSettled(closing, patience)
        afresh = Sequence(Scatter(guesses), find_linear, Pursue(redraw), stop)
        by_terms = Sequence(redraw, redraw, redraw, Pursue(redraw), stop)
        rounds = Repeat(
            afresh,
            by_terms,
            afresh,
            by_terms,
            # A long curved valley hides how low it leads.
            AtMost(DEEPER * problem.d, FinishFits()),
            AnnealFit(guesses),
            by_terms,
        )
        search = Sequence(FirstGuesses(guesses), find_linear, *map(DescendFrom, starts), rounds)
        return Capped(min(CAP * problem.d, MOST), Planned(search, closing, _for_closing))

    return recipe


def _for_closing(search: Search, planned: float) -> float:
    """About fifteen steps of a descent."""
    return min(0.3, 15 * (search.space.d + 2) / planned)
