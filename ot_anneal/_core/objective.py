"""The problem as every search sees it: points in, energies out."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.accounts import Accounts
from ot_anneal._core.archive import Archive
from ot_anneal._core.budget import Budget
from ot_anneal._core.differences import forward_differences
from ot_anneal._core.dispatch import Dispatcher
from ot_anneal._core.energy import value_of
from ot_anneal._core.failures import Failures
from ot_anneal._core.lattice_cache import LatticeCache
from ot_anneal._core.strand import Batch
from ot_anneal._core.streaming import StreamingDispatcher
from ot_anneal._evaluation.functions import Evaluator, Functions, Kind
from ot_anneal._space.space import Space
from ot_anneal.stage import Cloud


class Objective:
    """Takes points of shape (n, d), clips them to the bounds, rounds integers and evaluates them.

    Any call may raise to end the phase or the run, so no search has to check a limit.
    """

    def __init__(
        self,
        functions: Functions,
        space: Space,
        evaluator: Evaluator | None = None,
        budget: Budget | None = None,
        *,
        noisy: bool = False,
        target: float = -math.inf,
        width: int = 1,
        asynchronous: bool = False,
    ) -> None:
        self.functions, self.space, self.noisy, self.target = functions, space, noisy, target
        on_lattice = bool(space.d and space.integer.all())
        self.has_jac = functions.jac is not None and not on_lattice
        self.constrained = functions.constraints is not None
        self.budget = budget or Budget()
        self.is_sampling = False
        self.archive = Archive(space, self.constrained, self.values)
        self.accounts = Accounts(
            evaluator or functions,
            space,
            self.budget,
            self.archive,
            # Under noise a lucky draw does not reach the target, and a point is worth a repeat.
            target=-math.inf if noisy else target,
            cache=LatticeCache(space) if on_lattice and not noisy else None,
            failures=Failures(functions, space.n_variables, self.budget, self.archive),
        )
        dispatcher = StreamingDispatcher if asynchronous else Dispatcher
        self.dispatcher = dispatcher(self.accounts, width)

    def values(self, x: Array) -> Array:
        """Return the energies at `x`."""
        return self.measure(x)[0]

    def measure(self, x: Array) -> tuple[Array, list[Any]]:
        """Return the energies at `x`, and all else that the calls told."""
        if len(x) and self.dispatcher.alone:
            return self.accounts.measure(self._admit(x))
        batch = self._serve("fun", x)
        return batch.energies, batch.answers

    @contextmanager
    def sampling(self) -> Iterator[None]:
        """Mark a block that only ranks points, and so needs no value where one is infeasible."""
        self.is_sampling = True
        try:
            yield
        finally:
            self.is_sampling = False

    def submit(self, x: Array) -> Batch:
        """Send points off, and return without waiting for values that are slow to arrive."""
        return self._serve("fun", x, waits=False)

    def probe(self, kind: Kind, x: Array) -> list[Any]:
        """Call `jac` or the constraints alone, which `nfev` does not count."""
        return self._serve(kind, x).answers

    def gradients(self, x: Array) -> Array:
        """Return the gradients at `x`, from `jac` or else from differences."""
        functions = self.functions
        if not callable(functions.jac):
            return self.values_and_gradients(x)[1]
        if functions.vectorized and self.accounts.evaluator is functions and self.dispatcher.alone:
            return self.space.free_part(self.accounts.gradients_at_once(functions, self._admit(x)))
        return self.space.free_part(np.array([answer.jac for answer in self.probe("jac", x)]))

    def values_and_gradients(self, x: Array) -> tuple[Array, Array]:
        """Return both. Where the value is not finite or not feasible, the gradient is NaN."""
        energies, answers = self.measure(x)
        gradients = np.full(x.shape, np.nan)
        usable = energies < self.archive.ceiling
        if not usable.any():
            return energies, gradients
        if callable(self.functions.jac):
            gradients[usable] = self.gradients(x[usable])
        elif self.has_jac:
            gradients[usable] = self.space.free_part(np.array([a.jac for a in answers]))[usable]
        else:
            inside = self.space.clip(x[usable])
            gradients[usable] = forward_differences(self._raw, self.space, inside, energies[usable])
        return energies, gradients

    def learn(self, points: Array, answers: list[Any], paid: bool) -> None:
        """Take in evaluations made elsewhere, and have the next cloud begin with the lowest."""
        self.archive.offer(Cloud(points, self.accounts.enter(points, answers, paid)))

    def _serve(self, kind: Kind, x: Array, waits: bool = True) -> Batch:
        batch = Batch(kind, self._admit(x), waits)
        if len(x):
            self.dispatcher.serve(batch)
        return batch

    def _raw(self, x: Array) -> Array:
        energies, answers = self.measure(x)
        return np.array([value_of(answer) for answer in answers]) if self.constrained else energies

    def _admit(self, x: Array) -> Array:
        if np.count_nonzero(np.isnan(x)):
            raise FloatingPointError(
                "The dynamics proposed a point with NaN in it, which fun never sees. If the "
                "dynamics is your own, make it return finite particles."
            )
        return self.space.snap(self.space.clip(x))
