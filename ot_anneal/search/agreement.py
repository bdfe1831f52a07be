"""When restarts agree, so that a run with no stop rule may end."""

import math

import numpy as np

from ot_anneal._checks import Array


class Agreement:
    def __init__(self, first_energies: Array) -> None:
        finite = first_energies[first_energies < math.inf]
        # What luck alone reaches. It gives the unit of energy, and tells a plateau from a minimum.
        self._ordinary = float(np.quantile(finite, 0.25)) if len(finite) else math.inf
        self._outcomes: list[float] = []

    def add(self, energy: float) -> None:
        """Record the energy at which an annealing run ended."""
        self._outcomes.append(energy)

    def reached(self, best: float, seen: list[float]) -> bool:
        """Say whether enough runs ended at `best`: one will do if every search has `seen` it."""
        depth = self._ordinary - best if self._ordinary < math.inf else abs(best)
        if not depth > 0:
            return False
        level = best + max(1e-12 * depth, min(1e-9 * abs(best), 1e-6 * depth))
        single_basin = len(seen) > 0 and max(seen) <= level
        return sum(energy <= level for energy in self._outcomes) >= (1 if single_basin else 3)
