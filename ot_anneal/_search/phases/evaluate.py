"""Evaluate single points that no search has to find."""

import numpy as np

from ot_anneal._search.search import Search


class EvaluatePinned:
    """Evaluates the only point of a space whose variables are all pinned."""

    def run(self, search: Search) -> None:
        search.objective.values(np.empty((1, 0)))
