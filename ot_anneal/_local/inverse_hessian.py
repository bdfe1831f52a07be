"""BFGS's estimate of the inverse Hessian, whole or in a limited memory, for a known gradient."""

import math

import numpy as np

from ot_anneal._checks import Array

MEMORY = 30


class DenseInverse:
    """The whole matrix, which alone copes with bad conditioning and with kinks.

    BFGS soon shrinks a matrix that is too large, and is slow to enlarge one that is too small. So
    each update first scales it up to the curvature just seen (Al-Baali, 1998).
    """

    def __init__(self, d: int, scale: float) -> None:
        self.matrix, self.count = scale * np.eye(d), 0

    def add(self, step: Array, change: Array) -> None:
        curvature, image = float(step.dot(change)), self.matrix.dot(change)
        ratio = curvature / change.dot(image)
        if not 0 < ratio < math.inf:
            self.matrix *= 2
            return
        if ratio > 1 or not self.count:
            self.matrix *= ratio
            image, ratio = ratio * image, 1.0
        pair = np.array([step, ((1 + 1 / ratio) / 2 * step - image) / curvature])
        self.matrix += pair.T.dot(pair[::-1])
        self.count += 1

    def times(self, gradient: Array) -> Array:
        return self.matrix.dot(gradient)


class LimitedInverse:
    """The last steps and gradient changes, in the compact form of Byrd, Nocedal and Schnabel."""

    def __init__(self, d: int, scale: float) -> None:
        self.steps, self.changes = np.zeros((2, MEMORY, d))
        self.curvatures = np.zeros(MEMORY)
        # The inverse of the triangular matrix of step-change products, in ring-buffer order.
        self.inverse = np.zeros((MEMORY, MEMORY))
        self.count, self.scale = 0, scale

    def add(self, step: Array, change: Array) -> None:
        curvature = float(step.dot(change))
        if not 0 < curvature < math.inf:
            self.scale *= 2
            return
        k = self.count % MEMORY
        self.inverse[k] = self.inverse[:, k] = 0.0
        self.steps[k], self.changes[k], self.curvatures[k] = step, change, curvature
        self.inverse[:, k] = self.inverse.dot(self.steps.dot(change)) / -curvature
        self.inverse[k, k] = 1 / curvature
        self.count, self.scale = self.count + 1, curvature / change.dot(change)

    def times(self, gradient: Array) -> Array:
        first = self.inverse.dot(self.steps.dot(gradient))
        rest = self.scale * (gradient - first.dot(self.changes))
        second = (self.curvatures * first - self.changes.dot(rest)).dot(self.inverse)
        return rest + second.dot(self.steps)
