"""When a descent is no longer worth its cost."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ot_anneal._checks import Array


class Minimum(NamedTuple):
    """Where a local search ended; `polished` is false if it was given up before the bottom.

    The rows of `valley` lean towards the directions in which the energy rises slowest.
    """

    x: Array
    energy: float
    polished: bool
    valley: Array | None = None


class Pace:
    """Watches a descent's energies, to give it up once it cannot get `margin` below its rival."""

    def __init__(self, rival: Callable[[], float], margin: float, window: int) -> None:
        self.rival, self.margin = rival, margin
        self.recent: deque[float] = deque(maxlen=window + 1)

    def hopeless(self, energy: float) -> bool:
        self.recent.append(energy)
        if len(self.recent) != self.recent.maxlen:
            return False
        gap = energy - self.rival()
        return gap > 0 and gap + self.margin > 30 * (self.recent[0] - energy)

    def negligible(self) -> float:
        """Return a gain too small to pursue. A descent that is in the lead pursues any."""
        if len(self.recent) != self.recent.maxlen or self.recent[-1] < self.rival():
            return 0.0
        return 1e-7 * (self.recent[0] - self.recent[-1])
