"""Evaluate a sample of the box, and descend from its local minima."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ot_anneal._checks import Array
from ot_anneal._local.descent import descend
from ot_anneal._search.search import Search
from ot_anneal.stage import Cloud


@dataclass
class Sample:
    """Evaluates points, and leaves them to the next cloud.

    Attributes
    ----------
    draw : callable
        Returns the points. If the space has a start, that takes the first row.
    cloud : Cloud or None
        The points with their energies.
    """

    draw: Callable[[Search], Array]

    def __post_init__(self) -> None:
        self.cloud: Cloud | None = None

    def run(self, search: Search) -> None:
        space = search.space
        if not space.d:
            return
        x, start, space.start = self.draw(search), space.start, None
        if start is not None:
            x[0] = start
        search.observer.cloud = self.cloud = Cloud(x, search.objective.values(x))
        search.archive.offer(self.cloud)
        if start is not None:
            search.archive.guess = self.cloud.only(0)


@dataclass
class DescendFromSample:
    """Descends from each point that is below all its neighbours, lowest first.

    This is topographical global optimization (Törn and Viitanen, 1992).

    Attributes
    ----------
    until : float
        None begins once the run has had this many evaluations.
    """

    sample: Sample
    until: float = math.inf

    def run(self, search: Search) -> None:
        if (cloud := self.sample.cloud) is None:
            return
        # Under constraints, a descent's usual first step is long enough to leave a narrow basin.
        reach = len(cloud.x) ** (-1 / search.space.d) if search.objective.constrained else 1.0
        with search.observer.showing("descent"):
            for i in _local_minima(cloud, search.space.scale, search.archive.ceiling):
                if search.budget.used < self.until:
                    descend(search.objective, *cloud.only(i), [math.inf], reach=reach)


def _local_minima(cloud: Cloud, scale: Array, ceiling: float) -> list[int]:
    x, energies = cloud.x / scale, cloud.energies
    count = min(2 * x.shape[1] + 1, len(x))
    neighbours = KDTree(x).query(x, range(2, count + 1))[1] if count > 1 else np.empty((1, 0), int)
    low = (energies[:, None] < energies[neighbours]).all(axis=1) & (energies < math.inf)
    # An infeasible point is worth a descent only if there is no feasible one, as on an equality.
    low &= (energies < ceiling) | (energies.min() >= ceiling)
    return [i for i in energies.argsort(kind="stable").tolist() if low[i]]
