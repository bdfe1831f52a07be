"""Keep moves on the thin sheet where good points lie, as when a sum must meet a demand."""

import numpy as np
from scipy.linalg import lapack

from ot_anneal._checks import Array
from ot_anneal._space.space import Space

# The share of the old scatter that each stage keeps.
_MEMORY = 0.8
# There is a sheet if the least eigenvalue of the correlation is below this share of the next.
_THIN = 0.3
# The share of moves that are bent back. The others find out whether the sheet is the right one.
_BENT = 0.7
# No cloud has enough particles to show a sheet in more variables than this.
_MOST_VARIABLES = 400


class Sheet:
    """The direction in which the cloud is far thinner than in any other, if there is one.

    A move of a few coordinates leaves such a sheet, so one more coordinate is made to cancel it.
    """

    def __init__(self, space: Space) -> None:
        self._space, self._unseen = space, 0
        self._scatter = np.zeros((space.d, space.d)) if 1 < space.d <= _MOST_VARIABLES else None
        # The normal in the variables' own units, and each variable's share in it.
        self._normal: Array | None = None
        self._shares = np.empty(0)

    def learn(self, x: Array) -> None:
        if self._scatter is None:
            return
        offsets = (x - x.sum(axis=0) / len(x)) / self._space.scale
        scatter = offsets.T.dot(offsets)
        self._scatter = _MEMORY * self._scatter + scatter / (scatter.trace() or 1.0)
        # Solving once for every d points keeps the work for each point at d².
        self._unseen += len(x)
        if self._unseen >= self._space.d:
            self._unseen = 0
            self._find_normal(self._scatter)

    def bend(self, x: Array, moves: Array, rng: np.random.Generator) -> Array:
        """Return the `moves` from `x`, of shape (k, n, d), with most of them back on the sheet."""
        if self._normal is None:
            return moves
        heights, flat = (moves - x).dot(self._normal).ravel(), moves.reshape(-1, x.shape[1])
        rows = np.flatnonzero(rng.random(len(flat)) < _BENT)
        axes = self._shares.searchsorted(rng.random(len(rows)) * self._shares[-1], side="right")
        places = flat[rows, axes] - heights[rows] / self._normal[axes]
        inside = (self._space.lower[axes] <= places) & (places <= self._space.upper[axes])
        flat[rows[inside], axes[inside]] = places[inside]
        return flat.reshape(moves.shape)

    def _find_normal(self, scatter: Array) -> None:
        self._normal = None
        # Variables on which all particles agree, as at a bound, take no part.
        varies = (scatter.diagonal() > 1e-30) & ~self._space.unordered
        if np.count_nonzero(varies) < 2:
            return
        deviations = np.sqrt(scatter.diagonal()[varies])
        correlation = scatter[varies][:, varies] / deviations / deviations[:, None]
        least, vectors, *_, failed = lapack.dsyevr(correlation, range="I", il=1, iu=2)
        if not failed and least[0] < _THIN * least[1]:
            self._normal, shares = np.zeros((2, len(scatter)))
            self._normal[varies] = vectors[:, 0] / (deviations * self._space.scale[varies])
            shares[varies] = vectors[:, 0] ** 2
            self._shares = shares.cumsum()
