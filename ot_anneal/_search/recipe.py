"""What the default search does, in what order and on what share of the budget."""

from ot_anneal._search.named_recipe import with_labels
from ot_anneal._search.recipes import choose_recipe
from ot_anneal._search.search import Search
from ot_anneal._search.traits import Traits


def default_search(search: Search) -> None:
    build = with_labels if search.space.unordered.any() else choose_recipe
    build(Traits.of(search.objective), search.settings).run(search)
