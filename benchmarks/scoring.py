"""Turn hits into the share of targets reached."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import stats

from benchmarks.cache import has_peer_hits, peer_hits
from benchmarks.case import BUDGETS, Array, Case
from benchmarks.peers import PEERS
from benchmarks.running import parallel_map


def shares(
    cases: Sequence[Case], hits: Sequence[Array], budgets: Sequence[float] = BUDGETS
) -> Array:
    """Return the share of targets reached, with a row for each case and a column per budget."""
    return np.array(
        [
            (reached[:, None] <= case.dimension * np.array(budgets)).mean(axis=0)
            for case, reached in zip(cases, hits, strict=True)
        ]
    )


def mean_and_margin(samples: Sequence[float] | Array) -> tuple[float, float]:
    """Return the mean and the half-width of its 95% confidence interval."""
    margin = stats.t.ppf(0.975, len(samples) - 1) * stats.sem(samples)
    return float(np.mean(samples)), float(margin)


@dataclass(frozen=True)
class Results:
    """One solver's hits on some cases, by the budget that its runs were given."""

    cases: Sequence[Case]
    hits: Mapping[int, Sequence[Array]]

    def overall(self, suite: Sequence[Case], budgets: Sequence[float] = BUDGETS) -> Array:
        """Return the share at each budget, each function weighing as much as it does in `suite`.

        So a solver that ran fewer instances is still scored on the same mix of functions. One
        that plans by its budget gets the score of its best plan: a long run cut short can win.
        """
        wanted = Counter(case.function for case in suite)
        run = Counter(case.function for case in self.cases)
        weights = [wanted[case.function] / run[case.function] for case in self.cases]
        plans = [shares(self.cases, hits, budgets) for hits in self.hits.values()]
        return np.average(plans, axis=1, weights=weights).max(axis=0)

    def by_function(self) -> dict[str, Array]:
        """Return each function's share at each budget."""
        one_of_each = {case.function: case for case in self.cases}
        return {function: self.overall([case]) for function, case in one_of_each.items()}


def peer_results(peer: str, cases: Sequence[Case], *, jobs: int = 1) -> Results:
    """Return a peer's results, running what the cache lacks."""
    hits = {
        budget: parallel_map(partial(peer_hits, peer=peer, budget=budget), cases, jobs)
        for budget in _budgets_to_run(peer)
    }
    return Results(cases, hits)


def is_cached(peer: str, cases: Sequence[Case]) -> bool:
    return all(
        has_peer_hits(case, peer, budget) for budget in _budgets_to_run(peer) for case in cases
    )


def _budgets_to_run(peer: str) -> Sequence[int]:
    return BUDGETS if PEERS[peer].plans_by_budget else BUDGETS[-1:]
