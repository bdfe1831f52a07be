"""The mean of repeated draws at one point."""

import math
from typing import Any, NamedTuple

from ot_anneal._checks import Array
from ot_anneal._core.energy import values_of


class Estimate(NamedTuple):
    """A point, and the running mean and deviation of its draws."""

    x: Array
    draws: int = 0
    mean: float = 0.0
    # The sum of squared deviations from the mean.
    squares: float = 0.0
    last_answer: Any = None

    @property
    def standard_error(self) -> float:
        n = self.draws
        return math.sqrt(self.squares / (n * (n - 1))) if n > 1 else math.nan

    def including(self, answers: list[Any]) -> "Estimate":
        values = values_of(answers)
        n = self.draws + len(values)
        mean = self.mean + float((values - self.mean).sum()) / n
        squares = self.squares + float((values - self.mean).dot(values - mean))
        return Estimate(self.x, n, mean, max(squares, 0.0), answers[-1])
