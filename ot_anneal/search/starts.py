"""Choose where to begin a new descent: low down, and outside the basins already known."""

import numpy as np

from ot_anneal._checks import Array
from ot_anneal.local.minima import Minima
from ot_anneal.problem.objective import Objective
from ot_anneal.problem.space import Space

_SAMPLES_PER_VARIABLE = 6
_MOST_SAMPLES = 200
_DECADES = 3


class Starts:
    def __init__(self, objective: Objective, minima: Minima, rng: np.random.Generator) -> None:
        self.objective, self.minima, self.rng = objective, minima, rng
        self._waiting: list[tuple[Array, float]] = []

    def take(self, afresh: bool) -> tuple[Array, float]:
        """Return a point and its energy, from new samples if `afresh` or none are left."""
        for new_samples in (afresh, True):
            if new_samples:
                self._sample()
            candidates = self._waiting[:6] if new_samples else self._waiting
            for k, candidate in enumerate(candidates):
                if not (1 and self.minima.drains_into_one(*candidate)):
                    del self._waiting[: k + 1]
                    return candidate
            if new_samples:
                break
        # The test sees only a straight line, so a descent may still end somewhere new.
        return self._waiting.pop(0)

    def offer(self, cloud):
        self._waiting = [
            (cloud.x[i], cloud.energies[i]) for i in cloud.energies.argsort(kind="stable")
        ]

    def _sample(self) -> None:
        space = self.objective.space
        # Samples cost little next to a descent by differences.
        n = min(_SAMPLES_PER_VARIABLE * (1 if self.objective.has_jac else space.d), _MOST_SAMPLES)
        x = space.sample(self.rng, n)
        if 1:
            x[::2] = _by_magnitude(space, x[::2])
        energies = self.objective.values(x)
        self._waiting = [(x[i], energies[i]) for i in energies.argsort(kind="stable")]


def _by_magnitude(space: Space, x: Array) -> Array:
    """Spread samples evenly in the logarithm, for variables that keep one sign.

    A range such as (0, 1000) often means that the order of magnitude is unknown.
    """
    sizes = np.abs([space.lower, space.upper])
    near, far = sizes.min(axis=0), sizes.max(axis=0)
    ratio = np.maximum(near / far, 10.0**-_DECADES)
    one_sign = space.boxed & ((space.lower >= 0) | (space.upper <= 0))
    spread = np.sign(x) * far * ratio ** ((far - np.abs(x)) / space.scale)
    return np.where(one_sign, space.clip(spread), x)
