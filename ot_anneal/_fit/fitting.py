"""What `least_squares` and `curve_fit` share: a search between two calls of SciPy's solver.

The first call is the one that the user wrote, so no answer is worse than SciPy's. The second starts
at the chosen point, so the fields of the answer are SciPy's own.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from ot_anneal._checks import Array
from ot_anneal._fit.choice import Chooser
from ot_anneal._fit.fits import Fit, decisive_points
from ot_anneal._fit.model import Model, Spent, Tally
from ot_anneal._fit.polish import standard_errors
from ot_anneal._fit.residuals import Loss, Residuals, asks_to_end

# The search holds dense Jacobians, so it leaves larger problems to SciPy alone.
MOST_PARAMETERS = 64
# In steps of SciPy's solver: the least that a search needs, and what is kept for the last call.
_LEAST_STEPS, _LAST_STEPS = 20, 6
# The share of the limits that a descent from SciPy's default start may use.
_FOR_DEFAULT_START = 0.15
# lmfit passes twice its own limit. So of a limit above this many calls for each parameter, a fit
# uses only the second number as a share.
_AMPLE, _OF_AMPLE = 1500, 0.48
STOPPED = "Stopped because `callback` raised `StopIteration`."


class Local(NamedTuple):
    """What a call of SciPy's solver returned, and what that says.

    `errors` returns the standard errors that its Jacobian gives, for residuals of variance 1.
    """

    returned: Any
    x: Array
    residuals: Array
    cost: float
    success: bool
    errors: Callable[[], Array]


class _Halted(BaseException):
    """The callback has asked to stop."""


class _CallbackFailed(BaseException):
    """Carries the callback's error past the code that handles those of the model."""


@dataclass
class Fitting:
    """One fit, in the parameters that are free.

    Attributes
    ----------
    solve : callable
        ``solve(fun, jac, start, limit, **options)`` calls SciPy's solver with the user's other
        arguments. With ``settled=True`` it only has to report on the start.
    whose : {"user", "scipy", "nobody"}
        Whose the start is. SciPy's `least_squares` has none of its own.
    limit, max_time : float
        On the calls of the model, and in seconds.
    step_calls, unit : int
        The calls that a step of SciPy's solver takes, and that it makes for each that it counts.
    asks_to_stop : callable or None
        Tells the callback of a state.
    notes : list of str
        What the search did.
    others : list of (ndarray, float)
        The other fits to list, with their costs.
    """

    solve: Callable[..., Local]
    function: Residuals
    loss: Loss
    start: Array
    whose: Literal["user", "scipy", "nobody"]
    box: Array
    limit: float
    max_time: float
    step_calls: int
    unit: int
    asks_to_stop: Callable[[OptimizeResult], bool] | None = None
    workers: Any = None
    notes: list[str] = field(default_factory=list)
    others: list[tuple[Array, float]] = field(default_factory=list)
    stopped: bool = False
    searched: bool = False

    def run(self, axes: list[Array], rng: np.random.Generator) -> Local:
        self.tally, self._begun = Tally(), time.monotonic()
        self._nit, self._told, self._warning = 0, math.inf, ""
        try:
            with self.function.spread_over(self.workers):
                answer = self._answer(axes, rng)
        except _CallbackFailed as failed:
            raise failed.args[0] from None
        if self._warning:
            self.notes.append(self._warning)
            warnings.warn(self._warning, OptimizeWarning, stacklevel=3)
        return answer

    def alternatives(self, answer: Local) -> dict[str, Array]:
        points, costs = zip((answer.x, answer.cost), *self.others, strict=True)
        return {"xl": np.array([*map(self.function.embed, points)]), "costl": np.array(costs)}

    def _answer(self, axes: list[Array], rng: np.random.Generator) -> Local:
        d, tally = len(self.start), self.tally
        if d > MOST_PARAMETERS:
            self.notes.append(f"The fit is local, as it has over {MOST_PARAMETERS} parameters.")
            return self._call(self.start, None if self.whose == "user" else self.limit)
        too_few = "The fit is local, as the limit on evaluations left too few for a search."
        if self.limit < _LEAST_STEPS * self.step_calls:
            self.notes.append(too_few)
            return self._call(self.start, self.limit if self.whose == "nobody" else None)
        opening = self._opening()
        usable = min(self.limit, max(_AMPLE * d, _OF_AMPLE * self.limit))
        tally.limit = usable - _LAST_STEPS * self.step_calls
        if opening and (self.stopped or tally.fun + self.step_calls > tally.limit):
            self.notes += [] if self.stopped else [too_few]
            return opening
        x = opening.x if opening and opening.cost < math.inf else None
        model = Model(
            self.function, self.loss, self.box, [self.start] + [x] * (x is not None), tally
        )  # type: ignore[list-item]
        model.on_gain = None if self.asks_to_stop is None else self._on_gain
        anchor = self.start if self.whose == "user" else model.origin
        is_limited = min(self.limit, self.max_time) < math.inf
        deadline = self._begun + self.max_time
        chooser = Chooser(model, self.start, anchor, axes, rng, deadline, is_limited)
        before, fit, self.searched = tally.fun, None, True
        with np.errstate(all="ignore"):
            with suppress(Spent, _Halted):
                fit = chooser.run(x, opening.cost if opening and self.whose == "user" else math.inf)
            self._report(tally.fun - before)
            if model.best_cost == math.inf:
                return opening or self._give_up()
            if fit is None:
                fit = Fit(model.best_x, model.best_cost, model.best_residuals, np.zeros(d), False)
            answer = self._closing(fit, opening)
            own = fit._replace(x=answer.x, cost=answer.cost)
            self.others = [(one.x, one.cost) for one in chooser.rivals if one.differs_from(own)]
            if (
                opening
                and opening.cost > own.plausible
                and own.differs_from(own._replace(x=opening.x))
            ):
                return self._leaving(opening, answer, own, chooser.own)
        return answer

    def _opening(self) -> Local | None:
        """Make the user's call. Only an error at the user's own start ends the fit."""
        tally = self.tally
        try:
            if self.whose == "user":
                return self._call(self.start, None)
            if self.whose == "scipy":
                deadline = self._begun + _FOR_DEFAULT_START * self.max_time
                with np.errstate(all="ignore"), tally.at_most(math.inf, deadline):
                    return self._call(self.start, _FOR_DEFAULT_START * self.limit)
        except Exception as error:
            at_start = self.whose == "user" and tally.fun <= self.step_calls and tally.jac <= 1
            if at_start or not tally.fun or asks_to_end(error):
                raise
            tally.first_error, tally.failures = error, 1
        return None

    def _report(self, calls: int) -> None:
        self.notes.append(f"The global search made {calls} evaluations.")
        if time.monotonic() > self._begun + self.max_time:
            self.notes.append("It was ended by max_time.")
        if (error := self.tally.first_error) is not None:
            self.notes.append(
                f"The model failed at {self.tally.failures} of them. The first cause: "
                f"{type(error).__name__}: {error}"[:400]
            )

    def _give_up(self) -> Local:
        raise self.tally.first_error or ValueError(
            f"The residuals were not finite at any of {self.tally.fun} points. Check the model "
            "and the data, or give a start at which they are."
        )

    def _closing(self, fit: Fit, opening: Local | None) -> Local:
        """Return SciPy's report on `fit`: its first, or a new one, or one from our Jacobian."""
        errors = None
        if fit.jacobian is not None:
            errors = standard_errors(self.loss.as_scipy_reports(fit.jacobian, fit.residuals))

        def agrees(local: Local) -> bool:
            if not (local.success and local.cost <= fit.tie * (1 + 1e-6)):
                return False
            if fit.differs_from(fit._replace(x=local.x)):
                return False
            return errors is None or np.allclose(local.errors(), errors, 0.005, 0)

        if opening and not self.stopped and agrees(opening):
            return opening
        found, failure = [opening] if opening else [], None
        for settled in (False, True):
            if settled and self.limit - self.tally.fun < 2 * self.step_calls:
                break
            try:
                # A solver whose differences are poor would only crawl.
                calls = min(
                    self.limit - self.tally.fun,
                    math.inf if errors is None else 10 * self.step_calls,
                )
                jacobian = fit.jacobian if settled and fit.converged else None
                last = self._call(fit.x, 0 if self.stopped else calls, settled, jacobian)
            except Exception as error:
                if asks_to_end(error):
                    raise
                failure = failure or error
                continue
            if self.stopped or agrees(last):
                return last
            found.append(last)
        if failure is not None and not found:
            raise failure
        answer = min(
            found,
            key=lambda local: (
                np.fmin(local.cost, np.inf) > fit.tie * 1.001,
                not local.success,
                local.cost,
            ),
        )
        if not answer.cost <= fit.tie * 1.001:
            self._warning = (
                "The search found a better fit, at which SciPy's solver did not converge: "
                f"{self.function.embed(fit.x).tolist()}. Start there, with a higher limit on "
                "evaluations."
            )
        return answer

    def _leaving(self, opening: Local, answer: Local, fit: Fit, own: Fit | None) -> Local:
        """Say that a better fit than the start's was found, and what its gain rests on."""
        start, best = (self.function.embed(local.x).tolist() for local in (opening, answer))
        before, after = (self.loss.softened(local.residuals) for local in (opening, answer))
        gains = (before**2 - after**2) / 2
        points = decisive_points(gains, fit)
        if points is not None and not (own and own.cost <= fit.plausible):
            self._warning = (
                f"The fit {best} beats {start}, to which the start leads, only through the "
                f"residuals at {points.tolist()}. If those are outliers, mask them or use a robust "
                "loss such as 'soft_l1'."
            )
            if opening.success and gains.sum() - gains[points].sum() < fit.cost - fit.plausible:
                self._warning += (
                    " The start's fit is far better on all the others, and is returned."
                )
                self.others = [(answer.x, answer.cost)]
                return opening
        if self.whose == "user":
            self.others.append((opening.x, opening.cost))
            self.notes.append(
                f"It left the start's fit, of cost {opening.cost:.6g}, for a significantly better "
                "one. The last row of xl holds the start's."
            )
        return answer

    def _call(
        self,
        start: Array,
        calls: float | None,
        settled: bool = False,
        jacobian: Array | None = None,
    ) -> Local:
        """Call SciPy within so many calls, or with None under the limit as the user gave it."""
        limit, tally = None, self.tally
        if calls is not None and calls < math.inf:
            limit = max(int(calls - self.step_calls) // self.unit, 1)

        def fun(x: Array) -> Array:
            if time.monotonic() > tally.deadline and tally.fun:
                raise Spent
            tally.fun += 1
            return self.function(x)

        def jac(x: Array) -> Any:
            if jacobian is not None:
                return jacobian.copy()
            tally.jac += 1
            return self.function.jacobian(x)

        options: dict[str, Any] = {}
        if self.asks_to_stop is not None and not self.stopped:
            options["callback"] = self._on_iteration
        if self.workers not in (None, 1):
            options["workers"] = self._map
        has_jac = jacobian is not None or self.function.jac is not None
        return self.solve(
            fun, jac if has_jac else None, start, limit, options, settled, jacobian is not None
        )

    def _map(self, function: Callable[[Array], Array], points: Iterable[Array]) -> list[Array]:
        """Spread SciPy's differences over the workers, which hold the model already."""
        x = np.array(list(points))
        if np.iscomplexobj(x):
            return [*map(function, x)]
        self.tally.fun += len(x)
        pairs = zip(x, self.function.at_each(x, x[0]), strict=True)
        return [function(point) if isinstance(row, Exception) else row for point, row in pairs]

    def _on_iteration(self, intermediate_result: OptimizeResult) -> None:
        self._tell(intermediate_result.x, intermediate_result.fun, intermediate_result.cost)
        if self.stopped:
            raise StopIteration

    def _on_gain(self, x: Array, residuals: Array, cost: float) -> None:
        if cost < (1 - 1e-6) * self._told:
            self._tell(x, residuals, cost)
        if self.stopped:
            raise _Halted

    def _tell(self, x: Array, residuals: Array, cost: float) -> None:
        assert self.asks_to_stop is not None
        self._nit, self._told = self._nit + 1, min(cost, self._told)
        state = OptimizeResult(x=self.function.embed(x), fun=residuals.copy(), cost=cost)
        state.update(nit=self._nit, nfev=self.tally.fun)
        try:
            self.stopped = self.asks_to_stop(state)
        except Exception as error:
            raise _CallbackFailed(error) from None
