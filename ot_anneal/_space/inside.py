"""Keep the points of a search within the linear constraints that have ``keep_feasible``."""

from collections.abc import Sequence

import numpy as np

from ot_anneal._checks import Array, Mask
from ot_anneal._space.constraints import KEPT_TOLERANCE
from ot_anneal._space.named import Names
from ot_anneal._space.region import LinearRegion
from ot_anneal._space.variables import Listed


class Inside:
    """Translates between points, with their pinned variables, and the numbers that the rows read.

    The two differ for a named parameter that is a distribution or a list.
    """

    def __init__(
        self,
        linear: tuple[Array, Array, Mask],
        names: Names | None,
        ends: Array,
        scale: Array,
        integer: Mask,
    ) -> None:
        (rows, levels, equal), (lower, upper) = linear, ends
        self._read = read = np.flatnonzero(rows.any(axis=0))
        self._variables = [names.variables[i] for i in read] if names else []
        self._spared = np.empty((0, len(read)))
        low, high = self._numbers(ends)
        grids: dict[int, Sequence[float]] = {}
        for k in np.flatnonzero(integer[read]).tolist():
            listed = self._variables[k] if names else None
            whole = range(int(max(low[k], -(2**52))), int(min(high[k], 2**52)) + 1)
            grids[k] = listed.choices if isinstance(listed, Listed) else whole
        # A variable's scale in numbers is the same share of its range.
        widths = np.where(low < high, (upper - lower)[read], 1.0)
        units = np.where(low < high, scale[read] * ((high - low) / widths), 1.0)
        self._region = LinearRegion(rows[:, read], levels, equal, low, high, units, grids)

    def spare(self, start: Array) -> None:
        """Leave the user's own points as they are, if they are inside by ever so little."""
        numbers = self._numbers(np.atleast_2d(start))
        self._spared = numbers[self._region.holds(numbers, False, KEPT_TOLERANCE)]

    def pull(self, points: Array) -> Array:
        """Move each point that is outside to the nearest one inside, where that can be found."""
        table = points.reshape(-1, points.shape[-1]).copy()
        numbers = self._numbers(table)
        outside = ~self._region.holds(numbers) & np.isfinite(numbers).all(axis=1)
        outside &= ~(numbers[:, None] == self._spared).all(axis=2).any(axis=1)
        if outside.any():
            table[np.ix_(outside, self._read)] = self._places(
                self._region.nearest(numbers[outside])
            )
        return table.reshape(points.shape)

    def redraw(self, points: Array, rng: np.random.Generator) -> Array:
        """Replace the points that are outside by random ones inside, and not just on the faces."""
        outside = np.flatnonzero(~self._region.holds(self._numbers(points)))
        if len(outside) and (drawn := self._region.sample(rng, len(outside))) is not None:
            points[outside[:, None], self._read] = self._places(drawn)
        return points

    def _numbers(self, points: Array) -> Array:
        numbers = points[:, self._read]
        for k, variable in enumerate(self._variables):
            numbers[:, k] = variable.numbers(numbers[:, k])
        return numbers

    def _places(self, numbers: Array) -> Array:
        for k, variable in enumerate(self._variables):
            numbers[:, k] = variable.nearest(numbers[:, k])
        return numbers + 0.0
