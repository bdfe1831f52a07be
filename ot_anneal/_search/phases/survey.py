"""Find local minima on a small budget: in a sample, on the walls and along the axes."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._search.compose import Sequence
from ot_anneal._search.phases.finish import Until
from ot_anneal._search.phases.sample import DescendFromSample, Sample
from ot_anneal._search.phases.sweep import Sweep
from ot_anneal._search.search import Search

# The evaluations that follow the sample. Where descents are cheap there are more: the second number
# over the square of the number of variables.
_EVALUATIONS, _WHERE_CHEAP = 100, 2000
# Of those, the share after which no descent from the sample begins, that of the points on the
# walls, and that after which no descent from them begins. Searches along the axes get the rest.
_FIRST_DESCENTS, _ON_WALLS, _WALL_DESCENTS = 0.3, 0.25, 0.7
_MOST_ON_WALLS = 500


@dataclass
class Survey:
    """Descends from a sample's local minima, and looks further if that finds several.

    Attributes
    ----------
    effort : float
        Scales the evaluations that follow the sample.
    every_minimum : bool
        Whether each local minimum of the sample gets a descent, whatever that costs.
    until : float
        No descent begins once the run has had this many evaluations.
    """

    sample: Sample
    effort: float
    every_minimum: bool
    until: float

    def run(self, search: Search) -> None:
        self.sample.run(search)
        d, sampled = max(search.space.d, 1), search.budget.used
        evaluations = self.effort * max(_EVALUATIONS, _WHERE_CHEAP / d**2)

        def after(share: float) -> float:
            return min(sampled + share * evaluations, self.until)

        until = self.until if self.every_minimum else after(_FIRST_DESCENTS)
        DescendFromSample(self.sample, until).run(search)
        if d > 1 and len(search.archive.minima.ranked()) > 1:
            walls = Sample(partial(_on_walls, int(min(_ON_WALLS * evaluations, _MOST_ON_WALLS))))
            further = Sequence(walls, DescendFromSample(walls, after(_WALL_DESCENTS)), Sweep())
            Until(after(1), further).run(search)


def _on_walls(n: int, search: Search) -> Array:
    """Sample each wall in turn, as a cloud seldom finds a narrow well that lies against one."""
    space, faces = search.space, []
    corner, sides = space.window(search.rng)
    for wall, count in enumerate(np.bincount(np.arange(n) % (2 * space.d))):
        axis, side = divmod(wall, 2)
        faces.append(space.sample(search.rng, count))
        faces[-1][:, axis] = corner[axis] + side * sides[axis]
    return space.clip(np.vstack(faces))
