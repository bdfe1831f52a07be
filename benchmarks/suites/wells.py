"""Problems whose many minimizers are known: tied ones, ranked ones, and CEC 2013's for niching.

Each gives a `Problem` and says what share of its minimizers some points have found.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist

from benchmarks.runner import Array
from ot_anneal.problems import Problem

SCATTERED = np.random.default_rng(0).uniform(0.5, 9.5, (40, 3))
WANTED = 10
# A ranked minimum is found by a point this close to it, as a share of the box.
CLOSE = 1e-3
# The niching suite's own accuracies, numbers of variables and budgets, for problems 1 to 20.
ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
DIMENSIONS = (1, 1, 1, 2, 2, 2, 2, 3, 3, 2, 2, 2, 2, 3, 3, 5, 5, 10, 10, 20)
BUDGETS = (50_000,) * 5 + (200_000,) * 2 + (400_000,) * 2 + (200_000,) * 4 + (400_000,) * 7


@dataclass(frozen=True)
class Tied:
    """A problem with all its global minimizers, accurate enough to tell them apart."""

    problem: Problem
    minimizers: Sequence[Sequence[float]] | Array
    accuracies: Sequence[float] = (1e-4,)

    def share(self, points: Array) -> float:
        """Return the share of the minimizers that are found, averaged over the accuracies.

        A point counts for the nearest minimizer only, so no two points in one well count twice.
        """
        errors = np.array([self.problem.fun(x) - self.problem.minimum for x in points])
        nearest = cdist(points, self.minimizers).argmin(axis=1)
        found = [len(set(nearest[errors <= accuracy])) for accuracy in self.accuracies]
        return float(np.mean(found)) / len(self.minimizers)


@dataclass(frozen=True)
class Ranked:
    """A problem with the minimizers of its ten lowest minima."""

    problem: Problem
    minimizers: Array

    def share(self, points: Array) -> float:
        width = np.ptp(self.problem.bounds, axis=1)
        distances = cdist(self.minimizers / width, points / width, "chebyshev")
        return float((distances.min(axis=1, initial=np.inf) < CLOSE).mean())


def niching(number: int) -> Tied:
    """Return a problem of CEC 2013, negated to be minimized."""
    import ioh

    peaks = ioh.get_problem(1100 + number, 1, DIMENSIONS[number - 1], ioh.ProblemClass.CEC2013)
    bounds = list(zip(peaks.bounds.lb.tolist(), peaks.bounds.ub.tolist(), strict=True))
    problem = Problem(lambda x: -peaks(x), bounds=bounds, minimum=-peaks.optimum.y)
    return Tied(problem, np.array([optimum.x for optimum in peaks.optima]), ACCURACIES)


def _himmelblau(x: Array) -> float:
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def _shubert(x: Array) -> float:
    j = np.arange(1, 6)
    return (np.cos(np.outer(x, j + 1) + j) @ j).prod()


def _vincent(x: Array) -> float:
    return -np.sin(10 * np.log(x)).sum() / len(x)


def _lattice(x: Array) -> float:
    return (1 - np.cos(2 * np.pi * x)).sum()


def _scattered(x: Array) -> float:
    """Equal wells at random places, with no symmetry to go by."""
    return float(((x - SCATTERED) ** 2).sum(axis=1).min())


def _shubert_wells() -> Tied:
    # The product is lowest where one factor is at its peak and the other in its trough.
    peaks, troughs = (-7.0835, -0.8003, 5.4829), (-7.7083, -1.4251, 4.8581)
    minimizers = [*itertools.product(peaks, troughs), *itertools.product(troughs, peaks)]
    problem = Problem(_shubert, bounds=[(-10, 10)] * 2, minimum=-186.7309088310239)
    return Tied(problem, minimizers)


def _vincent_wells(d: int) -> Tied:
    positions = [math.exp((2 * k + 0.5) * math.pi / 10) for k in range(-2, 4)]
    problem = Problem(_vincent, bounds=[(0.25, 10)] * d, minimum=-1.0)
    return Tied(problem, list(itertools.product(positions, repeat=d)))


def _lattice_wells(d: int, per_side: int) -> Tied:
    # Uneven margins keep the centre of the box out of a well's bottom.
    problem = Problem(_lattice, bounds=[(-0.35, per_side - 0.5)] * d, minimum=0.0)
    return Tied(problem, list(itertools.product(range(per_side), repeat=d)))


def rotated_sum(
    term: Callable[[Array], Array], reach: float, d: int, rng: np.random.Generator
) -> Ranked:
    """Add one term for each axis of a random frame, so that the minima are those of the term."""
    grid = np.linspace(-reach, reach, 2001)
    values = term(grid)
    dips = np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] < values[2:]))
    bottoms = [minimize_scalar(term, tuple(grid[i : i + 3])).x for i in dips]
    frame, centre = np.linalg.qr(rng.standard_normal((d, d)))[0], rng.uniform(-1, 1, d) * reach / 4
    weights = rng.uniform(1, 2, d)

    def fun(x: Array) -> float:
        return float(term(frame @ (x - centre)) @ weights)

    minimizers = np.array(list(itertools.product(bottoms, repeat=d))) @ frame + centre
    inside = minimizers[np.abs(minimizers).max(axis=1) < reach]
    return _ranked(fun, reach, inside)


def wells(n: int, d: int, rng: np.random.Generator) -> Ranked:
    """Take the lowest of n bowls of random depth, width and shape, with no trend among them."""
    centres, floors = rng.uniform(-4.5, 4.5, (n, d)), rng.uniform(0, 5, n)
    shapes = np.linalg.qr(rng.standard_normal((n, d, d)))[0] * 2 ** rng.uniform(-1, 2, (n, d, 1))

    def bowls(x: Array) -> Array:
        return floors + (np.einsum("kij,kj->ki", shapes, x - centres) ** 2).sum(axis=1)

    exposed = [bowls(centre).argmin() == k for k, centre in enumerate(centres)]
    return _ranked(lambda x: float(bowls(x).min()), 5, centres[exposed])


def _ranked(fun: Callable[[Array], float], reach: float, minimizers: Array) -> Ranked:
    lowest = minimizers[np.argsort([fun(x) for x in minimizers])[:WANTED]]
    return Ranked(Problem(fun, bounds=[(-reach, reach)] * minimizers.shape[1]), lowest)


def _rastrigin(z: Array) -> Array:
    return (z - 0.2) ** 2 - 10 * np.cos(2 * np.pi * z)


def _styblinski_tang(z: Array) -> Array:
    return z**4 - 16 * z**2 + 5 * z


TIED = {
    "Himmelblau": Tied(
        Problem(_himmelblau, bounds=[(-6, 6)] * 2, minimum=0.0),
        [(3, 2), (-2.8051, 3.1313), (-3.7793, -3.2832), (3.5844, -1.8481)],
    ),
    "Shubert, 2-D": _shubert_wells(),
    "Vincent, 2-D": _vincent_wells(2),
    "Vincent, 3-D": _vincent_wells(3),
    "lattice, 2-D": _lattice_wells(2, 5),
    "lattice, 4-D": _lattice_wells(4, 3),
    "scattered, 3-D": Tied(Problem(_scattered, bounds=[(0, 10)] * 3, minimum=0.0), SCATTERED),
}
RANKED: dict[str, Callable[[np.random.Generator], Ranked]] = {
    "Rastrigin, 2-D": partial(rotated_sum, _rastrigin, 5, 2),
    "Rastrigin, 4-D": partial(rotated_sum, _rastrigin, 5, 4),
    "Styblinski-Tang, 5-D": partial(rotated_sum, _styblinski_tang, 8, 5),
    "50 wells, 2-D": partial(wells, 50, 2),
    "30 wells, 5-D": partial(wells, 30, 5),
    "15 wells, 10-D": partial(wells, 15, 10),
}
