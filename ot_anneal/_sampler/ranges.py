"""Optuna's distributions as the sides of a unit cube."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution

from ot_anneal._checks import Array, Mask

# A stepped float is on its grid if it is within this share of a step.
_ROUNDING = 1e-8


class Ranges:
    """Maps Optuna's internal numbers to places from 0 to 1, and back. NaN stays NaN.

    Each whole number, step or choice owns a cell, so a uniform place is a draw from the range.
    """

    def __init__(self, distributions: Sequence[BaseDistribution]) -> None:
        self._distributions = distributions
        self.unordered = np.array([isinstance(d, CategoricalDistribution) for d in distributions])
        self._low, self._high, self._step, log = np.array(list(map(_grid, distributions)), float).T
        self._log, self._stepped = log > 0, self._step > 0
        self._unit = np.where(self._stepped, self._step, 1.0)
        # Optuna stores a choice as the first that equals it, as 1 does 1.0, so only that is used.
        self._firsts = {
            k: firsts
            for k, d in enumerate(distributions)
            if (firsts := [d.to_internal_repr(c) for c in getattr(d, "choices", ())])
            != [*range(len(firsts))]
        }
        self._start = self._warp(self._low - self._step / 2)
        self._length = self._warp(self._high + self._step / 2) - self._start

    def places(self, numbers: Array) -> Array:
        return (self._warp(numbers) - self._start) / self._length

    def numbers(self, places: Array) -> Array:
        """Return the nearest numbers that the ranges allow."""
        numbers = self._start + places * self._length
        numbers[..., self._log] = np.exp(numbers[..., self._log])
        numbers = np.where(places <= 0, self._low, np.where(places >= 1, self._high, numbers))
        on_grid = self._low + np.rint((numbers - self._low) / self._unit) * self._step
        numbers = np.where(self._stepped, on_grid, numbers).clip(self._low, self._high)
        for k, firsts in self._firsts.items():
            numbers[..., k] = np.take(firsts, numbers[..., k].astype(int))
        return numbers

    def includes(self, numbers: Array) -> Mask:
        """Say which rows have some numbers, and none outside its range."""
        slack = _ROUNDING * self._step
        outside = (numbers < self._low - slack) | (numbers > self._high + slack)
        return ~(outside.any(axis=1) | np.isnan(numbers).all(axis=1))

    def value(self, k: int, number: float) -> Any:
        """Return a number of parameter `k` as the objective sees it."""
        distribution = self._distributions[k]
        if isinstance(distribution, IntDistribution):
            # Beyond 2**53 a float can miss the grid.
            steps = round((int(number) - distribution.low) / distribution.step)
            return min(distribution.low + max(steps, 0) * distribution.step, distribution.high)
        return distribution.to_external_repr(float(number))

    def _warp(self, numbers: Array) -> Array:
        warped = numbers.copy()
        warped[..., self._log] = np.log(numbers[..., self._log])
        return warped


def _grid(distribution: Any) -> tuple[float, float, float, bool]:
    if isinstance(distribution, CategoricalDistribution):
        return 0, len(distribution.choices) - 1, 1, False
    return distribution.low, distribution.high, distribution.step or 0, distribution.log


class RangeHistory:
    """The ranges that one parameter has had, and so the one to expect.

    A range that has replaced the others is taken as the user's new choice. Ranges that come and go
    depend on other parameters, and then any value that one of them allowed is worth proposing.
    """

    def __init__(self, first: BaseDistribution) -> None:
        self._latest: Any = first
        self._hull: Any = first
        self._seen, self._alternates, self._repeated = {repr(first)}, False, False

    def add(self, distribution: Any) -> None:
        self._repeated = distribution == self._latest
        if self._repeated:
            return
        self._alternates |= repr(distribution) in self._seen
        self._seen.add(repr(distribution))
        low, high = min(self._hull.low, distribution.low), max(self._hull.high, distribution.high)
        self._latest = distribution
        self._hull = type(distribution)(low, high, log=distribution.log)

    @property
    def expected(self) -> BaseDistribution:
        return self._latest if self._repeated and not self._alternates else self._hull


def spread_out(
    distribution: BaseDistribution, taken: Sequence[Any], strata: int, rng: np.random.Generator
) -> Any:
    """Draw from the least used of some equal strata, which builds a Latin hypercube row by row."""
    ranges = Ranges([distribution])
    numbers = np.reshape([number_of(distribution, value) for value in taken], (-1, 1))
    strata = len(getattr(distribution, "choices", ())) or strata
    draws = ranges.numbers((np.arange(strata)[:, None] + rng.random((strata, 1))) / strata)
    drawn, used = (np.floor(ranges.places(a) * strata) for a in (draws, numbers))
    counts = (drawn == used.T).sum(axis=1)
    return ranges.value(0, draws[rng.choice((counts == counts.min()).nonzero()[0]), 0])


def number_of(distribution: BaseDistribution, value: Any) -> float:
    """Return Optuna's internal number, or NaN for a value such as an enqueued non-choice."""
    try:
        return distribution.to_internal_repr(value)
    except ValueError:
        return np.nan


def same_kind(a: Any, b: Any) -> bool:
    """Say whether the numbers of two distributions mean the same."""
    if isinstance(a, CategoricalDistribution):
        return a == b
    return type(a) is type(b) and a.log == b.log
