"""Find the way into a basin that is not yet known, with no radius to go by."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ot_anneal._checks import Array
from ot_anneal._search.loop import annealing_from
from ot_anneal._search.phases.anneal import scatter
from ot_anneal._search.search import Search
from ot_anneal.dynamics._cma import small_cloud
from ot_anneal.stage import Cloud

# No one setting suits all landscapes, so each search draws its own from these ranges. They were
# chosen on the benchmark of many minima.
# The points for each variable of which a start is the best.
_SAMPLES = (3, 60)
# The coordinates that a sample may hold, which bounds its memory, unless it is down to the fewest.
_MOST_COORDINATES, _FEWEST_SAMPLES = 25_000, 50
# The power of the distance by which heights are divided. At 2 a known bowl looks flat.
_POWERS = (1, 4)
# The radius of a sample about a minimum, as a share of the distance to the next one.
_NEARBY = (0.3, 1.2)
# A cloud's first radius, as a share of its distance from the nearest known minimum.
_RADII = (0.06, 0.45)
# A cloud that has come this close to such a minimum, as a share of where it began, is given up.
_CAPTURED = 0.5
# How many of the best samples are tested for a hill between them and the nearest minimum.
_TRIES = 4


@dataclass(frozen=True)
class Scout:
    """Picks the sample that the known minima explain least, and may anneal a cloud about it.

    That sample has the least height above the best value, over a power of its distance from the
    nearest of them: the pole of the tunnelling method (Levy and Montalvo, 1985). A cloud learns a
    metric of its own, so its transport stays within one funnel. If it heads for a known minimum
    all the same it is given up early, as in HillVallEA (Maree and others, 2018).

    Attributes
    ----------
    size : int
        The particles, in multiples of the population of CMA-ES; 0 for no cloud.
    nearby : bool
        Sample about one of the lowest minima, and not in the whole box.
    """

    size: int = 0
    nearby: bool = False

    def find_start(self, search: Search, lowest: Array, avoided: Cloud) -> Cloud | None:
        """Return a point to descend from, or None if the way led to one of the `avoided` minima."""
        space, rng, archive = search.space, search.rng, search.archive
        most = max(_MOST_COORDINATES // space.d, _FEWEST_SAMPLES)
        n = min(round(_draw(rng, _SAMPLES) * space.d), most)
        if self.nearby and len(lowest) > 1:
            centre = lowest[rng.integers(len(lowest))]
            gap = np.partition(_distances(search, centre[None], lowest)[0], 1)[1]
            x = _scatter(search, centre, _draw(rng, _NEARBY) * gap, n)
        else:
            x = space.sample(rng, n)
        samples = Cloud(x, search.objective.values(x))
        poles = _distances(search, x, avoided.x).min(axis=1) ** _draw(rng, _POWERS)
        order = ((samples.energies - archive.best_energy) / poles).argsort(kind="stable")
        if self.size:
            return self._anneal(search, samples.only(order[0]), avoided)
        for i in order[:_TRIES]:
            if not archive.minima.drains_into_one(x[i], samples.energies[i]):
                return samples.only(i)
        return None

    def _anneal(self, search: Search, start: Cloud, avoided: Cloud) -> Cloud | None:
        at_first = _distances(search, start.x, avoided.x)[0]
        n = search.settings.n_particles or self.size * small_cloud(search.space.d)
        x = _scatter(search, start.x[0], _draw(search.rng, _RADII) * at_first.min(), n)
        annealing = annealing_from(search, x, search.settings.n_stages)
        mover, lowest = annealing.mover, start
        while annealing.advance():
            if mover.cloud.energies.min() < lowest.energies[0]:
                lowest = mover.cloud.best()
            now = _distances(search, mover.cloud.x.mean(axis=0)[None], avoided.x)[0]
            if ((now < _CAPTURED * at_first) & (avoided.energies <= lowest.energies[0])).any():
                return None
        return lowest


def _distances(search: Search, x: Array, others: Array) -> Array:
    return cdist(x / search.space.scale, others / search.space.scale)


def _scatter(search: Search, centre: Array, radius: float, n: int) -> Array:
    """Draw points about `radius` away from `centre`, as a share of the scale."""
    return scatter(search, centre, radius / math.sqrt(search.space.d), n)


def _draw(rng: np.random.Generator, limits: tuple[float, float]) -> float:
    """Draw evenly in the logarithm."""
    return math.exp(rng.uniform(*np.log(limits)))
