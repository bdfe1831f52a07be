"""The functions that the strategies draw. They print in full, so a failure can be rebuilt."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ot_anneal._checks import Array


@dataclass(frozen=True, eq=False)
class Quadratic:
    """floor + ½ (x − centre)ᵀ hessian (x − centre)."""

    centre: Array
    hessian: Array
    floor: float

    def __call__(self, x: ArrayLike) -> Any:
        offsets = np.transpose(x) - self.centre
        return self.floor + (offsets @ self.hessian * offsets).sum(axis=-1) / 2

    def gradient(self, x: ArrayLike) -> Array:
        return ((np.transpose(x) - self.centre) @ self.hessian).T


@dataclass(frozen=True, eq=False)
class Wells:
    """The lowest of several quadratics."""

    wells: list[Quadratic]

    def __call__(self, x: ArrayLike) -> Any:
        return np.min([well(x) for well in self.wells], axis=0)

    def gradient(self, x: ArrayLike) -> Array:
        lowest = np.argmin([well(x) for well in self.wells], axis=0)
        return np.sum([well.gradient(x) * (lowest == k) for k, well in enumerate(self.wells)], 0)
