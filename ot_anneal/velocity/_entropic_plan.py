"""The entropic transport plan from a uniform cloud to the same cloud reweighted.

Sinkhorn's iteration alone underflows or stalls at small regularisation. So the regularisation is
lowered by steps, each starting from the last one's prices, and Newton's method finishes a step
on which the iteration is slow.
"""

import numpy as np

from ot_anneal._checks import Array

# The share of the mass that may be misplaced before the final correction.
_TOLERANCE = 1e-6
_NEGLIGIBLE = 1e-13
_NEWTON_STEPS = 100


def entropic_plan(cost: Array, weights: Array, reg: float) -> Array:
    """Return the square plan with row sums 1 and column sums n·weights. Costs average 1."""
    n = len(cost)
    targets = weights > _NEGLIGIBLE / n
    cost, demand = cost[:, targets], n * weights[targets] / weights[targets].sum()
    level = max(reg, cost.max() / 50)
    prices = np.zeros(len(demand))
    while True:
        plan, change = _balance(np.log(demand) + (prices - cost) / level, demand)
        if level == reg:
            break
        prices, level = prices + level * change, max(reg, level / 4)
    whole = np.zeros((n, n))
    whole[:, targets] = _with_exact_marginals(plan, demand)
    return whole


def _balance(logits: Array, demand: Array) -> tuple[Array, Array]:
    """Find what to add to each column of `logits` so that the plan meets the demand."""
    n = len(logits)
    kernel, scaling = _rows_of(logits), np.ones(len(demand))
    # About as many sweeps as cost the same as Newton's method.
    for _ in range(10 + n // 4):
        received = scaling * ((1 / (kernel @ scaling)) @ kernel)
        if np.abs(received - demand).sum() < _TOLERANCE * n:
            break
        scaling *= demand / received
    change = np.log(scaling)
    for _ in range(_NEWTON_STEPS):
        plan = _rows_of(logits + change)
        received = plan.sum(axis=0)
        error = np.abs(received - demand).sum() / n
        if error < _TOLERANCE:
            return plan, change
        change += _newton_step(plan, received, demand, damping=0.1 * error)
    raise RuntimeError(
        f"SinkhornTransport did not converge: a share {error:.2g} of the mass is misplaced. "
        "Use a larger reg, or ExactTransport."
    )


def _newton_step(plan: Array, received: Array, demand: Array, damping: float) -> Array:
    hessian = np.diag(received + damping * demand) - plan.T @ plan
    step = np.asarray(np.linalg.solve(hessian, demand - received), dtype=float)
    step *= min(1.0, 10 / np.abs(step).max())
    # Shorten it until the dual objective rises by a fair share of what its slope promises.
    for _ in range(30):
        gain = demand @ step - np.log1p(plan @ np.expm1(step)).sum()
        if gain >= 0.1 * (demand - received) @ step:
            break
        step /= 2
    return step


def _rows_of(logits: Array) -> Array:
    # The floor keeps every column alive, and clear of slow subnormal numbers.
    plan = np.exp(np.maximum(logits - logits.max(axis=1, keepdims=True), -200))
    return plan / plan.sum(axis=1, keepdims=True)


def _with_exact_marginals(plan: Array, demand: Array) -> Array:
    """Trim full columns and share out the rest (Altschuler, Weed and Rigollet, 2017)."""
    plan = plan * np.minimum(1, demand / plan.sum(axis=0))
    spare, wanted = (1 - plan.sum(axis=1)).clip(min=0), (demand - plan.sum(axis=0)).clip(min=0)
    return plan + np.outer(spare, wanted / (wanted.sum() or 1.0))
