"""Take the best point further by whichever means gain fast enough."""

from contextlib import AbstractContextManager

from ot_anneal._search.phases.anneal import Anneal
from ot_anneal._search.phases.descend import descend_from_best
from ot_anneal._search.search import Search
from ot_anneal._search.tuning import Tuning


def refine(search: Search, pace: float, tuning: Tuning) -> None:
    """Descend, and then anneal a narrow cloud, each while it gains `pace` for an evaluation.

    Where variables are many or coupled, these are far quicker down a valley than the evolution.
    """
    window = tuning.trial * max(search.space.d, search.settings.width)
    if search.settings.polish:
        with _while_gaining(search, pace, window):
            descend_from_best(search)
    with _while_gaining(search, pace, 2 * window):
        Anneal(radius=tuning.narrow_radius).run(search)


def _while_gaining(search: Search, pace: float, window: float) -> AbstractContextManager[None]:
    budget, archive = search.budget, search.archive
    trial_ends = budget.used + window
    return budget.as_long_as(
        lambda: budget.used < trial_ends or archive.gain(window) > pace * window
    )
