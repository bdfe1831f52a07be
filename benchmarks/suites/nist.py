"""Nonlinear regressions from NIST's Statistical Reference Datasets, as global problems.

No starting point is given. Each parameter ranges from zero to ten times the values that its file
lists (two starts and the certified one), on either side of zero.
"""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.runner import Array, Case
from ot_anneal.problems import Problem

Model = Callable[[Array, Array], Array]

SEEDS = {"tune": range(1, 11), "report": range(11, 21)}
RELATIVE_PRECISION = 1e-6
HEADER_LINES = 60


def _saturation(b: Array, x: Array) -> Array:
    return b[0] * (1 - np.exp(-b[1] * x))


def _cubic_ratio(b: Array, x: Array) -> Array:
    return (b[0] + x * (b[1] + x * (b[2] + x * b[3]))) / (1 + x * (b[4] + x * (b[5] + x * b[6])))


def _three_cycles(b: Array, x: Array) -> Array:
    phases = np.outer(2 * np.pi / np.array([12, b[3], b[6]]), x)
    return b[0] + b[1::3] @ np.cos(phases) + b[2::3] @ np.sin(phases)


def _two_peaks(b: Array, x: Array) -> Array:
    first, second = np.exp(-(((x - b[3]) / b[4]) ** 2)), np.exp(-(((x - b[6]) / b[7]) ** 2))
    return b[0] * np.exp(-b[1] * x) + b[2] * first + b[5] * second


MODELS: dict[str, Model] = {
    "BoxBOD": _saturation,
    "Chwirut1": lambda b, x: np.exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _three_cycles,
    "Eckerle4": lambda b, x: b[0] / b[1] * np.exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": _two_peaks,
    "Hahn1": _cubic_ratio,
    "Lanczos3": lambda b, x: b[::2] @ np.exp(-b[1::2, None] * x),
    "MGH10": lambda b, x: b[0] * np.exp(b[1] / (x + b[2])),
    "Misra1a": _saturation,
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Rat43": lambda b, x: b[0] / (1 + np.exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Thurber": _cubic_ratio,
}


def cases(split: str, folder: Path) -> list[Case]:
    found = []
    for number, name in enumerate(MODELS, start=1):
        problem, certified_sum = read(folder / f"{name}.dat")
        found += [
            Case(
                function=name,
                instance=instance,
                dimension=len(problem.bounds),
                build=partial(_build, folder / f"{name}.dat"),
                seed=100 * number + instance,
                precisions=(RELATIVE_PRECISION * certified_sum,),
            )
            for instance in SEEDS[split]
        ]
    return found


def _build(path: Path) -> Problem:
    return read(path)[0]


def data_of(path: Path) -> tuple[Array, Array]:
    y, x = np.loadtxt(path.read_text().splitlines()[HEADER_LINES:]).T.copy()
    return x, y


def read(path: Path) -> tuple[Problem, float]:
    lines = path.read_text().splitlines()
    header = "\n".join(lines[:HEADER_LINES])
    listed = np.array(re.findall(r"\n *b\d+ *= *(\S+) +(\S+) +(\S+)", header), dtype=float)
    certified_sum = float(re.findall(r"Residual Sum of Squares: *(\S+)", header)[0])
    fun = partial(_residual_sum, MODELS[path.stem], *data_of(path))
    if not abs(fun(listed[:, 2]) / certified_sum - 1) < RELATIVE_PRECISION / 100:
        raise ValueError(f"The model for {path} does not give its certified sum of squares.")
    bounds = [(10 * min(0.0, *values), 10 * max(0.0, *values)) for values in listed.tolist()]
    return Problem(fun, bounds=bounds, minimum=certified_sum), certified_sum


def _residual_sum(model: Model, x: Array, y: Array, b: Array) -> float:
    with np.errstate(all="ignore"):
        residuals = y - model(b, x)
        return float(residuals @ residuals)
