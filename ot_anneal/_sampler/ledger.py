"""A study's finished trials as a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState

from ot_anneal._checks import Array
from ot_anneal._sampler.conditions import Conditions
from ot_anneal._sampler.outcomes import Outcomes
from ot_anneal._sampler.ranges import RangeHistory, number_of, same_kind


class Ledger:
    """Reads each finished trial once. It holds nothing that the storage does not.

    Attributes
    ----------
    trials : dict
        The finished trials by number, in the order of the rows.
    space : dict
        The range to expect for each parameter that has had a choice, in the order of the columns.
    numbers : ndarray, shape (n, d)
        Optuna's internal number for each trial and parameter, or NaN if it had none.
    keys : set
        The `key_of_row` of each row.
    """

    def __init__(self, sign: float) -> None:
        self.trials: dict[int, FrozenTrial] = {}
        self.space: dict[str, BaseDistribution] = {}
        self.numbers, self.outcomes = np.empty((0, 0)), Outcomes(sign)
        self.keys: set[bytes] = set()
        self._ranges: dict[str, RangeHistory] = {}
        self._learn_conditions()

    def agrees_with(self, trials: Sequence[FrozenTrial]) -> bool:
        """Say whether these are the trials of the study that was read so far."""
        read = self.trials.items()
        return all(k < len(trials) and (trials[k] is old or trials[k] == old) for k, old in read)

    def read(self, trials: Sequence[FrozenTrial]) -> list[FrozenTrial]:
        """Take in the trials that have finished since the last call; return the running ones."""
        unread = [trial for k, trial in enumerate(trials) if k not in self.trials]
        if finished := [trial for trial in unread if trial.state.is_finished()]:
            self._add(finished)
        return [trial for trial in unread if trial.state == TrialState.RUNNING]

    def row(self, params: Mapping[str, Any]) -> Array:
        """Return the numbers of the known parameters, with NaN for those not given."""
        ranges = self.space.items()
        return np.array([number_of(d, params[k]) if k in params else np.nan for k, d in ranges])

    def _add(self, trials: list[FrozenTrial]) -> None:
        self.trials |= {trial.number: trial for trial in trials}
        relaid = [self._note(trial) for trial in trials]
        self.space = {name: history.expected for name, history in self._ranges.items()}
        if any(relaid):
            trials, self.keys = list(self.trials.values()), set()
            self.numbers = np.empty((0, len(self.space)))
        rows = np.array([self.row(_within_ranges(trial)) for trial in trials])
        self.numbers = np.vstack([self.numbers, rows])
        self.keys.update(map(key_of_row, rows))
        # With its gaps filled, a row shows whether the conditions would have foretold them.
        if any(relaid) or (self.conditions.active(np.nan_to_num(rows)) == np.isnan(rows)).any():
            self._learn_conditions()

    def _note(self, trial: FrozenTrial) -> bool:
        """Record a trial's outcome and ranges; say whether the table needs other columns."""
        self.outcomes.add(trial)
        relaid = False
        # Optuna lets a failed trial have ranges that conflict with those of the others.
        for name, given in trial.distributions.items() if trial.state != TrialState.FAIL else ():
            if given.single():
                continue
            if name in self._ranges and same_kind(given, self._ranges[name].expected):
                self._ranges[name].add(given)
            else:
                self._ranges[name], relaid = RangeHistory(given), True
        return relaid

    def _learn_conditions(self) -> None:
        unordered = [isinstance(d, CategoricalDistribution) for d in self.space.values()]
        whole = [trial.state == TrialState.COMPLETE for trial in self.trials.values()]
        self.conditions = Conditions(self.numbers, np.array(unordered, bool), np.array(whole, bool))


def key_of_row(numbers: Array) -> bytes:
    """Return a key that ignores the last bits, in which the ways to a step of a grid differ."""
    fractions, exponents = np.frexp(np.where(np.isnan(numbers), np.inf, numbers))
    return (np.ldexp(np.rint(fractions * 2.0**48), exponents - 48) + 0.0).tobytes()


def _within_ranges(trial: FrozenTrial) -> dict[str, Any]:
    """Optuna only warns of a fixed value outside its range. It stands for the nearest end."""
    ranges: dict[str, Any] = {k: d for k, d in trial.distributions.items() if not d.single()}
    return {
        k: min(max(trial.params[k], d.low), d.high) if hasattr(d, "low") else trial.params[k]
        for k, d in ranges.items()
    }
