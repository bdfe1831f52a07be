"""Constrained designs whose functions round some variables themselves, or take a maximum.

No solver is told of either. The minima come from enumeration, `milp`, `linprog` or a formula.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from benchmarks.runner import Array
from benchmarks.suites.constrained import PROBLEMS as CLASSIC
from benchmarks.suites.constrained import Constrained


def vessel() -> Constrained:
    """The pressure vessel, with plates that the functions round to sixteenths of an inch."""
    stated = CLASSIC["pressure vessel"]

    def rounded(function: Callable) -> Callable:
        return lambda x: function(np.append(np.round(16 * x[:2]), x[2:]))

    bounds = [(1 / 16, 99 / 16)] * 2 + stated.bounds[2:]
    return Constrained(rounded(stated.fun), bounds, stated.minimum, rounded(stated.ineq))


def shelf() -> Constrained:
    """The lightest beam of four sections, whose widths come from an uneven catalogue."""
    catalogue = np.array([1.0, 1.2, 1.6, 2.0, 2.5, 3.2, 4.0, 5.0])
    moments = np.array([900.0, 610, 330, 140])

    def sizes(x: Array) -> tuple[Array, Array]:
        return catalogue[np.abs(x[:4, None] - catalogue).argmin(axis=1)], x[4:]

    def limits(x: Array) -> Array:
        width, height = sizes(x)
        return np.append(moments / (width * height**2) - 1, height / width - 8)

    heights = np.sqrt(moments / catalogue[:, None])
    areas = np.where(heights <= 8 * catalogue[:, None], catalogue[:, None] * heights, np.inf)
    bounds = [(1, 5)] * 4 + [(3, 30)] * 4
    return Constrained(lambda x: np.dot(*sizes(x)), bounds, areas.min(axis=0).sum(), limits)


def spares() -> Constrained:
    """The most reliable chain of six stages with spare parts, within a cost and a weight."""
    failing, cost, weight = np.random.default_rng(0).uniform([0.1, 1, 4], [0.4, 5, 9], (6, 3)).T

    def risk(x: Array) -> Array:
        return 1 - (1 - failing ** np.round(x)).prod(axis=-1)

    def limits(x: Array) -> Array:
        n = np.round(x)
        return np.array([n**2 @ cost - 170, (n * np.exp(n / 4)) @ weight - 290])

    every = np.array(list(product(range(1, 7), repeat=6)))
    lowest = risk(every[(limits(every) <= 0).all(axis=0)]).min()
    return Constrained(risk, [(0.51, 6.49)] * 6, lowest, limits)


def furnaces() -> Constrained:
    """Five products from furnaces that are bought whole, and amounts that meet two demands."""
    rng = np.random.default_rng(1)
    size, yields = rng.uniform(8, 20, 5), rng.uniform(0.2, 1, (2, 5))
    prices = np.append(rng.uniform(20, 40, 5), rng.uniform(1, 3, 5))
    rows = np.block([[-np.diag(size), np.eye(5)], [np.zeros((2, 5)), -yields]])
    levels, upper = np.append(np.zeros(5), [-50, -45]), np.repeat([4.0, 60], 5)
    limit, whole = LinearConstraint(rows, ub=levels), np.arange(10) < 5
    exact = milp(prices, constraints=limit, integrality=whole, bounds=Bounds(0, upper))

    def rounded(x: Array) -> Array:
        return np.where(whole, np.round(x), x)

    bounds = [(0, high) for high in upper]
    return Constrained(
        lambda x: prices @ rounded(x), bounds, exact.fun, lambda x: rows @ rounded(x) - levels
    )


def taper() -> Constrained:
    """The least peak stress in eight sections of a shaft, for a given mass."""
    loads = np.geomspace(5, 90, 8)
    lowest = (np.sum(loads ** (2 / 3)) / 40) ** 1.5
    return Constrained(
        lambda x: (loads / x**3).max(), [(0.5, 6)] * 8, lowest, lambda x: [x @ x - 40]
    )


def ripple() -> Constrained:
    """The filter of seven taps with the least ripple in its stop band, and a gain of 1."""
    waves = np.cos(np.outer(np.linspace(0.6, np.pi, 60), np.arange(7)))
    sides = np.column_stack([np.vstack([waves, -waves]), -np.ones(120)])
    exact = linprog(np.eye(8)[7], sides, np.zeros(120), [1 - np.eye(8)[7]], [1], (-0.4, 1))
    return Constrained(
        lambda x: np.abs(waves @ x).max(), [(-0.4, 1)] * 7, exact.fun, eq=lambda x: [x.sum() - 1]
    )


def worst_case() -> Constrained:
    """Problem g07, with its eight constraints as their maximum."""
    stated = CLASSIC["g07"]
    return Constrained(stated.fun, stated.bounds, stated.minimum, lambda x: [max(stated.ineq(x))])


PROBLEMS = {
    build.__name__: build for build in (vessel, shelf, spares, furnaces, taper, ripple, worst_case)
}
