"""Basin hopping with the user's local method and hooks (Wales and Doye, 1997)."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize
from scipy.optimize import OptimizeResult

from ot_anneal._checks import Array
from ot_anneal._core.energy import ranked
from ot_anneal._core.status import Status, Stop
from ot_anneal._search.phases.descend import descend_from_best
from ot_anneal._search.phases.local_method import inside
from ot_anneal._search.search import Recipe, Search

# The fewest evaluations for each variable that the search beside a walk is planned for.
_SHORTEST_PLAN = 250


class Quench:
    """Calls `scipy.optimize.minimize` as the user asked, but never `func` outside the box."""

    def __init__(self, func: Callable[..., Any], keywords: dict[str, Any], box: Array) -> None:
        self.func, self.keywords, self.box = func, dict(keywords), box
        self.bounded = bool(np.isfinite(box).any())
        self.nfev = self.failures = 0
        self.derivatives: dict[str, int] = {}
        for name in ("jac", "hess", "hessp"):
            if callable(function := keywords.get(name)):
                self.keywords[name] = lambda x, *args, f=function: f(self._inside(x), *args)

    def __call__(self, start: Array) -> OptimizeResult:
        before, self._start = self.nfev, start
        found = optimize.minimize(self._value, self._inside(start), **self.keywords)
        found.x = np.array(self._inside(found.x))
        self.failures += not found.setdefault("success", True)
        for name in found.keys() & {"njev", "nhev"}:
            with_each_value = name == "njev" and self.keywords.get("jac") is True
            count = self.nfev - before if with_each_value else found[name]
            self.derivatives[name] = self.derivatives.get(name, 0) + count
        return found

    def _value(self, x: Array, *args: Any) -> Any:
        self.nfev += 1
        return self.func(self._inside(x), *args)

    def _inside(self, x: Array) -> Array:
        return inside(x, self._start, *self.box.T) if self.bounded else x


@dataclass
class Kick:
    """The step where the user gives none."""

    stepsize: float
    rng: np.random.Generator

    def __call__(self, x: Array) -> Array:
        return x + self.stepsize * self.rng.uniform(-1, 1, x.shape)


@dataclass
class Walk:
    """The chain of local minima that the hooks of `basinhopping` steer and watch.

    Attributes
    ----------
    takes_results : bool
        Whether `accept_test` gets the local results, and not their points and values.
    """

    quench: Quench
    take_step: Any
    accept_test: Any
    takes_results: bool
    callback: Any
    temperature: float
    niter: int
    niter_success: float
    interval: int
    target_accept_rate: float
    stepwise_factor: float
    disp: bool
    rng: np.random.Generator

    def begin(self, x0: Array) -> None:
        self.nit = self._accepted = self._last_record = 0
        self._stopped = False
        self.current = self.lowest = self.quench(x0)
        self._announce(self.current, True)

    @property
    def ending(self) -> str | None:
        """Say why the walk is over, or return None if it is not."""
        if self._stopped:
            return "The callback asked to stop early"
        if self.nit - self._last_record > self.niter_success:
            return "success condition satisfied"
        return f"All {self.niter} iterations were completed" if self.nit >= self.niter else None

    def finish(self) -> None:
        """Make all the hops that are left."""
        while not self.ending:
            self.step()

    def step(self) -> None:
        """Hop by `take_step` from the current minimum."""
        self.judge(self.quench(self.take_step(self.current.x.copy())))

    def judge(self, trial: OptimizeResult) -> None:
        """Count a hop that ended at `trial`, and move there if it passes."""
        old = self.current
        outcome = {"f_new": trial.fun, "x_new": trial.x, "f_old": old.fun, "x_old": old.x}
        accepted = self._passes(trial, outcome)
        self.nit += 1
        if accepted:
            self.current = trial
            self._accepted += 1
            if self._is_record(trial):
                self.lowest, self._last_record = trial, self.nit
        if hasattr(self.take_step, "stepsize"):
            self._retune()
        elif hasattr(self.take_step, "report"):
            self.take_step.report(accepted, **outcome)
        self._stopped = self._announce(trial, accepted)

    def _passes(self, trial: OptimizeResult, outcome: dict[str, Any]) -> bool:
        if self.accept_test is not None:
            results = {"res_new": trial, "res_old": self.current}
            verdict = self.accept_test(**(results if self.takes_results else outcome))
            if verdict is None:
                raise ValueError(
                    "accept_test returned None. Return True, False or 'force accept' on every path."
                )
            if isinstance(verdict, str) and verdict == "force accept":
                return True
            if not verdict:
                return False
        if trial.success != self.current.success:
            return bool(trial.success) and _energy(trial) < math.inf
        # The Metropolis rule, in a form that needs no division by the temperature.
        allowance = self.temperature * self.rng.standard_exponential()
        return _energy(trial) <= _energy(self.current) + allowance

    def _is_record(self, trial: OptimizeResult) -> bool:
        # A failed search may have ended outside the constraints, so it never beats a sound one.
        ranks = [(not one.success, _energy(one)) for one in (trial, self.lowest)]
        return ranks[0] < ranks[1]

    def _retune(self) -> None:
        if self.nit % self.interval == 0:
            too_easy = self._accepted > self.target_accept_rate * self.nit
            factor = 1 / self.stepwise_factor if too_easy else self.stepwise_factor
            self.take_step.stepsize = self.take_step.stepsize * factor

    def _announce(self, trial: OptimizeResult, accepted: bool) -> bool:
        if self.disp:
            now, tried, lowest = map(_energy, (self.current, trial, self.lowest))
            print(
                f"basinhopping step {self.nit}: f {now:g} trial_f {tried:g} "
                f"accepted {accepted} lowest_f {lowest:g}"
            )
        return bool(self.callback and self.callback(trial.x.copy(), trial.fun, accepted))


@dataclass
class WalkBeside:
    """Hops until the walk ends or leaves the space, with a search that spends as much as the hops.

    A lower point that the search finds is where the next hop starts.

    Attributes
    ----------
    recipe : callable
        The search.
    rests_until : int
        Once restarts agree, the walk goes on alone, up to this hop.
    """

    walk: Walk
    recipe: Recipe
    rests_until: int

    def __call__(self, search: Search) -> None:
        walk, watchers = self.walk, search.objective.watchers
        self._search, self._head_start = search, walk.quench.nfev
        self._offered, self._just_offered = math.inf, False
        watchers.append(self._keep_pace)
        with suppress(Stop):
            while search.space.d:
                to_come = walk.quench.nfev * (walk.niter - walk.nit) / (walk.nit + 1)
                with search.budget.at_most(max(to_come, _SHORTEST_PLAN * search.space.d)):
                    self.recipe(search)
        watchers.remove(self._keep_pace)
        if not walk.ending and search.archive.has_answer:
            with suppress(Stop):
                if search.settings.polish:
                    descend_from_best(search)
            if self._has_news():
                self._hop(offers=True)
        last = self.rests_until if walk.nit < self.rests_until else math.inf
        while not (walk.ending or self._has_left() or walk.nit >= last):
            self._hop(offers=False)

    def _keep_pace(self) -> None:
        walk = self.walk
        while self._search.budget.nfev >= walk.quench.nfev - self._head_start:
            # The last hop is kept for the search's best point, once that is polished.
            if walk.ending or walk.nit == walk.niter - 1 or self._has_left():
                raise Stop(Status.FINISHED)
            # A descent makes a new best point at every step, which must not use up all the hops.
            self._just_offered = not self._just_offered and self._has_news()
            self._hop(self._just_offered)

    def _has_left(self) -> bool:
        x, (lower, upper) = self.walk.lowest.x, np.transpose(self._search.space.stated["bounds"])
        return bool(np.isfinite(x).all() and ((x < lower) | (x > upper)).any())

    def _has_news(self) -> bool:
        archive, lowest = self._search.archive, self.walk.lowest
        beaten = not (lowest.success and lowest.fun <= archive.best_energy)
        return beaten and archive.best_energy < self._offered and archive.has_answer

    def _hop(self, offers: bool) -> None:
        with np.errstate(**self._search.objective.user_errors):
            self.walk.judge(self._quench_best()) if offers else self.walk.step()

    def _quench_best(self) -> OptimizeResult:
        archive = self._search.archive
        self._offered = np.float64(archive.best_energy)
        x = self._search.space.embed(archive.best_x).copy()
        trial = self.walk.quench(x.copy())
        # A method that starts at the very bottom often reports that it could make no progress.
        if not trial.success and archive.minima.is_polished(archive.best_x):
            message = "The annealer found this minimum, and the local method could not improve it."
            trial.update(x=x, fun=self._offered, success=True, status=0, message=message)
        return trial


def _energy(found: OptimizeResult) -> float:
    return float(ranked(found.fun).item())
