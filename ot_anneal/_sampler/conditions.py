"""Learn from past trials when the objective asks for each parameter."""

from typing import NamedTuple

import numpy as np

from ot_anneal._checks import Array, Mask

# More tests than this for one parameter are more likely chance than nested `if` statements.
_MOST_TESTS = 3


class Condition(NamedTuple):
    """Column `parent` holds one of some `labels`, or else a number from `low` to `high`."""

    parent: int
    labels: Array | None = None
    low: float = -np.inf
    high: float = np.inf

    def holds(self, table: Array) -> Mask:
        column = table[:, self.parent]
        if self.labels is not None:
            return (column[:, None] == self.labels).any(axis=1)
        return (self.low <= column) & (column <= self.high)


class Conditions:
    """Explains the gaps (NaN) in a table with a row for each trial, in the order of finishing.

    A wrong guess is cheap: Optuna asks for a parameter that was left out, and ignores a spare one.

    Parameters
    ----------
    numbers : ndarray, shape (n, d)
    unordered : ndarray of bool, shape (d,)
    whole : ndarray of bool, shape (n,)
        The trials that ran to the end. Another may have stopped before it came to a parameter.
    """

    def __init__(self, numbers: Array, unordered: Mask, whole: Mask) -> None:
        # Time is one more parent, as a study may be resumed with a parameter more or less.
        table = np.column_stack([numbers, np.arange(len(numbers))])
        present = ~np.isnan(numbers)
        groups: dict[bytes, list[int]] = {}
        # The commonest first, which puts parents before their children.
        for k in np.argsort(-present.sum(axis=0), kind="stable"):
            if not present[whole, k].all():
                groups.setdefault(present[:, k].tobytes(), []).append(k)
        self._rules = [
            (group, _explain(table, present[:, group[0]], np.append(unordered, False), whole))
            for group in groups.values()
        ]

    def active(self, numbers: Array) -> Mask:
        """Say which parameters the next trial would ask for, if it had each row of numbers."""
        table = np.column_stack([numbers, np.full(len(numbers), np.inf)])
        for group, conditions in self._rules:
            for condition in conditions:
                table[np.argwhere(~condition.holds(table)), group] = np.nan
        return ~np.isnan(table[:, :-1])


def _explain(table: Array, present: Mask, unordered: Mask, whole: Mask) -> list[Condition]:
    """Pick conditions that hold wherever a parameter is present, and rule out most of its gaps."""
    known = ~np.isnan(table)
    parents = np.flatnonzero(known[present].all(axis=0) & known[~present].any(axis=0)).tolist()
    options = []
    # Of equally good parents, one with few values is the least likely to fit by chance. Time, the
    # last column, goes before a real number, as a study is often resumed with other parameters.
    counts = [len(np.unique(column)) for column in table.T[:-1]] + [4 + len(table) // 2]
    for k in sorted(parents, key=counts.__getitem__):
        seen = np.unique(table[present, k])
        if unordered[k]:
            options.append(Condition(k, labels=seen))
        else:
            options += [Condition(k, low=seen[0]), Condition(k, high=seen[-1])]
    gaps, chosen = table[whole & ~present], list[Condition]()
    while len(chosen) < _MOST_TESTS:
        best = min(options, key=lambda option: option.holds(gaps).sum())
        if (left := best.holds(gaps)).all():
            break
        gaps = gaps[left]
        chosen.append(best)
    return chosen
