"""Anneal one cloud that is sized to its budget, and take its result further while that gains."""

from contextlib import AbstractContextManager

from ot_anneal._search.phases.anneal import Anneal
from ot_anneal._search.phases.descend import conclude, descend_from_best
from ot_anneal._search.search import Search
from ot_anneal._search.tuning import Tuning


def evolve(search: Search, evaluations: float, tuning: Tuning, from_best: bool = False) -> None:
    """Spend so many evaluations on the cloud. If it sets a record, refine that.

    Where variables are many or coupled, a descent or a narrow Gaussian cloud goes down a valley far
    faster than the evolution. Each goes on for as long as it keeps up with the evolution.
    """
    budget, archive = search.budget, search.archive
    if not (evaluations := budget.in_whole_batches(evaluations)) > 0:
        return
    before = archive.best_energy
    with budget.at_most(evaluations):
        Anneal(sized=True, from_best=from_best).run(search)
    if not archive.best_energy < before:
        conclude(search)
        return
    pace = tuning.least_pace * archive.gain(evaluations / 2) / (evaluations / 2)
    trial = tuning.trial * max(search.space.d, search.settings.width)
    if search.settings.polish:
        with _while_gaining(search, pace, trial):
            descend_from_best(search)
    with _while_gaining(search, pace, 2 * trial):
        Anneal(radius=tuning.narrow_radius).run(search)
    if archive.tie() < before:
        archive.outcomes.append(archive.best_energy)
        archive.cloud_seed = archive.best_energy


def _while_gaining(search: Search, pace: float, window: float) -> AbstractContextManager[None]:
    """Leave the block once a `window` of evaluations has gained less than `pace` for each."""
    budget, archive = search.budget, search.archive
    trial_ends = budget.used + window
    return budget.as_long_as(
        lambda: budget.used < trial_ends or archive.gain(window) > pace * window
    )
