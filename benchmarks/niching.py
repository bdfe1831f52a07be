"""Score `xl` on the twenty niching problems of CEC 2013, each at its own budget."""

import argparse
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.case import Array
from benchmarks.chances import variance_of_mean
from benchmarks.local_transport import CONTROLS
from benchmarks.running import parallel_map
from benchmarks.tables import markdown
from benchmarks.variants import Variant, Without
from ot_anneal._search.phases.explore import Explore
from ot_anneal.dynamics import AdaptiveDiffusion
from ot_anneal.problems import Problem
from ot_anneal.schedules import Adaptive

ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
# The suite's own numbers of variables and budgets, for problems 1 to 20.
DIMENSIONS = (1, 1, 1, 2, 2, 2, 2, 3, 3, 2, 2, 2, 2, 3, 3, 5, 5, 10, 10, 20)
BUDGETS = (50_000,) * 5 + (200_000,) * 2 + (400_000,) * 2 + (200_000,) * 4 + (400_000,) * 7
VARIANTS = {**CONTROLS, "without-exploring": Variant(rule=Without(Explore))}


def load(number: int) -> tuple[Problem, Array]:
    """Return a problem, negated to be minimized, and its global minimizers."""
    import ioh

    peaks = ioh.get_problem(1100 + number, 1, DIMENSIONS[number - 1], ioh.ProblemClass.CEC2013)
    bounds = list(zip(peaks.bounds.lb.tolist(), peaks.bounds.ub.tolist(), strict=True))
    problem = Problem(lambda x: -peaks(x), bounds=bounds, minimum=-peaks.optimum.y)
    return problem, np.array([optimum.x for optimum in peaks.optima])


def peak_ratio(problem: Problem, minimizers: Array, points: Array) -> float:
    """Return the share of the minimizers that are found, averaged over the accuracies.

    A point counts for the nearest minimizer only, so no two points in one well count twice.
    """
    assert problem.minimum is not None
    errors = np.array([problem.fun(x) for x in points]) - problem.minimum
    nearest = cdist(points, minimizers).argmin(axis=1)
    found = [len(set(nearest[errors <= accuracy])) for accuracy in ACCURACIES]
    return float(np.mean(found)) / len(minimizers)


def configured(name: str, ess: float | None, step: float | None) -> Variant:
    """Return a variant with another pace of cooling or of diffusion, where one is given."""
    settings = dict(VARIANTS[name].settings)
    if ess is not None:
        settings["schedule"] = Adaptive(ess=ess)
    if step is not None:
        settings["dynamics"] = AdaptiveDiffusion(step=step)
    return replace(VARIANTS[name], settings=settings)


def score(variant: Variant, share: float, run: tuple[int, int]) -> float:
    number, seed = run
    problem, minimizers = load(number)
    result = variant(problem, round(share * BUDGETS[number - 1]), seed)
    return peak_ratio(problem, minimizers, result.xl)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.niching", description=__doc__)
    every = range(1, len(BUDGETS) + 1)
    parser.add_argument("--problems", type=int, nargs="+", choices=every, default=list(every))
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=["default"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--share", type=float, default=1.0, help="of the suite's budgets")
    parser.add_argument("--ess", type=float, help="of the schedule, in place of its default")
    parser.add_argument("--step", type=float, help="of the dynamics, in place of its default")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    options = parser.parse_args()

    runs = [(number, seed) for number in options.problems for seed in options.seeds]
    variants = [configured(name, options.ess, options.step) for name in options.variants]
    scores = np.reshape(
        [
            parallel_map(partial(score, each, options.share), runs, options.jobs)
            for each in variants
        ],
        (len(options.variants), len(options.problems), len(options.seeds)),
    )
    rows = [
        [number, DIMENSIONS[number - 1], len(load(number)[1]), *(f"{s:.3f}" for s in row)]
        for number, row in zip(options.problems, scores.mean(axis=2).T, strict=True)
    ]
    rows.append(["mean", "", "", *(f"{s:.3f}" for s in scores.mean(axis=(1, 2)))])
    if len(options.seeds) > 1:
        errors = [np.sqrt(sum(map(variance_of_mean, each))) / len(each) for each in scores]
        rows.append(["standard error", "", "", *(f"{error:.3f}" for error in errors)])
    print(markdown(["problem", "variables", "global minima", *options.variants], rows))


if __name__ == "__main__":
    main()
