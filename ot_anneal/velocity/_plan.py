"""The optimal transport plan from a uniform cloud to the same cloud reweighted."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ot_anneal._checks import Array, Indices

MAX_PARTICLES = 2000
_MAX_ITERATIONS = 10_000_000
_OPTIMAL = 1
# Less mass than this, in particles, is below the solver's own tolerance.
_NEGLIGIBLE = 1e-13


def check_size(n: int, name: str = "ExactTransport") -> None:
    if n > MAX_PARTICLES:
        raise ValueError(
            f"{name} takes at most {MAX_PARTICLES} particles, got {n}: its memory grows "
            f"as n² and its time faster. Use Grouped({name}(), size) to solve in blocks."
        )


def optimal_plan(x: Array, weights: Array) -> tuple[Array, Indices]:
    """Return the plan for the squared distance, and the indices of the particles that get mass.

    The plan has a row for each particle, summing to 1, and a column for each of those indices.
    """
    n = len(x)
    check_size(n)
    targets = (~(weights <= _NEGLIGIBLE / n)).nonzero()[0]  # NaN stays, to be refused.
    demand = weights[targets]
    total = float(demand.sum())
    if not abs(total - 1) < 1e-6:
        raise ValueError("The transport weights must be non-negative and sum to 1.")
    demand *= n / total

    # POT misses the optimum, and reports success, if costs are tiny, huge or NaN.
    offsets = x - x[0]
    extent = np.abs(offsets).max()
    if not extent < np.inf:
        raise ValueError("The particles to transport must be finite.")
    offsets /= extent or 1.0
    cost = cdist(offsets, offsets[targets], "sqeuclidean")

    plan, code = _solver()(np.ones(n), demand, cost)
    _verify(plan, demand, code)
    return plan, targets


def optimal_plans(x: Array, weights: Array) -> Array:
    """Return the square plans of a stack of clouds, with all but the solving done at once."""
    n = x.shape[1]
    check_size(n)
    demands = np.where(weights > _NEGLIGIBLE / n, weights, 0.0)
    demands *= n / demands.sum(axis=1, keepdims=True)
    offsets = x - x[:, :1]
    extents = np.abs(offsets).max(axis=(1, 2), keepdims=True)
    if not extents.max() < np.inf:
        raise ValueError("The particles to transport must be finite.")
    offsets /= np.where(extents > 0, extents, 1.0)
    products = offsets @ offsets.transpose(0, 2, 1)
    squares = products.diagonal(axis1=1, axis2=2)
    costs = np.maximum(squares[:, :, None] + squares[:, None] - 2 * products, 0.0)

    solve, supply = _solver(), np.ones(n)
    solved = [solve(supply, demand, cost) for demand, cost in zip(demands, costs, strict=True)]
    plans = np.array([plan for plan, _ in solved])
    _verify(plans, demands, next((code for _, code in solved if code != _OPTIMAL), _OPTIMAL))
    return plans


def _verify(plan: Array, demand: Array, code: int) -> None:
    # Products with ones are several times quicker than sums on such small matrices.
    rows, columns = plan @ np.ones(plan.shape[-1]) - 1, np.ones(plan.shape[-2]) @ plan - demand
    error = np.abs(np.concatenate([rows, columns], axis=-1)).max()
    if code != _OPTIMAL or not error < 1e-6:
        raise RuntimeError(
            f"POT failed to solve the transport problem for {plan.shape[-2]} particles (result "
            f"code {code}, marginals off by {error:.2g}). Use fewer particles, or smaller blocks "
            "with Grouped."
        )


@functools.cache
def _solver() -> Callable[[Array, Array, Array], tuple[Any, int]]:
    """Import POT on first use, as that takes over a second."""
    import ot

    def public(supply: Array, demand: Array, cost: Array) -> tuple[Any, int]:
        plan, log = ot.emd(supply, demand, cost, numItermax=_MAX_ITERATIONS, log=True)
        return plan, log["result_code"]

    def direct(supply: Array, demand: Array, cost: Array) -> tuple[Any, int]:
        plan, *_, code = ot.lp.emd_wrap.emd_c(supply, demand, cost, _MAX_ITERATIONS, 1)
        return plan, code

    # The direct call saves 150 µs a stage. It is internal to POT, so try it before trusting it.
    try:
        plan, code = direct(np.ones(2), np.ones(2), np.eye(2))
        return direct if code == _OPTIMAL and np.array_equal(plan, 1 - np.eye(2)) else public
    except (AttributeError, TypeError, ValueError):
        return public
