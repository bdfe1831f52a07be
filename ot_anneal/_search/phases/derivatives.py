"""Measure the gradient and the Hessian at the best point, for the result."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.energy import value_of
from ot_anneal._local.section import Section
from ot_anneal._search.search import Search

# A step, as a share of the variable's size: about the fourth root of the machine's precision.
_STEP = 1e-4
# As shares of its scale: the size that a variable near 0 counts as, and the longest step.
_LEAST_SIZE, _LONGEST_STEP = 1e-3, 0.05
# A second difference must be this share of the value to stand clear of rounding.
_CLEAR = 1e-9
# The axes that are probed in one batch, which keeps the memory linear in their number.
_AXES_AT_ONCE = 256


@dataclass
class Derivatives:
    """Takes central differences in the continuous variables, moved inwards at a bound.

    Attributes
    ----------
    second_order : bool
        Whether to measure the Hessian too.
    gradient, hessian : ndarray or None
        Over the free continuous variables, once measured.
    """

    second_order: bool

    def __post_init__(self) -> None:
        self.gradient: Array | None = None
        self.hessian: Array | None = None

    def cost(self, d: int, jac: object) -> int:
        """Return the evaluations that it takes in `d` variables, with this ``jac``."""
        if jac is None:
            return 4 * d + 2 + self.second_order * d * (d - 1)
        return (1 + 2 * d * self.second_order) * (jac is True)

    def run(self, search: Search) -> None:
        section = Section(search.objective, search.archive.best_x)
        if not (search.archive.has_answer and section.space.d):
            return
        x, scale = section.through[section.moving], section.space.scale
        step = _STEP * np.maximum(np.abs(x), _LEAST_SIZE * scale)
        step = np.minimum(step, _LONGEST_STEP * scale)
        with search.observer.showing("descent"):
            measure = self._from_gradients if section.has_jac else self._from_values
            measure(section, x, step)

    def _from_gradients(self, section: Section, x: Array, step: Array) -> None:
        def gradients(points: Array) -> Array:
            objective, whole = section.objective, section.whole(points)
            paired = objective.functions.jac is True
            answers = objective.measure(whole)[1] if paired else objective.probe("jac", whole)
            return objective.space.free_part(np.array([a.jac for a in answers]))[:, section.moving]

        self.gradient = gradients(x[None])[0]
        if self.second_order:
            up, down = (section.space.clip(x + np.diag(side)) for side in (step, -step))
            rows = (gradients(up) - gradients(down)) / np.diag(up - down)[:, None]
            self.hessian = (rows + rows.T) / 2

    def _from_values(self, section: Section, x: Array, step: Array) -> None:
        space = section.space

        def values(points: Array) -> Array:
            return np.array([value_of(answer) for answer in section.measure(points)[1]])

        def shifted(centre: Array, step: Array, first: int) -> Array:
            rows = min(_AXES_AT_ONCE, space.d - first)
            return values(centre + np.eye(rows, space.d, first) * step)

        def along_axes(step: Array) -> tuple[Array, float, Array, Array]:
            centre = x.clip(space.lower + step, space.upper - step)
            level = values(centre[None])[0]
            up, down = (
                np.concatenate([shifted(centre, side, k) for k in range(0, space.d, _AXES_AT_ONCE)])
                - level
                for side in (step, -step)
            )
            return centre, level, up - down, up + down

        _, level, _, second = along_axes(step)
        growth = np.sqrt(np.fmax(_CLEAR * abs(level) / np.abs(second), 1.0))
        step = np.minimum(step * growth, _LONGEST_STEP * space.scale)
        centre, level, first, second = along_axes(step)
        self.gradient = first / (2 * step) + second / step**2 * (x - centre)
        if not self.second_order:
            return
        hessian = np.diag(second)
        if space.d > 1:
            i, j = np.transpose(list(combinations(range(space.d), 2)))
            diagonals = np.diag(step)[i] + np.diag(step)[j]
            both = values(centre + diagonals) + values(centre - diagonals) - 2 * level
            hessian[i, j] = hessian[j, i] = (both - second[i] - second[j]) / 2
        self.hessian = hessian / np.outer(step, step)
        self.gradient = first / (2 * step) + self.hessian @ (x - centre)
