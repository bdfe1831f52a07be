"""Functions of many variables, each as it is and rotated, with a minimum of 0 at a random place."""

import zlib
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.runner import Array, Case
from benchmarks.suites import landscapes as f
from ot_anneal.problems import Problem

INSTANCES = {50: 3, 100: 2, 300: 1}  # By the number of variables. The peers are slow in many.


def ellipsoid(z: Array) -> float:
    return float(np.logspace(0, 2, len(z)) @ z**2)


def thin_ellipsoid(z: Array) -> float:
    return float(np.logspace(0, 6, len(z)) @ z**2)


def powers(z: Array) -> float:
    return float((np.abs(z) ** np.linspace(2, 6, len(z))).sum())


# The classics are stretched to their usual boxes.
def rosenbrock(z: Array) -> float:
    return f.rosenbrock(z / 2 + 1)


def rastrigin(z: Array) -> float:
    return f.rastrigin(1.024 * z)


def ackley(z: Array) -> float:
    return f.ackley(6.5536 * z)


def levy(z: Array) -> float:
    return f.levy(2 * z)


SMOOTH = (ellipsoid, thin_ellipsoid, f.ridge, powers, rosenbrock)
FORMULAS = (*SMOOTH, f.weighted_magnitudes, rastrigin, ackley, levy)


def cases(split: str, d: int, rotated: bool) -> list[Case]:
    found = []
    for formula in FORMULAS:
        name = f"{'rotated_' * rotated}{formula.__name__}-{d}d"
        for instance in range(INSTANCES.get(d, 1)):
            seed = zlib.crc32(f"{name}/{instance}/{split}".encode())
            build = partial(_build, formula, d, rotated, seed)
            found.append(Case(name, instance, d, build, seed, precisions=()))
    return found


def _build(formula: Callable[[Array], float], d: int, rotated: bool, seed: int) -> Problem:
    rng = np.random.default_rng([seed, 1])  # A stream apart from the solvers' seeds.
    best = rng.uniform(-4, 4, d)
    turn = np.linalg.qr(rng.standard_normal((d, d)))[0] if rotated else np.eye(d)
    return Problem(lambda x: formula(turn @ (x - best)), bounds=[(-5.0, 5.0)] * d)
