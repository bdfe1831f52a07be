"""What a sampler keeps of one study between calls, and its answers to Optuna's two questions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from ot_anneal._checks import Array, Mask
from ot_anneal._sampler.conditions import Conditions
from ot_anneal._sampler.ledger import Ledger, key_of_row
from ot_anneal._sampler.ranges import Ranges, same_kind, spread_out
from ot_anneal._space.space import Space
from ot_anneal._surrogate.proposer import Evaluations, Proposer, digest
from ot_anneal.velocity._protocol import Velocity

Distributions = Mapping[str, BaseDistribution]


class TrialSpace(Space):
    """The unit cube of some `ranges`. The parameters `in_use` are in play, whatever was learnt."""

    def __init__(self, ranges: Ranges, conditions: Conditions, in_use: Mask) -> None:
        super().__init__(None, [(0.0, 1.0)] * len(in_use))
        self._ranges, self._conditions, self._in_use = ranges, conditions, in_use
        self.unordered = ranges.unordered

    def snap(self, points: Array) -> Array:
        return self._ranges.places(self._ranges.numbers(points))

    def active(self, points: Array) -> Mask:
        return self._conditions.active(self._ranges.numbers(points)) | self._in_use

    def numbers(self, point: Array) -> Array:
        """Return Optuna's internal numbers, with NaN for the parameters out of play."""
        return np.where(self.active(point[None])[0], self._ranges.numbers(point), np.nan)


class StudyMemory:
    """A cache: a new one, given the same trials, carries on the search."""

    def __init__(self, sign: float, n_startup: int, velocity: Velocity) -> None:
        self.ledger, self._n_startup, self._velocity = Ledger(sign), max(n_startup, 1), velocity
        self._proposer: Proposer | None = None
        self._trials: Sequence[FrozenTrial] = ()
        self._running: list[FrozenTrial] = []
        # Another thread may come to choose before a trial has stored the values that it was given.
        self._given: dict[int, dict[str, Any]] = {}

    def read(self, trials: Sequence[FrozenTrial]) -> None:
        self._trials, self._running = trials, self.ledger.read(trials)
        self._given = {t.number: self._given.get(t.number, {}) for t in self._running}

    def choose_all(
        self, trial: FrozenTrial, space: Distributions, rng: np.random.Generator
    ) -> dict[str, Any]:
        """Return values for those parameters of `space` that the trial is expected to ask for."""
        # A wrapper such as PartialFixedSampler keeps the parameters that it fixes out of `space`.
        fixed = {name: self._latest(name) for name in self.ledger.space if name not in space}
        params = self._propose(trial, {}, fixed, rng)
        if params is None:
            params = {name: self._open(trial, name, space[name], rng) for name in space}
        self._given[trial.number] = params
        return {name: params[name] for name in space if name in params}

    def choose_one(
        self, trial: FrozenTrial, name: str, asked: BaseDistribution, rng: np.random.Generator
    ) -> Any:
        """Return a value for a parameter that is new, unexpected, or in an unexpected range."""
        known = name in self.ledger.space and same_kind(asked, self.ledger.space[name])
        params = self._propose(trial, {name: asked}, {}, rng) if known else None
        value = params[name] if params else self._open(trial, name, asked, rng)
        self._given.setdefault(trial.number, {})[name] = value
        return value

    def _propose(
        self,
        trial: FrozenTrial,
        asked: Distributions,
        fixed: dict[str, Any],
        rng: np.random.Generator,
    ) -> dict[str, Any] | None:
        """Return None while too few trials lie within the ranges."""
        ledger = self.ledger
        if not ledger.space:
            return None
        ranges = Ranges(list((ledger.space | dict(asked)).values()))
        if len(rows := np.flatnonzero(ranges.includes(ledger.numbers))) < self._n_startup:
            return None
        energies, values, limits = ledger.outcomes.table()
        rows = rows[digest(energies[rows])]
        x, held = ranges.places(ledger.numbers[rows]), ledger.row(fixed | _settled(trial))
        running = np.reshape([ledger.row(p) for p in self._others(trial)], (-1, len(held)))
        # A trial that stopped early, or has yet to ask, may lack a parameter that is in play.
        ranked = np.vstack([x[energies[rows].argsort(kind="stable")], np.full(len(held), 0.5)])
        usual = ranked[np.isnan(ranked).argmin(axis=0), np.arange(len(held))]
        pending = ranges.places(running[ranges.includes(running)])
        x, pending = (np.where(np.isnan(places), usual, places) for places in (x, pending))

        in_use = ~np.isnan(held) | [name in asked for name in ledger.space]
        space, taken = TrialSpace(ranges, ledger.conditions, in_use), set(map(key_of_row, running))
        if self._proposer is None or not np.array_equal(
            self._proposer.space.unordered, space.unordered
        ):
            self._proposer = Proposer(space, self._velocity)
        self._proposer.space = space

        def is_new(point: Array) -> bool:
            return (key := key_of_row(space.numbers(point))) not in ledger.keys and key not in taken

        seen = Evaluations(x, energies[rows], values[rows], limits[rows])
        held = ranges.places(held).clip(0, 1)
        point = self._proposer.propose(seen, pending, trial.number, rng, is_new, held)
        chosen = enumerate(zip(ledger.space, space.numbers(point), strict=True))
        return {name: ranges.value(k, number) for k, (name, number) in chosen if number == number}

    def _open(
        self, trial: FrozenTrial, name: str, asked: BaseDistribution, rng: np.random.Generator
    ) -> Any:
        known = [t.params for t in self.ledger.trials.values()] + self._others(trial)
        taken = [params[name] for params in known if name in params]
        return spread_out(asked, taken, self._n_startup, rng)

    def _others(self, trial: FrozenTrial) -> list[dict[str, Any]]:
        others = (t for t in self._running if t.number != trial.number)
        return [self._given[t.number] | _settled(t) for t in others]

    def _latest(self, name: str) -> Any:
        return next(t.params[name] for t in reversed(self._trials) if name in t.params)


def _settled(trial: FrozenTrial) -> dict[str, Any]:
    """Return the values that a trial was enqueued with, or has been given."""
    return trial.system_attrs.get("fixed_params", {}) | trial.params
