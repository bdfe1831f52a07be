"""Keep the points of a search within the linear constraints that have ``keep_feasible``."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ot_anneal._checks import Array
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
        rows: Array,
        levels: Array,
        equal: NDArray[np.bool_],
        names: Names | None,
        lower: Array,
        upper: Array,
        scale: Array,
        integer: NDArray[np.bool_],
    ) -> None:
        self._read = read = np.flatnonzero(rows.any(axis=0))
        self._variables = [names.variables[i] for i in read] if names else []
        self._spared: set[bytes] = set()
        low, high = self._numbers(np.array([lower, upper]))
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
        region = self._region
        for numbers in self._numbers(np.atleast_2d(start)):
            excess = region.rows @ numbers - region.levels
            tolerance = KEPT_TOLERANCE * (np.abs(region.rows) @ np.abs(numbers))
            if np.where(region.equal, np.abs(excess) <= tolerance, excess <= 0).all():
                self._spared.add(numbers.tobytes())

    def pull(self, points: Array) -> Array:
        """Move each point that is outside to the nearest one inside, where that can be found."""
        table = points.reshape(-1, points.shape[-1]).copy()
        numbers = self._numbers(table)
        for i in np.flatnonzero(~self._region.holds(numbers) & np.isfinite(numbers).all(axis=1)):
            spared = numbers[i].tobytes() in self._spared
            if not spared and (nearest := self._region.nearest(numbers[i])) is not None:
                table[i, self._read] = self._places(nearest)
        return table.reshape(points.shape)

    def redraw(self, points: Array, rng: np.random.Generator) -> Array:
        """Replace the points that are outside by random ones inside, and not just on the faces."""
        outside = np.flatnonzero(~self._region.holds(self._numbers(points)))
        if len(outside) and (drawn := self._region.sample(rng, len(outside))) is not None:
            points[outside[:, None], self._read] = [self._places(numbers) for numbers in drawn]
        return points

    def _numbers(self, points: Array) -> Array:
        numbers = points[:, self._read]
        for k, variable in enumerate(self._variables):
            numbers[:, k] = variable.numbers(numbers[:, k])
        return numbers

    def _places(self, numbers: Array) -> Array:
        if not self._variables:
            return numbers + 0.0
        return np.array([v.nearest(n) for v, n in zip(self._variables, numbers, strict=True)])
