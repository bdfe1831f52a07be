"""Functions that are computed in float32, or rounded."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

from ot_anneal._local.grain import SMOOTH, measure_grain
from ot_anneal._space.space import Space
from tests.helpers import annealer, bowl
from tests.local.test_descent import descend_from

COARSE = {
    "float32": (lambda fun: lambda x: fun(x.astype(np.float32)), 1e-5),
    "six digits": (lambda fun: lambda x: float(f"{fun(x):.6g}"), 1e-3),
    "four decimals": (lambda fun: lambda x: round(fun(x), 4), 5e-3),
}


def grain_of(fun, x):
    space = Space(None, [(-1, 2)] * len(x))
    return measure_grain(lambda points: np.array([fun(points[0])]), space, x, np.array([fun(x)]))


def test_the_grain_is_the_last_digit():
    assert grain_of(lambda x: round(bowl(x), 3), np.ones(3)).jump == pytest.approx(1e-3)


@pytest.mark.parametrize("at", [0.3, 1.0])
def test_a_smooth_function_has_no_grain_even_at_its_minimum(at):
    assert grain_of(lambda x: bowl(x) + 100, np.full(3, at)) == SMOOTH


@pytest.mark.parametrize("kind", COARSE)
def test_one_descent_follows_a_curved_valley(kind):
    coarsen, tolerance = COARSE[kind]
    (found,), _ = descend_from(np.full(6, 2.5), coarsen(lambda x: rosen(x) + 1), [(-3, 4)] * 6)
    assert found.energy == pytest.approx(1, abs=tolerance)


@pytest.mark.parametrize("kind", COARSE)
@pytest.mark.parametrize("least", [-np.inf, 1])
def test_a_coarse_constraint_too(kind, least):
    coarsen, tolerance = COARSE[kind]
    result = annealer(max_evals=800).minimize(
        coarsen(lambda x: np.sum((x - 2) ** 2)),
        bounds=[(-2, 3)] * 4,
        constraints=NonlinearConstraint(coarsen(lambda x: x @ x), least, 1),
    )
    assert result.success
    assert result.fun == pytest.approx(9, abs=tolerance)
