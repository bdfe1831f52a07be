"""Score runs, and lay the scores out as Markdown."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.runner import Array, Run

TIE = 1e-9  # Relative. Two runs that end in one minimum differ by rounding alone.

Values = Mapping[str, Sequence[float] | Array]  # For each problem, a value for each run.


class Estimate(NamedTuple):
    """A score and its standard error, which covers the luck of the runs on these problems."""

    value: float
    error: float

    def __format__(self, spec: str) -> str:
        spec = spec or ".2f"
        error = "" if math.isnan(self.error) else f" ± {self.error:{spec.lstrip('+')}}"
        return f"{self.value:{spec}}{error}"

    def __str__(self) -> str:
        return format(self)


def chance(ours: Sequence[Run] | Values, theirs: Sequence[Run] | Values) -> Estimate:
    """Return the chance that a run of ours ends lower, averaged over the problems of `ours`.

    A tie counts half, so 0.5 is level. The error is DeLong's.
    """
    mine, rival = _lowest(ours), _lowest(theirs)
    scores = [_pair_scores(values, rival[problem]) for problem, values in mine.items()]
    variance = sum(_variance_of_mean(pairs.mean(axis)) for pairs in scores for axis in (0, 1))
    value = float(np.mean([pairs.mean() for pairs in scores]))
    return Estimate(value, math.sqrt(variance) / len(scores))


def share(runs: Sequence[Run], budget: float = math.inf) -> Estimate:
    """Return the share of targets reached within `budget` evaluations per variable."""
    return mean(by_function(runs, [_share(run, budget) for run in runs]))


def share_gained(runs: Sequence[Run], baseline: Sequence[Run]) -> Estimate:
    """Return how much larger a share `runs` reach than `baseline` does on the same cases."""
    gains = [_share(new) - _share(old) for new, old in zip(runs, baseline, strict=True)]
    return mean(by_function(runs, gains))


def mean(values: Values) -> Estimate:
    """Average over the problems, each of which weighs the same however many runs it has."""
    groups = [np.asarray(group, dtype=float) for group in values.values()]
    error = math.sqrt(sum(map(_variance_of_mean, groups))) / len(groups)
    return Estimate(float(np.mean([group.mean() for group in groups])), error)


def by_function(runs: Sequence[Run], values: Iterable | None = None) -> dict[str, list]:
    """Group the runs, or a value for each of them, by problem."""
    groups: dict[str, list] = {}
    for run, value in zip(runs, runs if values is None else values, strict=True):
        groups.setdefault(run.case.function, []).append(value)
    return groups


def markdown(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Lay out a table that is also aligned in a terminal."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in cells)


def budget_labels(budgets: Iterable[float]) -> list[str]:
    return [f"{budget:,g}·d" for budget in budgets]


def _lowest(runs: Sequence[Run] | Values) -> Values:
    return runs if isinstance(runs, Mapping) else by_function(runs, [run.lowest for run in runs])


def _share(run: Run, budget: float = math.inf) -> float:
    hits = np.array(run.hits)
    return float(np.mean(np.isfinite(hits) & (hits <= budget * run.case.dimension)))


def _pair_scores(ours: Sequence[float] | Array, theirs: Sequence[float] | Array) -> Array:
    a, b = np.asarray(ours)[:, None], np.asarray(theirs)[None, :]
    tied = np.isclose(a, b, rtol=TIE, atol=0) | np.isclose(b, a, rtol=TIE, atol=0)
    return np.where(tied, 0.5, a < b)


def _variance_of_mean(samples: Array) -> float:
    return samples.var(ddof=1) / len(samples) if len(samples) > 1 else math.nan
