"""Choices under constraints, and amounts with switches: how often a run ends at the optimum.

The references come from `linear_sum_assignment`, `milp` and enumeration.
"""

import re
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations, permutations, product
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    linear_sum_assignment,
    milp,
)

from benchmarks import command_line
from benchmarks.runner import Array, parallel_map
from benchmarks.scoring import markdown
from ot_anneal import OTAnnealer, Status

PRECISION, NEAR, BUDGET = 1e-6, 0.01, 500


class Choice(NamedTuple):
    """A problem, as the arguments of `minimize`, and its minimum."""

    fun: Callable[[Array], Any]
    statement: dict[str, Any]
    minimum: float


def _binary(d: int, constraints: Any) -> dict[str, Any]:
    return {"bounds": [(0, 1)] * d, "integrality": True, "constraints": constraints}


def _one_each(n: int) -> dict[str, Any]:
    sums = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    return _binary(n * n, LinearConstraint(sums, 1, 1))


def assignment(n: int, rng: np.random.Generator) -> Choice:
    cost = rng.integers(1, 50, (n, n))
    return Choice(lambda x: cost.ravel() @ x, _one_each(n), cost[linear_sum_assignment(cost)].sum())


def quadratic_assignment(n: int, rng: np.random.Generator) -> Choice:
    flow, distance = rng.integers(0, 10, (2, n, n))

    def fun(x: Array) -> float:
        places = x.reshape(n, n)
        return float((flow * (places @ distance @ places.T)).sum())

    lowest = min((flow * distance[np.ix_(p, p)]).sum() for p in permutations(range(n)))
    return Choice(fun, _one_each(n), lowest)


def sites(k: int, n: int, rng: np.random.Generator) -> Choice:
    """Open k of n sites, so that the towns are near one."""
    places, towns = rng.random((n, 2)), rng.random((60, 2))
    distance = np.linalg.norm(places[:, None] - towns, axis=2)
    lowest = min(distance[list(c)].min(axis=0).sum() for c in combinations(range(n), k))
    statement = _binary(n, LinearConstraint(np.ones(n), k, k))
    return Choice(lambda x: distance[x > 0.5].min(axis=0, initial=2).sum(), statement, lowest)


def knapsack(n: int, sacks: int, most: int, rng: np.random.Generator) -> Choice:
    weights = rng.integers(5, 60, (sacks, n))
    worth = weights.mean(axis=0).round() + rng.integers(0, 30, n)
    limit = LinearConstraint(weights, ub=most * weights.sum(axis=1) // 3)
    statement = {"bounds": Bounds(np.zeros(n), most), "integrality": 1, "constraints": limit}
    exact = milp(-worth, **statement, options={"mip_rel_gap": 0})
    return Choice(lambda x: -worth @ x, statement, exact.fun)


def quadratic_knapsack(n: int, rng: np.random.Generator) -> Choice:
    worth, weights = np.triu(rng.integers(-20, 40, (n, n))), rng.integers(5, 60, n)
    every = (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(float)
    every = every[every @ weights <= weights.sum() // 3]
    statement = _binary(n, LinearConstraint(weights, ub=weights.sum() // 3))
    return Choice(lambda x: -x @ worth @ x, statement, -((every @ worth) * every).sum(axis=1).max())


def _switched(least: Array, most: Array, demand: float) -> dict[str, Any]:
    """Switches and then amounts, which are 0 when off and add up to the demand."""
    n = len(least)
    return {
        "bounds": Bounds(np.zeros(2 * n), np.concatenate([np.ones(n), most])),
        "integrality": np.arange(2 * n) < n,
        "constraints": [
            LinearConstraint(np.hstack([-np.diag(most), np.eye(n)]), ub=0),
            LinearConstraint(np.hstack([-np.diag(least), np.eye(n)]), lb=0),
            LinearConstraint(np.repeat([0, 1], n), demand, demand),
        ],
    }


def fixed_charges(n: int, rng: np.random.Generator) -> Choice:
    most, cost = rng.uniform(50, 150, n), np.append(rng.uniform(50, 300, n), rng.uniform(1, 5, n))
    statement = _switched(most / 4, most, 0.4 * most.sum())
    exact = milp(cost, **statement, options={"mip_rel_gap": 0})
    return Choice(lambda x: cost @ x, statement, exact.fun)


def generators(n: int, gated: bool, rng: np.random.Generator) -> Choice:
    """Quadratic running costs, which if `gated` are multiplied by the switches."""
    most, fixed = rng.uniform(50, 150, n), rng.uniform(50, 300, n)
    linear, square, demand = rng.uniform(1, 5, n), rng.uniform(0.005, 0.04, n), 0.45 * most.sum()

    def fun(x: Array) -> float:
        on, amount = x[..., :n], x[..., n:]
        running = amount * (linear + square * amount)
        return (fixed * on + (on * running if gated else running)).sum(axis=-1)

    # For each choice, bisect for the price at which the units that are on meet the demand.
    on = np.array(list(product((0.0, 1.0), repeat=n)))
    on = on[(on @ most >= demand) & (on @ most / 4 <= demand)]
    price = np.full((len(on), 1), 16.0)
    for step in 8 * 0.5 ** np.arange(50):
        amount = on * ((price - linear) / (2 * square)).clip(most / 4, most)
        price += step * np.sign(demand - amount.sum(axis=1, keepdims=True))
    return Choice(fun, _switched(most / 4, most, demand), np.min(fun(np.hstack([on, amount]))))


def portfolio(k: int, n: int, rng: np.random.Generator) -> Choice:
    """Hold at most k of n assets, with the least variance plus fees."""
    factors = rng.normal(0, 0.15, (n, 3))
    risk, fees = factors @ factors.T + np.diag(rng.uniform(0.01, 0.06, n)), rng.uniform(0, 0.003, n)
    # On each subset, solve for the weights that sum to 1. The best has none below 0.
    lowest = np.inf
    for size in range(1, k + 1):
        held = np.array(list(combinations(range(n), size)))
        blocks = risk[held[:, :, None], held[:, None]]
        even, tilt = np.linalg.solve(blocks, np.dstack([held * 0 + 1, -fees[held] / 2])).T
        weights = (tilt + even * (1 - tilt.sum(axis=0)) / even.sum(axis=0)).T
        values = np.einsum("si,sij,sj->s", weights, blocks, weights) + (fees[held] * weights).sum(1)
        lowest = values[(weights >= 0).all(axis=1)].min(initial=lowest)
    statement = _switched(np.zeros(n), np.ones(n), 1)
    statement["constraints"][1] = LinearConstraint(np.repeat([1, 0], n), ub=k)
    return Choice(lambda x: x[n:] @ risk @ x[n:] + fees @ x[n:], statement, lowest)


def gated_portfolio(k: int, n: int, rng: np.random.Generator) -> Choice:
    """The same with exactly k, where the functions multiply each weight by its switch."""
    fun, statement, lowest = portfolio(k, n, rng)
    statement["constraints"] = [
        LinearConstraint(np.repeat([1, 0], n), k, k),
        NonlinearConstraint(lambda x: x[:n] @ x[n:], 1, 1),
    ]
    return Choice(lambda x: fun(np.append(x[:n], x[:n] * x[n:])), statement, lowest)


def shared_portfolio(k: int, n: int, rng: np.random.Generator) -> Choice:
    """The same, where `fun` itself scales the weights that are on to a sum of 1."""
    fun, statement, lowest = portfolio(k, n, rng)
    statement["constraints"] = LinearConstraint(np.repeat([1, 0], n), k, k)

    def shared(x: Array) -> float:
        weights = x[:n] * x[n:]
        return fun(np.append(x[:n], weights / weights.sum())) if weights.any() else np.nan

    return Choice(shared, statement, lowest)


PROBLEMS: dict[str, Callable[[np.random.Generator], Choice]] = {
    "assignment 7×7": partial(assignment, 7),
    "quadratic assignment 6×6": partial(quadratic_assignment, 6),
    "5 sites of 20": partial(sites, 5, 20),
    "3 sites of 50": partial(sites, 3, 50),
    "knapsack of 50": partial(knapsack, 50, 1, 1),
    "3 knapsacks of 20, up to 3 each": partial(knapsack, 20, 3, 3),
    "quadratic knapsack of 18": partial(quadratic_knapsack, 18),
    "25 fixed charges": partial(fixed_charges, 25),
    "10 generators": partial(generators, 10, False),
    "8 gated generators": partial(generators, 8, True),
    "15 generators": partial(generators, 15, False),
    "3 assets of 10": partial(portfolio, 3, 10),
    "5 assets of 20": partial(portfolio, 5, 20),
    "4 gated assets of 15": partial(gated_portfolio, 4, 15),
    "5 scaled assets of 20": partial(shared_portfolio, 5, 20),
}


def _run(name: str, budget: int | None, seed: int) -> tuple[float, ...]:
    problem, started = PROBLEMS[name](np.random.default_rng(seed)), time.process_time()
    exact, near = problem.minimum + np.array([PRECISION, NEAR]) * abs(problem.minimum)
    annealer = OTAnnealer(random_state=seed)
    if budget:
        bounds = problem.statement["bounds"]
        annealer.set_params(max_evals=budget * len(getattr(bounds, "lb", bounds)), target=exact)
    result = annealer.minimize(problem.fun, **problem.statement)
    value = result.fun if result.success else np.inf
    misled = result.status == Status.AGREED and value > exact
    return value <= exact, value <= near, misled, result.nfev, time.process_time() - started


def table(only: str, seeds: Sequence[int], budget: int | None = None, jobs: int = 1) -> str:
    """Run each problem whose name matches `only`. Each seed draws another instance."""
    runs = {
        name: np.array(parallel_map(partial(_run, name, budget), seeds, jobs))
        for name in filter(re.compile(only).search, PROBLEMS)
    }
    runs["all"] = np.concatenate(list(runs.values()))
    rows = [
        [
            name,
            *(f"{count:.0f}/{len(found)}" for count in found[:, :3].sum(axis=0)),
            f"{np.median(found[:, 3]):,.0f}",
            f"{np.median(found[:, 4]):.1f}",
        ]
        for name, found in runs.items()
    ]
    header = ["problem", "optimal", "within 1%", "agreed in error", "median evaluations", "seconds"]
    return markdown(header, rows)


def main() -> None:
    parser = command_line(__doc__, "only")
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 103), help="a range")
    parser.add_argument("--budget", type=int, help="per variable; a run then ends at the optimum")
    options = parser.parse_args()
    print(table(options.only, range(*options.seeds), options.budget, options.jobs))
