"""What lets scikit-learn's searches tune the annealer."""

import copy
import math
from collections.abc import Callable, Iterable
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult
from sklearn.base import BaseEstimator

from ot_anneal._core.objective import Objective
from ot_anneal._evaluation.functions import Functions
from ot_anneal._space.space import Space
from ot_anneal.dynamics import AdaptiveDiffusion
from ot_anneal.problems import Problem
from ot_anneal.schedules import Adaptive
from ot_anneal.velocity import ExactTransport

_DEFAULTS = {"dynamics": AdaptiveDiffusion, "velocity": ExactTransport, "schedule": Adaptive}
# Beyond this many digits a problem counts as solved.
_DIGITS = 8.0
# The random points that set a problem's scale.
_SAMPLES = 64


class TunableMixin(BaseEstimator):
    """Gives the annealer `fit`, `score` and nested parameters."""

    minimize: Callable[..., OptimizeResult]

    def fit(self, problems: Iterable[Problem], y: None = None) -> Self:
        """Minimize each problem, and keep the results in the list ``results_``.

        Parameters
        ----------
        problems : list of ot_anneal.problems.Problem
            Each gets the whole budget.
        y : None
            Not used.

        Returns
        -------
        self

        Examples
        --------
        >>> from ot_anneal import OTAnnealer, problems
        >>> annealer = OTAnnealer(random_state=0).fit([problems.branin(), problems.double_well()])
        >>> [round(result.fun, 4) for result in annealer.results_]
        [0.3979, -0.3057]
        """
        self.results_ = [self._solve(problem) for problem in _read_problems(problems)]
        return self

    def score(self, problems: Iterable[Problem], y: None = None) -> float:
        """Minimize each problem, and return the mean of the digits gained. It needs no `fit`.

        A run gains a digit each time it comes ten times closer to the minimum than a typical random
        point is, so the units of a problem do not matter. The most is 8, and a run that gets there
        within n evaluations earns ``1 / log10(10 + n)`` more. If the minimum is not known, the
        gain is how far the run gets below the typical value, as a multiple of the spread of
        random values, on a logarithmic scale.

        Parameters
        ----------
        problems : list of ot_anneal.problems.Problem
            Each is also evaluated at 64 fixed points, outside the budget, to learn its scale.
        y : None
            Not used.

        Returns
        -------
        float
            From -8 to 9; higher is better, and 0 is no better than one random point.

        Examples
        --------
        >>> from ot_anneal import OTAnnealer, problems
        >>> OTAnnealer(max_evals=1000, random_state=0).score([problems.branin()]) > 8
        True
        """
        gains = [_gain(problem, self._solve(problem)) for problem in _read_problems(problems)]
        return float(np.mean(gains))

    def set_params(self, **params: Any) -> Self:
        """Set parameters. A nested name reaches the default strategy if none was given.

        Parameters
        ----------
        **params
            New values, by names such as ``n_particles`` or ``schedule__ess``.

        Returns
        -------
        self

        Examples
        --------
        >>> from ot_anneal import OTAnnealer
        >>> OTAnnealer().set_params(schedule__ess=0.6)
        OTAnnealer(schedule=Adaptive(ess=0.6))
        """
        for name, default in _DEFAULTS.items():
            nested = any(key.startswith(f"{name}__") for key in params)
            if nested and params.get(name, getattr(self, name)) is None:
                params[name] = default()
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = tags.input_tags.two_d_array = False
        return tags

    def _solve(self, problem: Problem) -> OptimizeResult:
        # A copy, so that `result_` stays that of the last `minimize`.
        annealer = copy.copy(self)
        return annealer.minimize(problem.fun, problem.x0, bounds=problem.bounds, jac=problem.jac)


def _read_problems(problems: Any) -> list[Problem]:
    listed = list(problems) if isinstance(problems, Iterable) else [problems]
    if not listed:
        raise ValueError("problems is empty. Give a list with at least one Problem.")
    for i, problem in enumerate(listed):
        if not isinstance(problem, Problem):
            raise TypeError(
                f"problems[{i}] is {problem!r}, not a Problem. Make one with "
                "ot_anneal.problems.Problem(fun, bounds=...); to minimize a function, use minimize."
            )
    return listed


def _gain(problem: Problem, result: OptimizeResult) -> float:
    if not result.fun < math.inf:
        return -_DIGITS
    values = _random_values(problem)
    # Where no random point has a value, the problem's own units have to serve.
    typical = float(np.median(values)) if len(values) else 1 + (problem.minimum or 0)
    if problem.minimum is None:
        deviations = np.abs(values - typical)
        spread = float(np.median(deviations[deviations > 0])) if deviations.any() else 1.0
        return _bounded(math.asinh((typical - result.fun) / spread) / math.log(10))
    gaps = values[values > problem.minimum] - problem.minimum
    scale = float(np.median(gaps)) if len(gaps) else 1.0
    solved = problem.minimum + scale * 10**-_DIGITS
    if result.fun > solved:
        return _bounded(math.log10(scale) - math.log10(result.fun - problem.minimum))
    needed = result.history["nfev"][result.history["fun"] <= solved].min(initial=result.nfev)
    return _DIGITS + 1 / math.log10(10 + needed)


def _random_values(problem: Problem) -> np.ndarray:
    """Return the finite values at points that are the same for every annealer."""
    space = Space(problem.x0, problem.bounds)
    objective = Objective(Functions(problem.fun, problem.jac, (), False, None), space)
    values = objective.values(space.sample(np.random.default_rng(0), _SAMPLES))
    return values[np.isfinite(values)]


def _bounded(digits: float) -> float:
    return min(max(digits, -_DIGITS), _DIGITS)
