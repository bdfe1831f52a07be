"""The problem as a descent sees it: integers held, and small variables in their logarithm."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ot_anneal._checks import Array
from ot_anneal._core.objective import Objective
from ot_anneal._space.space import Space

# A stretched variable is logarithmic down to this share of its start, and linear below, so that
# it can still reach zero and cross it.
_KNEE = 1e-2
# Its scale, in powers of e.
_STRETCHED_SCALE = 10.0


class Values(Protocol):
    """What a descent by differences works on."""

    space: Space

    def values(self, x: Array) -> Array: ...


class Section:
    """Stands in for the objective in a descent. Its points have the moving variables only."""

    def __init__(
        self,
        objective: Objective,
        through: Array,
        reach: float = 1.0,
        stretched: NDArray[np.bool_] | None = None,
    ) -> None:
        self.moving = ~objective.space.integer
        if objective.space.polytope is not None:
            through, pinned = objective.space.polytope.pin(through)
            self.moving &= ~pinned
        self.objective, self.through = objective, through
        self.has_jac, self.constrained = objective.has_jac, objective.constrained
        self.space, self.start = objective.space.part(self.moving), through[self.moving]
        self._stretched = np.flatnonzero([] if stretched is None else stretched[self.moving])
        self._knees = _KNEE * np.abs(self.start[self._stretched])
        for side in (self.start, self.space.lower, self.space.upper):
            side[self._stretched] = np.arcsinh(side[self._stretched] / self._knees)
        widths = (self.space.upper - self.space.lower)[self._stretched]
        self.space.scale[self._stretched] = np.minimum(widths, _STRETCHED_SCALE)
        self.space.scale *= reach

    def whole(self, x: Array) -> Array:
        points = np.tile(self.through, (*x.shape[:-1], 1))
        if not self._stretched.size:
            points[..., self.moving] = x
            return points
        x = x.copy()
        x[..., self._stretched] = self._knees * np.sinh(x[..., self._stretched])
        points[..., self.moving] = x
        return self.objective.space.clip(points)

    def values(self, x: Array) -> Array:
        return self.objective.values(self.whole(x))

    def values_and_gradients(self, x: Array) -> tuple[Array, Array]:
        energies, gradients = self.objective.values_and_gradients(self.whole(x))
        return energies, self._chained(x, gradients)

    def measure(self, x: Array) -> tuple[Array, list[Any]]:
        return self.objective.measure(self.whole(x))

    def constraints_at(self, x: Array) -> list[Any]:
        return self.objective.probe("constraints", self.whole(x))

    def gradient_at(self, x: Array, answer: Any) -> Array:
        """Return the user's gradient at a point just measured, feasible or not."""
        if answer.jac is None:
            answer = self.objective.probe("jac", self.whole(x[None]))[0]
        return self._chained(x, self.objective.space.free_part(answer.jac))

    def _chained(self, x: Array, gradients: Array) -> Array:
        gradients = gradients[..., self.moving]
        gradients[..., self._stretched] *= self._knees * np.cosh(x[..., self._stretched])
        return gradients


# What a descent in continuous variables works on.
Smooth = Objective | Section
