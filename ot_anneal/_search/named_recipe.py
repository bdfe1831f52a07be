"""What the default search does first in a space with labels."""

from ot_anneal._search.compose import AtMost, Filled, Planned, Sequence, When
from ot_anneal._search.phases.anneal import Anneal
from ot_anneal._search.phases.descend import DescendFromBest, DescendFromGuess
from ot_anneal._search.phases.screen import Screen
from ot_anneal._search.recipes import SCREENED, SCREENED_VARIABLES, choose_recipe
from ot_anneal._search.search import Phase, Search
from ot_anneal._search.settings import Settings
from ot_anneal._search.traits import Traits

# A descent pays for every label of every variable before it gains much, so the surrogate gets
# more than it does among numbers: at least so many evaluations, and this share of a small budget.
_LEAST, _SHARE, _SMALL = 60, 0.15, 600


def with_labels(problem: Traits, settings: Settings) -> Phase:
    """Screen proposals with a surrogate if the budget is small, and then search as usual."""
    usual = settings.leaves_method_open and settings.restarts and not problem.noisy
    if not (usual and problem.boxed and problem.d <= SCREENED_VARIABLES) or problem.has_jac:
        return choose_recipe(problem, settings)

    def is_small(search: Search) -> bool:
        small = settings.spend and (settings.n_particles or 8) < search.budget.left <= _SMALL
        return bool(search.budget.decide("small", small))

    def screened(search: Search) -> float:
        least = max(_LEAST if settings.polish else SCREENED, settings.n_particles or 0)
        return max(least, _SHARE * search.budget.left)

    opening: Phase = Sequence(
        AtMost(screened, Screen(width=settings.n_particles or 1)),
        Sequence(DescendFromGuess(), DescendFromBest()) if settings.polish else None,
    )
    if settings.width > 1 and (settings.polish or settings.asynchronous):
        opening = Filled(opening, lambda: Anneal(shown=False))
    # Without a box, the usual recipe begins no second surrogate.
    rest = choose_recipe(problem._replace(boxed=False), settings)
    return Sequence(Planned(When(is_small, opening)), rest)
