"""Descents that meet constraints, kinks, steps, and regions where `fun` fails."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from benchmarks import constrained
from benchmarks.ours import OURS
from ot_anneal._core.objective import Objective
from ot_anneal._evaluation.functions import Functions
from ot_anneal._local.descent import descend
from ot_anneal._space.constraints import read_constraints
from ot_anneal._space.space import Space
from tests.helpers import Recorder, annealer, bowl, bowl_gradient


def descend_from(start, fun, constraints=None, jac=None):
    d = len(start)
    functions = Functions(fun, jac, (), False, read_constraints(constraints, d))
    objective = Objective(functions, Space(None, [(-3, 4)] * d))
    with np.errstate(all="ignore"):
        return descend(objective, np.array([start], dtype=float))[0]


def test_a_constraint_that_is_not_in_the_way_changes_no_point():
    plain, limited = Recorder(rosen), Recorder(rosen)
    descend_from([2, -1, 3, 0], plain)
    descend_from([2, -1, 3, 0], limited, LinearConstraint(np.ones(4), ub=12))
    np.testing.assert_array_equal(limited.points, plain.points)


def test_a_constraints_own_jac_takes_the_place_of_differences():
    calls = []
    for jac in ("2-point", lambda x: 2 * (x - 2)):
        ball = Recorder(lambda x: ((x - 2) ** 2).sum())
        limit = NonlinearConstraint(ball, -np.inf, 20, jac=jac)
        found = descend_from(np.linspace(1.5, 3, 20), bowl, limit, bowl_gradient)
        np.testing.assert_allclose(found.x, 1, atol=1e-5)
        calls.append(len(ball.points))
    assert calls[1] < calls[0] / 4


@pytest.mark.parametrize("seed", range(3))
def test_a_kink_is_followed_along_a_constraint(seed):
    weights = np.arange(1, 7)
    start = np.random.default_rng(seed).uniform(0, 3, 6)
    found = descend_from(start, lambda x: (weights * x).max(), LinearConstraint(np.ones(6), 3, 3))
    assert found.energy == pytest.approx(3 / (1 / weights).sum(), rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["shelf", "furnaces", "ripple", "worst_case"])
def test_functions_that_round_or_take_a_maximum(name, seed):
    assert constrained.evaluations_to_solve(OURS, name, 400, seed) < np.inf


def test_nine_tenths_of_the_box_fail():
    def fun(x):
        if np.linalg.norm(x - 0.55) > 0.377:
            raise RuntimeError("The mesh is tangled.")
        return np.sum((x - 0.2) ** 2) - 0.323**2

    settings = {"on_error": "skip", "max_evals": 1000, "target": 1e-3}
    runs = [annealer(random_state=seed, **settings) for seed in range(20)]
    assert np.median([run.minimize(fun, bounds=[(0, 1)] * 4).fun for run in runs]) < 1e-3
