"""The `population` that programs written for `differential_evolution` read."""

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._search.search import Search
from ot_anneal.stage import Cloud


class Population:
    """The best point, and then the lowest particles of all clouds so far. The search ignores it."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._clouds: list[Cloud] = []
        self._latest: Cloud | None = None

    def add(self, cloud: Cloud | None) -> None:
        if cloud is not None and cloud is not self._latest:
            self._latest = cloud
            self._clouds.append(cloud)

    def members(self, search: Search) -> tuple[Array, Array]:
        """Return `size` whole points and their values, with inf for an infeasible point."""
        space, archive = search.space, search.archive
        clouds = [archive.best, *self._clouds]
        x = space.snap(np.concatenate([cloud.x for cloud in clouds]))
        energies = np.concatenate([cloud.energies for cloud in clouds])
        lowest: dict[bytes, int] = {}
        for i in energies.argsort(kind="stable").tolist():
            lowest.setdefault(x[i].tobytes(), i)
        distinct = list(lowest.values())[: self.size]
        self._clouds = [Cloud(x[distinct], energies[distinct])]
        # Rows repeat only in a space with too few points.
        rows = np.array(distinct)[np.arange(self.size) * len(distinct) // self.size]
        infeasible = energies[rows] >= archive.ceiling
        return space.embed(x[rows]), np.where(infeasible, np.inf, energies[rows])


def spread_and_level(energies: Array) -> tuple[float, float]:
    """Return what SciPy's test of convergence compares: the deviation and the mean's size."""
    if not np.isfinite(energies).all():
        return np.inf, 0.0
    with np.errstate(all="ignore"):
        return float(energies.std()), abs(float(energies.mean()))
