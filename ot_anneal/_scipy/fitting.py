"""What `least_squares` and `curve_fit` share: a search between two calls of SciPy's function.

The first call is the one that the user wrote, so no answer is worse than SciPy's. The second starts
at the best point, so every field of the answer is SciPy's own.
"""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from scipy.optimize import OptimizeResult

from ot_anneal._checks import Array
from ot_anneal._core.status import Status, Stop
from ot_anneal._evaluation.workers import spread
from ot_anneal._fit.fits import Fit, Fits, tie_with
from ot_anneal._fit.guesses import Guesses
from ot_anneal._fit.recipe import search_for_fits
from ot_anneal._fit.residuals import Misfit, Residuals
from ot_anneal._fit.runaway import TrialGuard, impatient
from ot_anneal._scipy import arguments
from ot_anneal._scipy.adapter import settings_for
from ot_anneal._scipy.held_warnings import Held, held_warnings
from ot_anneal._search.run import Run
from ot_anneal._search.search import Search
from ot_anneal._space.space import Space

# SciPy 1.16 added `callback` and `workers`.
HAS_HOOKS = "callback" in arguments.parameter_names(optimize.least_squares)
# The search holds dense Jacobians, so it leaves larger problems to SciPy alone.
MOST_PARAMETERS = 64
# In steps of SciPy's solver: the least that a search needs, and what is kept for the last call.
_LEAST_STEPS, _LAST_STEPS = 20, 10
# The share of a limit that a descent from SciPy's default start may use.
_FOR_DEFAULT_START = 0.15
# The 'trf' method moves a start 1e-10 from its bound, which ruins a parameter of that size.
_FOR_TINY_PARAMETERS = {"method": "dogbox", "x_scale": "jac", "diff_step": 1e-7}
_LOWER = (
    "The search found a better fit, at which SciPy's solver did not converge: {x}. Start there, "
    "with a higher limit on evaluations."
)
STOPPED = "Stopped because `callback` raised `StopIteration`."


class Local(NamedTuple):
    """What a call of SciPy's function returned, and what that says."""

    returned: Any
    x: Array
    cost: float
    success: bool
    warned: Held | None = None


@dataclass
class Fitting:
    """One fit.

    Attributes
    ----------
    solve : callable
        ``solve(watched, start, limit, **options)`` calls SciPy's function with the user's other
        arguments. It passes the model and its Jacobian through ``watched(function, kind)``.
    start : ndarray
        The user's, or else the default.
    limit : float
        On the calls of the model.
    step_calls : int
        The calls that one step of SciPy's solver takes.
    unit : int
        The calls that SciPy may make for each that it counts towards its limit.
    calls : dict
        How often "fun" and "jac" have been called.
    note : str
        What the search did.
    others : list of Fit
        Those that are about as good as the answer.
    """

    solve: Callable[..., Local]
    residuals: Residuals
    start: Array
    box: Array
    limit: float
    step_calls: int
    unit: int
    callback: Any = None
    workers: Any = None
    calls: dict[str, int] = field(default_factory=lambda: {"fun": 0, "jac": 0})
    note: str = ""
    others: list[Fit] = field(default_factory=list)
    stopped: bool = False
    searched: bool = False

    def __post_init__(self) -> None:
        arguments.optional_callable("callback", self.callback)
        self._asks_to_stop = arguments.local_callback(self.callback, None)
        self._nit, self._told = 0, math.inf
        self._from_callback: Exception | None = None

    def run(self, axes: list[Array], rng: Any, first: str) -> Local:
        """Return the best fit. `first` says whose the start is: "user", "scipy" or "nobody"."""
        generator = arguments.new_generator(arguments.FIXED_SEED if rng is None else rng)
        with spread(1 if self.workers is None else self.workers, self.residuals) as evaluator:
            self._evaluator = evaluator
            anchor = self.start if first == "user" else np.clip(0.0, *self.box.T)
            answer = self._answer(Guesses(self.start, anchor, axes), generator, first)
        for category, text in answer.warned or ():
            warnings.warn(text, category, stacklevel=3)
        return answer

    def alternatives(self, answer: Local) -> dict[str, Array]:
        return {
            "xl": np.array([answer.x, *(fit.x for fit in self.others)]),
            "costl": np.array([answer.cost, *(fit.cost for fit in self.others)]),
        }

    def _answer(self, guesses: Guesses, rng: Any, first: str) -> Local:
        if len(self.start) > MOST_PARAMETERS:
            self.note = f"The fit is local, as it has over {MOST_PARAMETERS} parameters."
            return self._call(self.start, None if first == "user" else self.limit)
        too_few = "The fit is local, as the limit on evaluations left too few for a search."
        if self.limit < _LEAST_STEPS * self.step_calls:
            self.note = too_few
            return self._call(self.start, self.limit if first == "nobody" else None)
        opening, error = self._opening(first)
        left = self.limit - self.calls["fun"] - _LAST_STEPS * self.step_calls
        if self.stopped or (first == "user" and left < self.step_calls):
            self.note = "" if self.stopped else too_few
            if opening is None:
                raise error
            return opening
        starts = [self.start] * (first == "user") + ([] if opening is None else [opening.x])
        search = self._search(guesses, starts, rng, left)
        if not search.archive.has_answer:
            if opening is not None:
                return opening
            raise search.objective.failures.error or ValueError(
                f"The residuals were not finite at any of {self.calls['fun']} points. Check the "
                "model and the data, or give a start at which they are."
            )
        return self._closing(search, opening, guesses.anchor)

    def _opening(self, first: str) -> tuple[Local | None, Any]:
        """Make the user's call. Only an error at the user's own start ends the fit."""
        if first == "nobody":
            return None, None
        try:
            if first == "user":
                return self._call(self.start, None), None
            return self._call(self.start, _FOR_DEFAULT_START * self.limit, impatient), None
        except Exception as error:
            at_start = self.calls["fun"] <= self.step_calls and self.calls["jac"] <= 1
            if (first == "user" and at_start) or error is self._from_callback:
                raise
            return None, error

    def _search(
        self,
        guesses: Guesses,
        starts: list[Array],
        rng: np.random.Generator,
        limit: float,
    ) -> Search:
        space = Space(self.start, self.box)
        self._fits, starts = Fits(space.d), [x for x in starts if np.isfinite(x).all()]
        recipe = partial(search_for_fits, fits=self._fits, guesses=guesses, starts=starts)
        settings = settings_for(space, limit, False, random_state=rng)
        watchers = [] if self.callback is None else [self._watch]
        run = Run(self.residuals, space, settings, recipe=recipe, watchers=watchers)
        with held_warnings():
            run.execute(TrialGuard(self._evaluator))
        assert run.search is not None
        budget, failures = run.search.budget, run.search.objective.failures
        self.calls["fun"] += budget.nfev
        self.calls["jac"] += budget.njev
        self.searched = True
        self.note = f"The global search made {budget.nfev} evaluations"
        self.note += ", and found no more to gain." if run.status == Status.AGREED else "."
        if failures.count:
            self.note += (
                f" The model failed at {failures.count} of them. The first cause: {failures.cause}"
            )
        return run.search

    def _closing(self, search: Search, opening: Local | None, anchor: Array) -> Local:
        archive, fits = search.archive, self._fits
        x, cost, level = archive.best_x, archive.best_energy, archive.best_energy
        if fits.ranked and fits.ranked[0].cost <= tie_with(fits.ranked[0]._replace(cost=cost)):
            chosen = fits.plainest(anchor)
            # MINPACK's differences are relative, and would see no effect of a parameter of 1e-17.
            terms = np.abs(chosen.x * chosen.effects)
            rounding = fits.linear & (terms < 1e-13 * np.median(terms))
            x, level = search.space.clip(np.where(rounding, 0.0, chosen.x)), fits.tie()
        if opening is not None and opening.cost <= level and opening.success and not self.stopped:
            answer = opening
        else:
            answer = self._improve(opening, x, level)
        if fits.ranked:
            own = fits.ranked[0]._replace(x=answer.x, cost=answer.cost)
            good = [fit for fit in fits.ranked if fit.converged and fit.cost <= fits.plausible()]
            self.others = [fit for fit in good if fit.differs_from(own)]
        return answer

    def _improve(self, opening: Local | None, x: Array, level: float) -> Local:
        """Call SciPy from `x`, where the cost is about `level`."""
        found, failure = [] if opening is None else [opening], None
        for options in ({}, _FOR_TINY_PARAMETERS):
            try:
                found.append(last := self._last_call(x, **options))
            except Exception as error:
                if error is self._from_callback:
                    raise
                failure = failure or error
            else:
                if self.stopped or (last.success and last.cost <= level * (1 + 1e-6)):
                    return last if opening is None or not opening.cost < last.cost else opening
            if self.limit - self.calls["fun"] < 3 * self.step_calls:
                break
        if failure is not None and not found:
            raise failure
        answer = min(found, key=lambda local: np.fmin(local.cost, np.inf))
        if answer.warned is not None and not answer.cost <= level * (1 + 1e-3):
            answer.warned[optimize.OptimizeWarning, _LOWER.format(x=x.tolist())] = None
        return answer

    def _last_call(self, x: Array, **options: Any) -> Local:
        return self._call(x, 0 if self.stopped else self.limit - self.calls["fun"], **options)

    def _call(self, start: Array, calls: float | None, guard: Any = None, **options: Any) -> Local:
        """Call SciPy within so many calls, or with None under the limit as the user gave it."""
        limit = None
        if calls is not None and calls < math.inf:
            limit = max(int(calls - self.step_calls) // self.unit, 1)
        if HAS_HOOKS and self.callback is not None and not self.stopped:
            options["callback"] = self._on_iteration
        if HAS_HOOKS and self.workers not in (None, 1):
            options["workers"] = self._map
        watched = self._watched if guard is None else lambda *given: guard(self._watched(*given))
        with held_warnings() as held:
            return self.solve(watched, start, limit, **options)._replace(warned=held)

    def _watched(self, function: Callable[..., Any], kind: str) -> Callable[..., Any]:
        def call(*args: Any, **kwargs: Any) -> Any:
            self.calls[kind] += 1
            return function(*args, **kwargs)

        return call

    def _map(self, function: Callable[[Array], Array], points: Iterable[Array]) -> list[Array]:
        """Spread SciPy's differences over the workers, which hold the residuals already."""
        x = np.array(list(points))
        found: dict[int, Any] = {}
        if np.isrealobj(x):
            self._evaluator.read("fun", np.pad(x, [(0, 0), (0, 1)]), found.__setitem__, math.inf)
            self.calls["fun"] += len(x)
        answers = map(found.get, range(len(x)))
        return [
            answer.residuals if isinstance(answer, Misfit) else function(point)
            for point, answer in zip(x, answers, strict=True)
        ]

    def _on_iteration(self, intermediate_result: OptimizeResult) -> None:
        now = intermediate_result
        if self._tell(now.x, now.fun, now.cost, 0):
            raise StopIteration

    def _watch(self, search: Search) -> None:
        archive = search.archive
        if archive.best_energy < (1 - 1e-6) * self._told:
            best = archive.best_x, archive.best_answer.residuals, archive.best_energy
            if self._tell(*best, search.budget.nfev):
                raise Stop(Status.CALLBACK)

    def _tell(self, x: Array, residuals: Array, cost: float, uncounted: int) -> bool:
        self._nit, self._told = self._nit + 1, min(cost, self._told)
        state = OptimizeResult(x=x.copy(), fun=residuals.copy(), cost=cost, nit=self._nit)
        state.nfev = self.calls["fun"] + uncounted
        try:
            self.stopped = self._asks_to_stop(state)
        except Exception as error:
            self._from_callback = error
            raise
        return self.stopped
