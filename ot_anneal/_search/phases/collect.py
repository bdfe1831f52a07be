"""Find the other minima that are as low as the best, once there are two."""

import numpy as np
from scipy.spatial.distance import cdist

from ot_anneal._checks import Array
from ot_anneal._core.minima import Minimum
from ot_anneal._local.descent import descend
from ot_anneal._search.search import Search
from ot_anneal._search.starts import Starts
from ot_anneal._space.space import Space

# The guesses by symmetry that are drawn in one go, and the most that are evaluated.
_DRAWN, _KEPT = 100, 8
# Beyond this distance, as a share of the scale, a guess is not a known minimum.
_NEW = 1e-3
# Evaluations for each variable: after the last find, and in a turn. A ring has no end of minima.
_PATIENCE, _LONGEST = 300, 2000


def collect_ties(search: Search) -> None:
    """Guess by symmetry and descend outside the known basins, while that finds equal minima."""
    archive, budget, d = search.archive, search.budget, search.space.d
    starts, latest = Starts(search.objective, search.rng), budget.used + _LONGEST * d
    last_find, found = budget.used, True
    with search.observer.showing("hopping"):
        while (ties := archive.count_ties()) > 1:
            if budget.used > min(last_find + _PATIENCE * d, latest):
                break
            if found:
                try_images(search)
            if archive.count_ties() == ties:
                descend(search.objective, *starts.next_waiting())
            if found := archive.count_ties() > ties:
                last_find = budget.used


def try_images(search: Search) -> None:
    archive = search.archive
    level, lowest = archive.tie(), archive.best_energy
    known = [m.x for m in archive.minima.ranked() if m.polished and m.energy <= level]
    guesses = _guess_images(np.array(known), search.space, search.rng)
    for x, energy in zip(guesses, search.objective.values(guesses).tolist(), strict=True):
        # A lower point than the best is no image, and still has its descent to come.
        if lowest - (level - lowest) <= energy <= level:
            archive.minima.add(Minimum(x, energy, polished=True))


def _guess_images(known: Array, space: Space, rng: np.random.Generator) -> Array:
    """Return a few new points: periods added to a minimum, or coordinates taken from two."""
    first, second, third = known[rng.integers(len(known), size=(3, _DRAWN))]
    guesses = np.where(rng.random(first.shape) < 0.5, first, second)
    guesses[::2] = (first + second - third)[::2]
    guesses = guesses[space.distance(guesses, space.clip(guesses)) < _NEW]
    units = guesses / space.scale
    earlier = np.tril(cdist(units, units, "chebyshev") < _NEW, -1).any(axis=1)
    new = cdist(units, known / space.scale, "chebyshev").min(axis=1) >= _NEW
    return space.clip(guesses[new & ~earlier][:_KEPT])
