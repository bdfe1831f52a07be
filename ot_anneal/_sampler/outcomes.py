"""One value for each finished trial, however it ended."""

import math
from collections import defaultdict

import numpy as np
from optuna.trial import FrozenTrial, TrialState
from scipy.stats import rankdata

from ot_anneal._checks import Array, Indices
from ot_anneal._core.energy import INFEASIBLE

_LARGEST = INFEASIBLE / 1e5


class Outcomes:
    """Ranks trials: those with a value, then the other pruned, the infeasible, and the failed.

    A pruned trial gets a value if complete ones reported at its last step and some did worse there.
    `sign` is -1 in a study that maximizes.
    """

    def __init__(self, sign: float) -> None:
        self._sign = sign
        self._values: list[float] = []
        self._limits: dict[str, dict[int, float]] = defaultdict(dict)
        # By step: the row and the report of each trial that went on to complete, or was pruned.
        self._passed: dict[int, list[tuple[int, float]]] = defaultdict(list)
        self._pruned: dict[int, list[tuple[int, float]]] = defaultdict(list)

    def add(self, trial: FrozenTrial) -> None:
        row, value = len(self._values), math.inf
        reports = {step: self._energy(v) for step, v in trial.intermediate_values.items()}
        if trial.state == TrialState.COMPLETE:
            value = self._energy(trial.value)
            for step, report in reports.items():
                if max(report, value) < math.inf:
                    self._passed[step].append((row, report))
        elif trial.state == TrialState.PRUNED and reports and reports[max(reports)] < math.inf:
            self._pruned[max(reports)].append((row, reports[max(reports)]))
        self._values.append(value)
        # Trials have constraints from Optuna 5 on.
        for name, limit in getattr(trial, "constraints", {}).items():
            self._limits[name][row] = limit

    def table(self) -> tuple[Array, Array, Array]:
        """Return the energies, the values (infinite for a failure) and the constraints."""
        values, trailing = np.array(self._values), []
        for step in sorted(self._pruned, reverse=True):
            rows, reports = _columns(sorted(self._pruned[step], key=lambda pair: pair[1]))
            if step in self._passed:
                values[rows] = _forecast(reports, *_columns(self._passed[step]), values)
            trailing += rows[values[rows] == np.inf].tolist()
        known = values[values < np.inf] if values.min() < np.inf else np.zeros(1)
        ranks = np.linspace(0, 1, len(trailing) + 1)[1:]
        values[trailing] = known.max() + ranks * (known.std() or abs(known[0]) or 1)
        limits = np.full((len(values), len(self._limits)), np.nan)
        for k, column in enumerate(self._limits.values()):
            limits[list(column), k] = list(column.values())
        violations = np.fmax(limits, 0).sum(axis=1)
        # A trial that set only some of the constraints meets the others.
        limits[np.isnan(limits) & ~np.isnan(limits).all(axis=1, keepdims=True)] = 0
        penalties = INFEASIBLE * rankdata(violations)
        return np.where(violations > 0, np.maximum(values, penalties), values), values, limits

    def _energy(self, value: float | None) -> float:
        if value is None or not self._sign * value < math.inf:
            return math.inf
        return min(max(self._sign * value, -_LARGEST), _LARGEST)


def _columns(pairs: list[tuple[int, float]]) -> tuple[Indices, Array]:
    rows, reports = zip(*pairs, strict=True)
    return np.array(rows), np.array(reports)


def _forecast(reports: Array, rows: Indices, passed: Array, energies: Array) -> Array:
    """Suppose that each pruned trial would have kept its rank among the complete ones."""
    return np.interp(reports, np.sort(passed), np.sort(energies[rows]), right=np.inf)
