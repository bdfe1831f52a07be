"""Optimization problems with known minima, for trying out and comparing settings.

Except in `lennard_jones` and `iris_clustering`, `fun` and `jac` take a point of shape (d,), or S
points as the columns of a (d, S) array, so they serve with and without ``vectorized=True``.
"""

from ot_anneal.problems._applied import iris_clustering, lennard_jones
from ot_anneal.problems._classics import ackley, branin, griewank, levy, schwefel, six_hump_camel
from ot_anneal.problems._paper import deep_wells, double_well, rastrigin, rosenbrock
from ot_anneal.problems._problem import Problem

__all__ = [
    "Problem",
    "ackley",
    "branin",
    "deep_wells",
    "double_well",
    "griewank",
    "iris_clustering",
    "lennard_jones",
    "levy",
    "rastrigin",
    "rosenbrock",
    "schwefel",
    "six_hump_camel",
]
