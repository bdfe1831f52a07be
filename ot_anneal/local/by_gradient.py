"""Limited-memory BFGS descent with the user's gradient."""

import math

import numpy as np

from ot_anneal._checks import Array
from ot_anneal.local.progress import Minimum, Pace
from ot_anneal.local.tasks import Task
from ot_anneal.problem.space import Space

_MEMORY = 30
_RESOLUTION = 1e-15
# A share of each variable's scale. A longer step would throw the point out of its basin.
_LONGEST_STEP = 0.03


class _Memory:
    """The last steps and gradient changes, in the compact form of Byrd, Nocedal and Schnabel."""

    def __init__(self, d: int) -> None:
        self.steps, self.changes = np.zeros((2, _MEMORY, d))
        self.bends = np.zeros(_MEMORY)
        # The inverse of the triangular matrix of step-change products, in ring-buffer order.
        self.inverse = np.zeros((_MEMORY, _MEMORY))
        self.count, self.scale = 0, 0.0

    def add(self, step: Array, change: Array) -> None:
        bend = float(step.dot(change))
        if not 0 < bend < math.inf:
            self.scale *= 2
            return
        k = self.count % _MEMORY
        self.inverse[k] = self.inverse[:, k] = 0.0
        self.steps[k], self.changes[k], self.bends[k] = step, change, bend
        self.inverse[:, k] = self.inverse.dot(self.steps.dot(change)) / -bend
        self.inverse[k, k] = 1 / bend
        self.count, self.scale = self.count + 1, bend / change.dot(change)

    def headings(self) -> Array:
        """Return the remembered steps, at unit length."""
        steps = self.steps[: self.count]
        return steps / np.linalg.norm(steps, axis=1, keepdims=True)

    def newton_step(self, gradient: Array) -> Array:
        first = self.inverse.dot(self.steps.dot(gradient))
        rest = self.scale * (gradient - first.dot(self.changes))
        second = (self.bends * first - self.changes.dot(rest)).dot(self.inverse)
        return -(rest + second.dot(self.steps))


def descend_by_gradient(space: Space, x: Array, pace: Pace) -> Task[Minimum]:
    """Each reply is a row that holds the energy and then the gradient."""
    reply = (yield x[None])[0]
    energy, gradient = float(reply[0]), reply[1:] * space.scale
    memory = _Memory(space.d)
    for _ in range(1000 + 50 * space.d):
        held = ((x <= space.lower) & (gradient > 0)) | ((x >= space.upper) & (gradient < 0))
        free_gradient = np.where(held, 0.0, gradient)
        steepest = float(np.abs(free_gradient).max())
        if not 0 < steepest < math.inf:
            break
        if not memory.count:
            memory.scale = _LONGEST_STEP / steepest
        step = np.where(held, 0.0, memory.newton_step(free_gradient))
        reach, slope = float(np.abs(step).max()), float(step.dot(gradient))
        if 0 <= -slope <= _RESOLUTION * abs(energy) or reach < 1e-16:
            break
        length = min(1.0, _LONGEST_STEP / reach)
        for _ in range(12 if slope < 0 else 0):
            new_x = space.clip(x + length * step * space.scale)
            reply = (yield new_x[None])[0]
            if reply[0] < energy or -slope * length < _RESOLUTION * abs(energy):
                break
            length *= max(0.1, -slope * length / (2 * (reply[0] - energy - slope * length)))
        if not (slope < 0 and reply[0] < energy):
            if not memory.count or 0 < -slope < 1e-12 * abs(energy):
                break
            memory = _Memory(space.d)
            continue
        new_gradient = reply[1:] * space.scale
        memory.add((new_x - x) / space.scale, np.where(held, 0.0, new_gradient - gradient))
        x, energy, gradient = new_x, float(reply[0]), new_gradient
        pace.note(energy)
        if pace.hopeless():
            return Minimum(x, energy, polished=False, valley=memory.headings() * space.scale)
    return Minimum(x, energy, polished=True, valley=memory.headings() * space.scale)
