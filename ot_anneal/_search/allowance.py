"""How much of the budget a phase gets, by the kind of landscape."""

import math
from dataclasses import dataclass

from ot_anneal._search.compose import in_whole_batches
from ot_anneal._search.search import Search

# A share of what is left, and the evaluations for each variable that are first set aside.
Terms = tuple[float, float]


@dataclass(frozen=True)
class Allowance:
    """Blends the terms for each kind of `Landscape` by its weight, so that none is a cliff.

    Attributes
    ----------
    separable : (float, float), optional
        Replaces all the others where the variables do not interact.
    most : float
        The most evaluations for each variable.
    """

    smooth: Terms
    wells: Terms
    bumpy: Terms
    rugged: Terms
    separable: Terms | None = None
    most: float = math.inf

    def __call__(self, search: Search) -> float:
        *weights, separable = search.archive.landscape
        kinds = self.smooth, self.wells, self.bumpy, self.rugged
        weighted = (
            [(1.0, self.separable)]
            if separable and self.separable
            else zip(weights, kinds, strict=True)
        )
        left, d = search.budget.left, search.space.d
        parts = (
            w * share * max(left - aside * d, 0) for w, (share, aside) in weighted if w * share
        )
        return in_whole_batches(min(sum(parts), self.most * d), search)
