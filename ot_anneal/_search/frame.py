"""The default search, between a caller's own first and last phases."""

import math
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace

from ot_anneal._core.status import Status, Stop
from ot_anneal._search.phases.anneal import Anneal, filling
from ot_anneal._search.recipe import default_search
from ot_anneal._search.search import Recipe, Search

# After these nothing is left to gain, or no time to gain it in.
_FINAL = (Status.UNBOUNDED, Status.TARGET, Status.MAX_TIME)
_SETTLED = (Status.AGREED, Status.DEFAULT_CAP)


@dataclass(frozen=True)
class Frame:
    """A recipe that adds to the default search what the contract of a SciPy function asks for.

    Attributes
    ----------
    opening : callable, optional
        Runs first.
    closing : sequence of callable
        They run last, even if a stop rule has ended the search.
    reserve : float
        The evaluations of `max_evals` that are kept for `closing`.
    shortest, longest : float
        The counts of evaluations before which the search goes on though restarts agree, and at
        which it ends.
    annealed_first : int
        If above 0, every batch of the search is filled to the full width, and its first so many
        evaluations only anneal.
    """

    opening: Recipe | None = None
    closing: Sequence[Recipe] = ()
    reserve: float = 0
    shortest: float = 0
    longest: float = math.inf
    annealed_first: int = 0

    def __call__(self, search: Search) -> None:
        try:
            self._open_and_search(search)
        except Stop as stop:
            if stop.status not in _FINAL:
                with suppress(Stop):
                    self._close(search)
            raise
        self._close(search)

    def _open_and_search(self, search: Search) -> None:
        budget = search.budget
        with budget.at_most(search.settings.max_evals - self.reserve - budget.used):
            if self.opening and search.space.d:
                self.opening(search)
            if (left := self.longest - budget.used) >= 1:
                with budget.at_most(left):
                    self._search(search)
            return
        raise Stop(Status.MAX_EVALS)

    def _search(self, search: Search) -> None:
        budget, fills = search.budget, self.annealed_first and search.space.d
        with filling(search) if fills else nullcontext():
            if fills:
                with budget.at_most(self.annealed_first):
                    Anneal().run(search)
            try:
                default_search(search)
            except Stop as stop:
                if stop.status in _SETTLED and budget.used + 1 <= self.shortest:
                    search.settings = replace(search.settings, spend=True)
                    with budget.at_most(self.shortest - budget.used):
                        default_search(search)
                raise

    def _close(self, search: Search) -> None:
        for phase in self.closing:
            phase(search)
