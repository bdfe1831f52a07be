"""Anneal with the help of a surrogate, where each evaluation must count."""

from ot_anneal._search.phases.screen import Screen
from ot_anneal._search.search import Search


def follow_model(search: Search) -> None:
    """Propose and evaluate until the budget's scope ends. A later call goes on from there."""
    kept = vars(search)
    if "screen" not in kept:
        kept["screen"] = Screen(width=search.settings.n_particles or 1)
    kept["screen"].run(search)
