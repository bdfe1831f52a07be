"""Lets the recipes that are still made of combinators call the default search."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from ot_anneal._search.recipe import default_search
from ot_anneal._search.search import Phase, Search
from ot_anneal._search.settings import Settings
from ot_anneal._search.traits import Traits

Recipe = Callable[[Traits, Settings], Phase]


def composed(build: Recipe) -> Callable[[Search], None]:
    return lambda search: build(Traits.of(search.objective), search.settings).run(search)


def choose_recipe(problem: Traits, settings: Settings) -> Any:
    return SimpleNamespace(run=default_search)
