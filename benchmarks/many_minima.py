"""Count how many of a function's global minima a solver returns in `xl`."""

import argparse
import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from benchmarks.ablation import MECHANISMS
from benchmarks.cache import entry, remembered
from benchmarks.case import BUDGETS, Array, Case
from benchmarks.counting import Counter, Finished
from benchmarks.ours import Ours
from benchmarks.running import parallel_map
from benchmarks.scoring import mean_and_margin
from benchmarks.tables import markdown
from benchmarks.variants import Changed, Variant
from ot_anneal._search.phases.collect import Collect
from ot_anneal.problems import Problem
from ot_anneal.velocity import ExactTransport, Resampling

PRECISION = 1e-4
SCATTERED = np.random.default_rng(0).uniform(0.5, 9.5, (40, 3))
NO_SYMMETRY = Variant(rule=Changed(Collect, to={"by_symmetry": False}))


@dataclass(frozen=True)
class Wells:
    """A problem with all its global minimizers, accurate enough to tell them apart."""

    name: str
    problem: Problem
    minimizers: Sequence[Sequence[float]]

    @property
    def budget(self) -> int:
        return BUDGETS[-1] * len(self.problem.bounds)

    def count(self, points: Array) -> int:
        """Return the number of minimizers that have a point as low as they are in their well."""
        assert self.problem.minimum is not None
        low = [x for x in points if self.problem.fun(x) <= self.problem.minimum + PRECISION]
        return len(set(cdist(low, self.minimizers).argmin(axis=1))) if low else 0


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


def _shubert_wells() -> Wells:
    # The product is lowest where one factor is at its peak and the other in its trough.
    peaks, troughs = (-7.0835, -0.8003, 5.4829), (-7.7083, -1.4251, 4.8581)
    minimizers = [*itertools.product(peaks, troughs), *itertools.product(troughs, peaks)]
    problem = Problem(_shubert, bounds=[(-10, 10)] * 2, minimum=-186.7309088310239)
    return Wells("Shubert, 2-D", problem, minimizers)


def _vincent_wells(d: int) -> Wells:
    positions = [math.exp((2 * k + 0.5) * math.pi / 10) for k in range(-2, 4)]
    problem = Problem(_vincent, bounds=[(0.25, 10)] * d, minimum=-1.0)
    return Wells(f"Vincent, {d}-D", problem, list(itertools.product(positions, repeat=d)))


def _lattice_wells(d: int, per_side: int) -> Wells:
    # Uneven margins keep the centre of the box out of a well's bottom.
    problem = Problem(_lattice, bounds=[(-0.35, per_side - 0.5)] * d, minimum=0.0)
    return Wells(f"lattice, {d}-D", problem, list(itertools.product(range(per_side), repeat=d)))


PROBLEMS = (
    Wells(
        "Himmelblau",
        Problem(_himmelblau, bounds=[(-6, 6)] * 2, minimum=0.0),
        [(3, 2), (-2.8051, 3.1313), (-3.7793, -3.2832), (3.5844, -1.8481)],
    ),
    _shubert_wells(),
    _vincent_wells(2),
    _vincent_wells(3),
    _lattice_wells(2, 5),
    _lattice_wells(4, 3),
    Wells(
        "scattered, 3-D", Problem(_scattered, bounds=[(0, 10)] * 3, minimum=0.0), SCATTERED.tolist()
    ),
)


def found_by(solver: Callable[[Problem, int, int], Any], wells: Wells, seed: int) -> int:
    """Count the minima in the `xl` of the result that `solver` returns."""
    return wells.count(solver(wells.problem, wells.budget, seed).xl)


def found_by_shgo(wells: Wells, seed: int) -> int:
    case = Case(wells.name, seed, len(wells.problem.bounds), lambda: wells.problem, seed, True)
    return wells.count(shgo_minima(case, wells.budget))


def shgo_minima(case: Case, budget: int) -> Array:
    path = entry(case, "shgo", f"scipy {version('scipy')}, set-up 1", budget)
    return np.array(remembered(path, partial(_shgo_within, case, budget)))


def _shgo_within(case: Case, budget: int) -> list[list[float]]:
    """Return the minima from about the largest sample whose whole run fits the budget.

    shgo cannot be told a budget, so the size is found by bisection, which is not charged to it.
    """
    minima: list[list[float]] = []
    fits, too_many = 0, budget
    for _ in range(6):
        n = (fits + too_many) // 2
        try:
            minima, fits = _shgo(case, budget, n), n
        except Finished:
            too_many = n
    return minima


def _shgo(case: Case, budget: int, n: int) -> list[list[float]]:
    problem = Counter(case, budget, stop_when_solved=False).problem
    # The built-in "sobol" rounds n up to a power of two, which could leave half the budget unused.
    sobol = qmc.Sobol(case.dimension, rng=case.seed)
    sample: Any = lambda size, _: sobol.random(size)  # noqa: E731
    with warnings.catch_warnings(action="ignore"):
        result = optimize.shgo(problem.fun, problem.bounds, n=n, sampling_method=sample)
    return np.array(result.xl).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.many_minima", description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="for each velocity")
    parser.add_argument("--shgo-seeds", type=int, default=3, help="it is slow, and varies little")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    options = parser.parse_args()

    solvers: dict[str, tuple[Callable[[Wells, int], int], int]] = {
        "ExactTransport": (partial(found_by, Ours(velocity=ExactTransport())), options.seeds),
        "Resampling": (partial(found_by, Ours(velocity=Resampling())), options.seeds),
        "without guesses by symmetry": (partial(found_by, NO_SYMMETRY), options.seeds),
        "without collecting ties": (
            partial(found_by, MECHANISMS["without collecting ties"]),
            options.seeds,
        ),
        "shgo": (found_by_shgo, options.shgo_seeds),
    }
    rows = []
    for wells in PROBLEMS:
        row = [wells.name, str(len(wells.minimizers))]
        for found, n_seeds in solvers.values():
            counts = parallel_map(partial(found, wells), range(n_seeds), options.jobs)
            row.append("{:.1f} ± {:.1f}".format(*mean_and_margin(counts)))
        rows.append(row)
    print(markdown(["function", "global minima", *solvers], rows))
    print(f"Means with 95% confidence intervals, at {BUDGETS[-1]:,}·d evaluations.")


if __name__ == "__main__":
    main()
