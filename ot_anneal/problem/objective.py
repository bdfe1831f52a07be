"""The one door that every evaluation passes."""

import math
import time
from collections.abc import Callable

import numpy as np

from ot_anneal._checks import Array
from ot_anneal.evaluation.batches import Evaluator
from ot_anneal.problem.differences import forward_differences
from ot_anneal.problem.space import Space
from ot_anneal.problem.stopping import Escaped, Status, Stop


class Objective:
    """Evaluates batches of points, shape (n, d), and keeps the promises for every strategy.

    It clips points to the bounds, counts them, remembers the best, turns NaN into +inf, and raises
    `Stop` when a stop rule is met.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        space: Space,
        max_evals: float = math.inf,
        max_time: float = math.inf,
        target: float = -math.inf,
    ) -> None:
        self.space = space
        self.max_evals, self.max_time, self.target = max_evals, max_time, target
        self.has_jac = evaluator.jac is not None
        self.nfev = self.njev = 0
        self.best_x = np.full(space.d, np.nan)
        self.best_energy = math.inf
        # What `fun` returned at `best_x`: the energy, unless it was NaN.
        self.best_value = math.nan
        # The search ignores floating-point warnings; the user's code gets the user's settings.
        self.user_errors = np.geterr()
        # The budget that the search plans by. A resumed run keeps that of its first call.
        self.planned_evals = max_evals
        # Called after each batch of values. They may raise `Stop`.
        self.observers: list[Callable[[], None]] = []
        self._evaluator = evaluator
        self._started = time.monotonic()
        self._deadline = self._started + max_time

    def values(self, x: Array) -> Array:
        """Return the energies at `x`."""
        return self._call_fun(x, [])

    def gradients(self, x: Array) -> Array:
        """Return the gradients at `x`, from `jac` or else from differences."""
        if not callable(self._evaluator.jac):
            return self.values_and_gradients(x)[1]
        gradients: list[Array] = []
        points = self.space.embed(self._admit(x))
        try:
            with np.errstate(**self.user_errors):
                self._evaluator.gradients(points, gradients, self._deadline)
        except StopIteration as exception:
            raise Escaped(exception) from None
        finally:
            self.njev += len(gradients)
        if self._late():
            raise Stop(Status.MAX_TIME)
        return self.space.free_part(np.array(gradients))

    def values_and_gradients(self, x: Array) -> tuple[Array, Array]:
        """Return both. Where the energy is not finite, the gradient is NaN."""
        returned: list[Array] = []
        energies = self._call_fun(x, returned)
        gradients = np.full(x.shape, np.nan)
        finite = energies < np.inf
        if returned:
            gradients[finite] = self.space.free_part(np.array(returned))[finite]
        elif self.has_jac and finite.any():
            gradients[finite] = self.gradients(x[finite])
        elif finite.any():
            inside = self.space.clip(x[finite])
            gradients[finite] = forward_differences(
                self.values, self.space, inside, energies[finite]
            )
        return energies, gradients

    def share_spent(self) -> float:
        """Return how much is gone of the budget that is nearest its end, from 0 to 1."""
        return max(self.nfev / self.max_evals, (time.monotonic() - self._started) / self.max_time)

    def _late(self) -> bool:
        return time.monotonic() >= self._deadline

    def _admit(self, x: Array) -> Array:
        if np.count_nonzero(np.isnan(x)):
            raise FloatingPointError(
                "The dynamics proposed a point with NaN in it, which fun never sees. If the "
                "dynamics is your own, make it return finite particles."
            )
        return self.space.clip(x)

    def _call_fun(self, x: Array, gradients: list[Array]) -> Array:
        affordable = int(min(len(x), self.max_evals - self.nfev))
        if len(x) == 0:
            return np.empty(0)
        if affordable == 0:
            raise Stop(Status.MAX_EVALS)
        points = self._admit(x[:affordable])
        values: list[float] = []
        try:
            with np.errstate(**self.user_errors):
                self._evaluator.values(self.space.embed(points), values, gradients, self._deadline)
        except StopIteration as exception:
            raise Escaped(exception) from None
        finally:
            self.njev += len(gradients)
            energies = self._record(points, values)
        for observer in self.observers:
            observer()
        if self.best_energy == -math.inf:
            raise Stop(Status.UNBOUNDED)
        if self.best_energy <= self.target:
            raise Stop(Status.TARGET)
        if self._late():
            raise Stop(Status.MAX_TIME)
        if affordable < len(x):
            raise Stop(Status.MAX_EVALS)
        return energies

    def _record(self, points: Array, values: list[float]) -> Array:
        energies = np.fmin(values, np.inf)  # NaN becomes +inf.
        if values:
            i = energies.argmin()
            if energies[i] < self.best_energy or self.nfev == 0:
                best = points[i].copy(), float(energies[i]), float(values[i])
                self.best_x, self.best_energy, self.best_value = best
            self.nfev += len(values)
        return energies
