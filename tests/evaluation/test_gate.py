"""`fun` is called, and a session asks, only where constraints with keep_feasible hold."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from ot_anneal import Status
from tests.helpers import Recorder, annealer, assert_same_run, bowl, bowl_gradient

pytestmark = pytest.mark.usefixtures("short_model")

BOUNDS = [(-5, 4)] * 3
CENTRE = np.array([2.0, -3.0, 1.0])


def distance(x):
    return np.linalg.norm(x.T - CENTRE, axis=-1)


def ball(radius, fun=distance):
    return NonlinearConstraint(fun, -np.inf, radius, keep_feasible=True)


def lowest_in(radius):
    return (distance(np.full(3, 0.3)) - radius) ** 2


@pytest.mark.parametrize(
    ("settings", "problem"),
    [
        ({}, {}),
        ({"max_pending": 4}, {}),
        ({}, {"vectorized": True}),
        ({}, {"noisy": True}),
        ({}, {"x0": [-5, 4, -5]}),
    ],
)
def test_fun_sees_only_feasible_points_and_gets_the_whole_budget(tmp_path, settings, problem):
    fun, searcher = Recorder(bowl), annealer(max_evals=200, **settings)
    call = {"bounds": BOUNDS, "constraints": ball(1.5), "journal": tmp_path / "j", **problem}
    result = searcher.minimize(fun, **call)
    points = np.column_stack(fun.points)
    assert distance(points).max() <= 1.5
    assert (result.success, result.nfev, points.shape[1]) == (True, 200, 200)
    assert result.fun < 1.3 * lowest_in(1.5)
    assert_same_run(searcher.minimize(lambda x: 1 / 0, **call), result)


def test_jac_too_stays_inside_on_workers():
    jac = Recorder(bowl_gradient)
    with ThreadPoolExecutor(2) as threads:
        searcher = annealer(max_evals=600, workers=threads)
        searcher.minimize(bowl, bounds=BOUNDS, jac=jac, constraints=ball(1.5))
    assert distance(np.transpose(jac.points)).max() <= 1.5


def test_a_session_asks_only_inside_and_joins_measured_constraints():
    searcher = annealer(max_evals=60, max_pending=4)
    with searcher.ask_tell(bounds=BOUNDS, constraints=ball(1.5), n_constraints=1) as session:
        while not session.done:
            x = session.ask().T
            assert distance(x).max() <= 1.5
            session.tell(x.T, bowl(x), constraints=1.2 - x[2])
    assert (session.result.success, session.result.nfev) == (True, 60)
    assert session.result.x[2] >= 1.2


def test_a_region_that_no_sample_would_hit_is_found():
    result = annealer(max_evals=30).minimize(bowl, bounds=BOUNDS, constraints=ball(1e-4))
    assert (result.success, result.nfev) == (True, 30)


def test_a_lattice_is_exhausted_by_its_feasible_points():
    fun = Recorder(bowl)
    result = annealer().minimize(fun, bounds=BOUNDS, constraints=ball(1), integrality=True)
    assert (result.status, len(fun.points), result.x.tolist()) == (Status.EXHAUSTED, 7, [2, -2, 1])


@pytest.mark.parametrize("max_pending", [None, 4])
def test_without_a_feasible_point_fun_is_never_called_and_the_result_says_so(max_pending):
    searcher = annealer(max_evals=100, max_pending=max_pending)
    result = searcher.minimize(lambda x: 1 / 0, bounds=BOUNDS, constraints=ball(-1))
    assert (result.success, result.status, result.nfev) == (False, Status.INFEASIBLE, 0)
    assert "keep_feasible" in result.message
    assert result.maxcv == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("max_pending", [None, 4])
def test_a_constraint_that_fails_lets_no_point_through(max_pending):
    fun, limit = Recorder(bowl), ball(3, lambda x: distance(x) if x[2] > 0.5 else {}["mesh"])
    searcher = annealer(max_evals=100, on_error="skip", max_pending=max_pending)
    result = searcher.minimize(fun, bounds=BOUNDS, constraints=limit)
    assert min(x[2] for x in fun.points) > 0.5
    assert (result.success, result.nfev, result.nfailed > 0) == (True, 100, True)


def test_the_constraints_are_worked_out_once_for_an_evaluation():
    limit = Recorder(distance)
    run = annealer()._run_for(bowl, bounds=BOUNDS, constraints=ball(1.5, limit))
    run.recipe = lambda search: search.objective.values(CENTRE + np.eye(3) * [1, 1, 2])
    assert (run.solve().nfev, len(limit.points)) == (2, 3)
