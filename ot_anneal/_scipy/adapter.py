"""What the drop-ins share: a run of the engine, and SciPy's view of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
from scipy.optimize import OptimizeResult

from ot_anneal._checks import Array
from ot_anneal._core.status import Status, Stop
from ot_anneal._evaluation.functions import Functions
from ot_anneal._scipy import arguments
from ot_anneal._scipy.screening import Screened, Screening
from ot_anneal._search.phases.derivatives import derivatives
from ot_anneal._search.run import Run
from ot_anneal._search.search import Recipe, Search
from ot_anneal._search.settings import Settings
from ot_anneal._space.space import Space
from ot_anneal.annealer import OTAnnealer

# The observer's names for the phases that descend.
_LOCAL = ("descent", "hopping")
# The share of a limit on evaluations that is kept for the user's local method.
_FOR_LOCAL_METHOD = 0.1


def settings_for(space: Space, limit: float, spend: bool, **parameters: Any) -> Settings:
    """Return the settings of an `OTAnnealer` that may make `limit` evaluations."""
    annealer = OTAnnealer(max_evals=None if limit == math.inf else int(limit), **parameters)
    return replace(Settings.of(annealer, space), spend=spend)


def for_local_method(limit: float) -> int:
    """Return how much of `limit` to keep for the user's method."""
    return 0 if limit == math.inf else int(limit * _FOR_LOCAL_METHOD)


class Adapter:
    """One run of the engine for a function of SciPy's.

    With `screens`, only a descent calls `func` at infeasible points, as it cannot follow a
    constraint without values from both sides. Under ``keep_feasible`` nothing does.

    Attributes
    ----------
    reason : str or None
        Why `halt` ended the search, if it did.
    derivatives : list of ndarray
        The gradient and the Hessian, as far as `differentiate` has measured them.
    """

    def __init__(
        self, functions: Functions, space: Space, constraints: Any = (), screens: bool = False
    ) -> None:
        self.functions, self.space = functions, space
        self.reason: str | None = None
        self.derivatives: list[Array] = []
        self._screening: Screening | None = None
        strict = arguments.keeps_feasible(constraints)
        if functions.constraints is not None and (screens or strict):
            screened = Screened(functions, equalities=not strict)
            self._screening = Screening(screened, lambda: self._descends and not strict)

    def solve(self, settings: Settings, recipe: Recipe, *watchers: Any, **more: Any) -> Any:
        """Return the annealer's result. `more` are further fields of the `Run`."""
        space, functions, screening = self.space, self.functions, self._screening
        if screening and (
            settings.asynchronous or settings.skips_errors or settings.eval_timeout < math.inf
        ):
            # These need the run's own evaluator, whose count includes the points that are skipped.
            functions, screening = screening.functions, None
        self._run = run = Run(functions, space, settings, recipe=recipe, watchers=watchers, **more)
        if screening is None:
            run.solve()
        else:
            point = space.embed(space.snap(space.sample(np.random.default_rng(0), 1)))[0]
            with screening.on(settings.workers, point) as evaluator:
                run.execute(evaluator)
        result: OptimizeResult = run.result()
        if result is not None:
            # Programs call NumPy's methods on SciPy's values, as in `result.fun.round(3)`.
            result.update(fun=np.float64(result.fun), nfev=self.calls)
        return result

    @property
    def search(self) -> Search:
        assert self._run.search is not None
        return self._run.search

    @property
    def status(self) -> Status:
        return self._run.status

    @property
    def calls(self) -> int:
        """The points at which `func` was called."""
        return self.search.budget.nfev - (self._screening.skipped if self._screening else 0)

    @property
    def in_local_search(self) -> bool:
        return self.search.observer.phase in _LOCAL

    @property
    def _descends(self) -> bool:
        return self.in_local_search and not self.search.objective.is_sampling

    def best_x(self) -> Array:
        return self.space.embed(self.search.archive.best_x).copy()

    def differentiate(self, order: int, search: Search) -> None:
        self.derivatives = derivatives(search, order)

    def whole(self, derivative: Array) -> Array:
        """Put zeros for the pinned and the integer variables into a gradient or a matrix."""
        free = self.space.free_part(np.arange(self.space.n_variables, dtype=float))
        moving = free[~self.space.integer].astype(int)
        whole = np.zeros((self.space.n_variables,) * derivative.ndim)
        whole[np.ix_(*[moving] * derivative.ndim)] = derivative
        return whole

    def user(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        """Call the user's code under the user's floating-point settings."""
        with np.errstate(**self.search.objective.user_errors):
            return function(*args, **kwargs)

    def halt(self, reason: str) -> NoReturn:
        self.reason = reason
        raise Stop(Status.CALLBACK)

    def fault(self) -> str | None:
        """Say why the best point is no answer, whatever ended the run."""
        archive = self.search.archive
        if violation := archive.best_violation:
            return f"No point was found that meets the constraints; MAXCV = {violation}"
        if archive.best_energy == math.inf:
            return f"func gave NaN or inf at all {self.calls} points. Check func and bounds."
        if archive.best_energy == -math.inf:
            return "func returned -inf, so the problem has no finite minimum."
        return None


@dataclass
class NewBest:
    """A watcher that passes on each new best value, if it is feasible and finite."""

    tell: Callable[[np.float64], None]
    _best: float = math.inf

    def __call__(self, search: Search) -> None:
        if search.archive.has_answer and search.archive.best_energy < self._best:
            self._best = search.archive.best_energy
            self.tell(np.float64(self._best))


class Stall:
    """Tells when `patience` evaluations have lowered the best value by no more than a tolerance."""

    def __init__(self, patience: float, rtol: float, atol: float = 0.0) -> None:
        self.patience, self.rtol, self.atol = patience, rtol, atol
        self._mark, self._since = math.inf, 0

    def reached(self, search: Search) -> bool:
        return self.length(search) >= self.patience and search.archive.has_answer

    def length(self, search: Search) -> int:
        """Return the evaluations since the last progress."""
        best, nfev = search.archive.best_energy, search.budget.nfev
        if not self._mark - best <= self.atol + self.rtol * abs(best):
            self._mark, self._since = best, nfev
        return nfev - self._since
