"""Where a stage looks: at the whole space, around the best point, or in another basin."""

import numpy as np
from scipy.spatial.distance import cdist

from ot_anneal._checks import Array, Indices
from ot_anneal._core.energy import INFEASIBLE
from ot_anneal._space.space import Space

# Two labels are as far apart as this share of a range.
_LABEL_GAP = 0.5
# No variable counts for more than this many times the median one, or less than its reciprocal.
_MOST_STRETCH = 3.0
# Points in one cell of this many along each side stand for each other.
_CELLS = 32
# A point leads a basin of its own if no better one is this near.
_BASIN = 0.25
# So many of the lowest basins compete for a turn. This many points in one halve its odds.
_MOST_BASINS, _CROWD = 12, 15
# A basin's region goes this share of the way to the nearest better point.
_SHORT_OF = 0.7
# The best point is polished once so many agree, to this share of the gaps among as many cells.
_FEW, _AGREEMENT = 6, 1e-4
# A point is on a wall within this share of a range. Walls have no promise if their points rank
# behind the average by this share of all points.
_AT_WALL, _POOR_LAG = 0.01, 0.2
# A region is never narrower, so that it can still tell floats apart.
_NARROWEST = 1e-9


class Region:
    """A box around the evaluated point `centre`, which its model sees as the unit cube.

    Attributes
    ----------
    rows : ndarray
        The evaluated points to model, best first.
    fixed : ndarray of bool, shape (d,)
        The labels that lie beyond its reach, and so stay as they are at the centre.
    """

    def __init__(self, space: Space, x: Array, rows: Indices, centre: int, reach: Array) -> None:
        self._space, self.rows, self.centre, self._at = space, np.sort(rows), centre, x[centre]
        self.fixed = space.unordered & (reach < _LABEL_GAP)
        reach = (
            np.where(space.unordered, 1, np.minimum(reach, 1 - space.periodic / 2)) * space.scale
        )
        ends = np.array([self._at - reach, self._at + reach])
        self._low, high = np.where(space.periodic, ends, space.clip(ends))
        self._sides = np.maximum(high - self._low, np.spacing(np.abs(high)))

    def to_unit(self, x: Array) -> Array:
        return (self._space.unwrap(x, self._at) - self._low) / self._sides

    def from_unit(self, unit: Array) -> Array:
        return self._low + unit.clip(0, 1) * self._sides


class Terrain:
    """Evaluated points, best first, where distance is the largest gap in any one variable.

    Gaps are measured against the `lengths` over which each variable changes the value.
    """

    def __init__(self, space: Space, x: Array, energies: Array, lengths: Array) -> None:
        self._space, self._x, self._energies = space, x, energies
        self._stretch = (lengths / np.median(lengths)).clip(1 / _MOST_STRETCH, _MOST_STRETCH)
        self._places = space.offsets(x[0], x) / space.scale / self._stretch
        cells = np.ascontiguousarray(np.rint(self._places.clip(-1e3, 1e3) * _CELLS), dtype=np.int16)
        # The best point of each cell. A tight cluster would crowd out all else.
        self._spaced = np.sort(np.unique(cells.view(f"V{cells[0].nbytes}"), return_index=True)[1])

    @property
    def is_polished(self) -> bool:
        """Whether the best points agree far more closely than the best cells do."""
        close, apart = self._energies[:_FEW], self._energies[self._spaced[:_FEW]]
        return bool(apart[-1] < INFEASIBLE and np.ptp(close) <= _AGREEMENT * np.ptp(apart))

    @property
    def promise_of_walls(self) -> float:
        """1 if the points on the walls of the box rank as well as others, and down to 0 if not."""
        space, x = self._space, self._x
        gaps = np.minimum(x - space.lower, space.upper - x) / space.scale
        weights = ((gaps < _AT_WALL) & ~space.unordered & ~space.periodic).mean(axis=1)
        lag = weights @ np.linspace(-0.5, 0.5, len(x)) / (weights.sum() + 0.5)
        return float(np.clip(1 - lag / _POOR_LAG, 0, 1))

    def whole(self, size: int, latest: Indices) -> Region:
        """Model the best points, the latest, and others that cover the space."""
        rows = np.arange(len(self._x))
        if len(rows) > size:
            lonely = self._spaced[np.argsort(-self._isolation(), kind="stable")]
            wanted = np.concatenate([self._spaced[: size // 3], latest[: size // 4], lonely, rows])
            rows = wanted[np.sort(np.unique(wanted, return_index=True)[1])[:size]]
        return Region(self._space, self._x, rows, 0, np.ones(self._space.d))

    def near_best(self, size: int) -> Region:
        """The region holds `size` points, so it closes in as they gather."""
        return self._around(0, np.arange(len(self._x)), size)

    def best_basin(self, size: int) -> Region:
        """The region holds `size` cells, so it stays wide enough to see past ripples and noise."""
        return self._around(0, self._spaced, size)

    def other_basin(self, size: int, rng: np.random.Generator) -> Region | None:
        """Draw a basin, with a preference for low ones and for those with few points so far."""
        isolation = self._isolation()
        is_lead = (isolation > _BASIN) & (self._energies[self._spaced] < np.inf)
        leads = is_lead.nonzero()[0][1 : 1 + _MOST_BASINS]
        if not len(leads):
            return None
        rows = self._spaced[leads]
        crowds = (self._distances(rows, np.arange(len(self._x))) < _BASIN / 2).sum(axis=1)
        odds = 1 / (1 + np.arange(len(rows))) / (1 + (crowds / _CROWD) ** 2)
        k = rng.choice(len(rows), p=odds / odds.sum())
        return self._around(rows[k], self._spaced, size, _SHORT_OF * isolation[leads[k]])

    def _around(self, centre: int, among: Indices, size: int, widest: float = np.inf) -> Region:
        distances = self._distances(np.array([centre]), among)[0]
        # Labels make many ties, and of those the best points say most.
        nearest = distances.argsort(kind="stable")[:size]
        radius = max(min(distances[nearest[-1]], widest), _NARROWEST)
        return Region(self._space, self._x, among[nearest], centre, radius * self._stretch)

    def _isolation(self) -> Array:
        """Return the distance from the best point of each cell to a better one."""
        better = np.tri(len(self._spaced), k=-1, dtype=bool)
        return self._distances(self._spaced, self._spaced).min(1, where=better, initial=np.inf)

    def _distances(self, these: Indices, those: Indices) -> Array:
        a, b, unordered = self._places[these], self._places[those], self._space.unordered
        distances = cdist(a * ~unordered, b * ~unordered, "chebyshev")
        for k in unordered.nonzero()[0]:
            gaps = (a[:, k, None] != b[:, k]) * (_LABEL_GAP / self._stretch[k])
            np.maximum(distances, gaps, out=distances)
        return distances
