"""Pay for evaluations: every answer passes here, to be counted, archived and checked."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.archive import Archive
from ot_anneal._core.budget import Budget
from ot_anneal._core.energy import energies_of
from ot_anneal._core.failures import Failures
from ot_anneal._core.lattice_cache import LatticeCache, key_of
from ot_anneal._core.status import Status, Stop
from ot_anneal._evaluation.failed import Failed
from ot_anneal._evaluation.functions import Answer, Evaluator, Functions, Kind
from ot_anneal._space.space import Space


class Accounts:
    """Stands between the search and the evaluator, and raises `Stop` when a stop rule is met.

    Attributes
    ----------
    watchers : list of callable
        Called whenever values have arrived. They may raise `Stop`.
    user_errors : dict
        NumPy's floating-point settings for the user's code. The search ignores such warnings.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        space: Space,
        budget: Budget,
        archive: Archive,
        target: float,
        cache: LatticeCache | None,
        failures: Failures,
    ) -> None:
        self.evaluator, self.space, self.budget, self.archive = evaluator, space, budget, archive
        self.target, self.cache, self.failures = target, cache, failures
        self.watchers: list[Callable[[], None]] = []
        self.user_errors = np.geterr()
        # Entering a new `errstate` for each batch would cost twice as much.
        self._read_as_user = np.errstate(**self.user_errors)(evaluator.read)

    def measure(self, points: Array) -> tuple[Array, list[Any]]:
        """Return the energies at admissible points, and all else that the calls told."""
        if self.cache is None:
            return self._pay(points)
        keys = [key_of(point) for point in points]
        known, new = self.cache.recall(keys)
        if new:
            known.update(zip([keys[i] for i in new], self._pay(points[new])[1], strict=True))
        else:
            self.budget.grant(1)
            self.stop_if_due()
        while (owed := self.cache.owed(self.archive.best_x)) is not None:
            self.measure(owed)
        answers = [known[key] for key in keys]
        if self.failures.count:
            answers = self.failures.alike("fun", answers)
        return energies_of(answers), answers

    def probe(self, kind: Kind, points: Array) -> list[Any]:
        """Call `jac` or the constraints alone, which `nfev` does not count."""
        found: dict[int, Answer] = {}
        try:
            self._read(kind, points, found)
        finally:
            self.budget.njev += len(found) if kind == "jac" else 0
        self.budget.stop_if_late()
        if len(found) < len(points):
            raise Stop(Status.MAX_TIME)
        return self.failures.note(kind, [found[i] for i in range(len(points))])

    def gradients_at_once(self, functions: Functions, points: Array) -> Array:
        """Skip the record for each point, which costs 50 times as much as a cheap gradient."""
        with np.errstate(**self.user_errors):
            gradients = functions.gradients_at_columns(self.space.embed(points))
        self.budget.njev += len(points)
        self.budget.stop_if_late()
        return gradients

    def enter(self, points: Array, answers: list[Any], paid: bool = True) -> Array:
        """Archive evaluations, and count them if they were `paid` for; return their energies."""
        if paid:
            self.budget.nfev += len(answers)
            if getattr(answers[0], "jac", None) is not None:
                self.budget.njev += len(answers)
        if self.cache is not None:
            for point, answer in zip(points, answers, strict=True):
                self.cache.store(point, answer)
        return self.archive.enter(points, answers)

    def announce(self) -> None:
        """Tell the watchers that values have arrived, and then apply the stop rules."""
        for watcher in self.watchers:
            watcher()
        if self.failures.count:
            self.failures.raise_if_broken()
        self.stop_if_due()

    def stop_if_due(self) -> None:
        best = self.archive.best_energy
        if best == -math.inf:
            raise Stop(Status.UNBOUNDED)
        if best <= self.target and self.archive.has_answer:
            raise Stop(Status.TARGET)
        if self.cache is not None and self.cache.exhausted:
            raise Stop(Status.EXHAUSTED)
        self.budget.stop_if_late()

    def _read(self, kind: Kind, points: Array, found: dict[int, Answer]) -> None:
        self._read_as_user(
            kind, self.space.embed(points), found.__setitem__, self.budget.deadline()
        )

    def _pay(self, points: Array) -> tuple[Array, list[Any]]:
        granted = self.budget.grant(len(points))
        found: dict[int, Answer] = {}
        try:
            self._read("fun", points[:granted], found)
        finally:
            order = sorted(found)
            answers = [found[i] for i in order]
            if Failed in map(type, answers):
                answers = self.failures.note("fun", answers)
            if found:
                whole = len(found) == len(points)
                energies = self.enter(points if whole else points[order], answers)
        self.announce()
        if len(found) < granted:
            raise Stop(Status.MAX_TIME)
        if granted < len(points):
            self.budget.refuse()
        return energies, answers
