"""Limited-memory BFGS descent: with the user's gradient, or by differences in many variables."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.differences import along_axes
from ot_anneal._core.minima import Minimum
from ot_anneal._local.grain import Grain
from ot_anneal._local.line_search import search_line
from ot_anneal._local.progress import Pace
from ot_anneal._local.section import Smooth
from ot_anneal._space.space import Space

_MEMORY = 30
_RESOLUTION = 1e-15
# A share of each variable's scale. A longer step would throw the point out of its basin.
_LONGEST_STEP = 0.03
# The probes for slopes and for curvatures, as such shares.
_PROBE, _WIDE_PROBE = 1e-8, 1e-4

# Where a step ends: the point, its energy and its gradient; None if it found nothing lower.
Landing = tuple[Array, float, Array] | None


class _Memory:
    """The last steps and gradient changes, in the compact form of Byrd, Nocedal and Schnabel."""

    def __init__(self, d: int) -> None:
        self.steps, self.changes = np.zeros((2, _MEMORY, d))
        self.curvatures = np.zeros(_MEMORY)
        # The inverse of the triangular matrix of step-change products, in ring-buffer order.
        self.inverse = np.zeros((_MEMORY, _MEMORY))
        self.count, self.scale = 0, 0.0

    def add(self, step: Array, change: Array) -> None:
        curvature = float(step.dot(change))
        if not 0 < curvature < math.inf:
            self.scale *= 2
            return
        k = self.count % _MEMORY
        self.inverse[k] = self.inverse[:, k] = 0.0
        self.steps[k], self.changes[k], self.curvatures[k] = step, change, curvature
        self.inverse[:, k] = self.inverse.dot(self.steps.dot(change)) / -curvature
        self.inverse[k, k] = 1 / curvature
        self.count, self.scale = self.count + 1, curvature / change.dot(change)

    def headings(self) -> Array:
        """Return the remembered steps, at unit length."""
        steps = self.steps[: self.count]
        return steps / np.linalg.norm(steps, axis=1, keepdims=True)

    def newton_step(self, gradient: Array) -> Array:
        first = self.inverse.dot(self.steps.dot(gradient))
        rest = self.scale * (gradient - first.dot(self.changes))
        second = (self.curvatures * first - self.changes.dot(rest)).dot(self.inverse)
        return -(rest + second.dot(self.steps))


def descend_by_gradient(objective: Smooth, x: Array, pace: Pace) -> Minimum:
    return _descend(
        objective.space, x, *_evaluate(objective, x), pace, partial(_backtrack, objective)
    )


def descend_in_many(
    objective: Smooth, x: Array, energy: float, pace: Pace, grain: Grain
) -> Minimum:
    """A gradient costs as much as hundreds of values, so each line is searched to its bottom.

    The first one takes two probes an axis, whose curvatures precondition the rest.
    """
    box, axes = objective.space, np.arange(len(x))
    # The grain was measured along all the axes at once.
    coarse = min(math.sqrt(grain.step * math.sqrt(box.d)), _LONGEST_STEP)

    def secants(x: Array, energy: float, sizes: Array) -> tuple[Array, Array]:
        places = box.clip(np.where(box.clip(x + sizes) == x + sizes, x + sizes, x - 2 * sizes))
        slopes = (along_axes(objective.values, x, axes, places) - energy) / (places - x)
        return np.where(np.isfinite(slopes), slopes, 0.0), places - x

    def slopes(x: Array, energy: float) -> Array:
        sizes = np.maximum(max(_PROBE, coarse) * box.scale, 1e-11 * np.abs(x))
        ahead, offsets = secants(x, energy, sizes)
        return (ahead - curvatures * offsets / 2) * space.scale

    def advance(x: Array, energy: float, step: Array, slope: float) -> Landing:
        length, x, energy = search_line(objective, x, energy, step * space.scale, slope, 1.0)
        return (x, energy, slopes(x, energy)) if length else None

    wide = max(_WIDE_PROBE, coarse) * box.scale
    (first, near), (second, far) = secants(x, energy, wide), secants(x, energy, -wide)
    curvatures = np.nan_to_num(2 * (first - second) / (near - far))
    stiffness, space = curvatures * box.scale**2, box.part(~box.integer)
    if stiffness.min() > 0:
        space.scale *= np.sqrt(stiffness.min() / stiffness)
    gradient = (first - curvatures * near / 2) * space.scale
    return _descend(space, x, energy, gradient, pace, advance)


def _descend(
    space: Space,
    x: Array,
    energy: float,
    gradient: Array,
    pace: Pace,
    advance: Callable[[Array, float, Array, float], Landing],
) -> Minimum:
    start, memory, polished = x, _Memory(space.d), True
    for _ in range(1000 + 50 * space.d):
        held = ((x <= space.lower) & (gradient > 0)) | ((x >= space.upper) & (gradient < 0))
        free_gradient = np.where(held, 0.0, gradient)
        steepest = float(np.abs(free_gradient).max())
        if not 0 < steepest < math.inf:
            polished = steepest == 0
            break
        if not memory.count:
            memory.scale = _LONGEST_STEP / steepest
        step = np.where(held, 0.0, memory.newton_step(free_gradient))
        slope = float(step.dot(gradient))
        if 0 <= -slope <= _RESOLUTION * abs(energy) or np.abs(step).max() < 1e-20:
            break
        found = advance(x, energy, step, slope)
        if found is None:
            if not memory.count or 0 < -slope < 1e3 * _RESOLUTION * abs(energy):
                break
            memory = _Memory(space.d)
            continue
        new_x, energy, new_gradient = found
        memory.add((new_x - x) / space.scale, np.where(held, 0.0, new_gradient - gradient))
        x, gradient = new_x, new_gradient
        pace.note(energy)
        if pace.hopeless() or space.outgrown(start, x):
            polished = False
            break
    else:
        polished = False
    return Minimum(x, energy, polished, valley=memory.headings() * space.scale)


def _backtrack(objective: Smooth, x: Array, energy: float, step: Array, slope: float) -> Landing:
    """Shorten the step until it goes down; return the point, its energy and its gradient."""
    length = min(1.0, _LONGEST_STEP / float(np.abs(step).max()))
    for _ in range(12):
        if not _RESOLUTION * abs(energy) < -slope * length < math.inf:
            break
        new_x = objective.space.clip(x + length * step * objective.space.scale)
        new_energy, gradient = _evaluate(objective, new_x)
        if new_energy < energy:
            return new_x, new_energy, gradient
        length *= max(0.1, -slope * length / (2 * (new_energy - energy - slope * length)))
    return None


def _evaluate(objective: Smooth, x: Array) -> tuple[float, Array]:
    """Return the energy, and the gradient for steps that are shares of the scale."""
    energies, gradients = objective.values_and_gradients(x[None])
    return float(energies[0]), gradients[0] * objective.space.scale
