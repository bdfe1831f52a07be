"""Constraints that come with the value: `n_constraints`."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from ot_anneal import Status
from tests.helpers import Recorder, annealer, assert_same_run, bowl, bowl_gradient

pytestmark = pytest.mark.usefixtures("short_model")

BOUNDS = [(-2, 2)] * 3
PROBLEM = {"bounds": BOUNDS, "n_constraints": 2}


def limits(x):
    return np.array([1 - x[0], x[1] + 0.5])


def simulate(x):
    return bowl(x), limits(x)


def never(x):
    raise AssertionError("fun was called")


def drive(session, fun):
    while not session.done:
        points = session.ask()
        values, constraints = zip(*map(fun, points), strict=True)
        session.tell(points, values, constraints=constraints)
    return session.result


@pytest.mark.parametrize(
    ("fun", "more", "best"),
    [
        (simulate, {}, [1, -0.5, 0.3]),
        (lambda x: (bowl(x), bowl_gradient(x), limits(x)), {"jac": True}, [1, -0.5, 0.3]),
        (simulate, {"jac": bowl_gradient}, [1, -0.5, 0.3]),
        (simulate, {"constraints": LinearConstraint([0, 0, 1], 1, 1)}, [1, -0.5, 1]),
        (simulate, {"integrality": [0, 1, 0]}, [1, -1, 0.3]),
    ],
)
def test_the_minimum_is_found_and_replayed(tmp_path, fun, more, best):
    fun, call = Recorder(fun), {**PROBLEM, **more, "journal": tmp_path / "run.jsonl"}
    result = annealer(max_evals=700).minimize(fun, **call)
    np.testing.assert_allclose(result.x, best, atol=1e-3)
    assert result.success
    assert (limits(result.x) <= 0).all()
    assert result.nfev == len(fun.points) == 700
    assert_same_run(annealer(max_evals=700).minimize(never, **call), result)


def test_every_way_in_gives_the_same_run():
    searcher = annealer(max_evals=80)
    expected = searcher.minimize(simulate, **PROBLEM)
    assert_same_run(searcher.minimize(simulate, vectorized=True, **PROBLEM), expected)
    assert_same_run(drive(searcher.ask_tell(**PROBLEM), simulate), expected)
    with ThreadPoolExecutor(2) as threads:
        assert_same_run(
            searcher.set_params(workers=threads).minimize(simulate, **PROBLEM), expected
        )


def test_by_name_with_a_gradient():
    def fun(p):
        return p["a"] ** 2 + (p["metal"] != "tin"), {"a": 2 * p["a"]}, [1 - p["a"]]

    space = {"a": (-3, 3), "metal": ["iron", "tin"]}
    result = annealer(max_evals=200).minimize(fun, bounds=space, jac=True, n_constraints=1)
    assert result.params == {"a": pytest.approx(1, abs=1e-4), "metal": "tin"}


@pytest.mark.parametrize("seed", range(5))
def test_the_tension_spring_by_ask_and_tell(seed):
    def spring(x):
        wire, coil, turns = x
        stress = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
        return (turns + 2) * coil * wire**2, [
            1 - coil**3 * turns / (71785 * wire**4),
            stress + 1 / (5108 * wire**2) - 1,
            1 - 140.45 * wire / (coil**2 * turns),
            (wire + coil) / 1.5 - 1,
        ]

    searcher = annealer(max_evals=600, random_state=seed)
    session = searcher.ask_tell(bounds=[(0.05, 2), (0.25, 1.3), (2, 15)], n_constraints=4)
    result = drive(session, spring)
    assert result.fun == pytest.approx(0.0126652, rel=1e-3)
    assert max(spring(result.x)[1]) <= 0


@pytest.mark.parametrize("max_pending", [None, 4])
def test_failures_have_no_constraints_to_give(tmp_path, max_pending):
    def fun(x):
        return np.nan if x[2] > 1 else {}["mesh"] if x[2] < -1 else simulate(x)

    searcher = annealer(max_evals=300, on_error="skip", max_pending=max_pending)
    call = {**PROBLEM, "x0": [0, 0, -2], "journal": tmp_path / "run.jsonl"}
    result = searcher.minimize(fun, **call)
    assert (result.nfailed > 0, result.maxcv, result.fun < 1.2) == (True, 0, True)
    assert_same_run(searcher.minimize(never, **call), result)


def test_known_and_added_points_bring_their_constraints(tmp_path):
    points = np.array([[0.3, 0.3, 0.3], [1, -0.5, 0.3]])
    known = points, bowl(points.T), limits(points.T).T
    call = {**PROBLEM, "journal": tmp_path / "run.jsonl"}
    with annealer().ask_tell(**call) as session:
        session.add(*known[:2], constraints=known[2])
    with annealer().ask_tell(**call) as session:
        np.testing.assert_array_equal(session.result.x, points[1])
    result = annealer(max_evals=5).minimize(simulate, known=known, **PROBLEM)
    np.testing.assert_array_equal(result.x, points[1])


def test_constraints_that_never_hold_are_no_success():
    result = annealer(max_evals=50).minimize(lambda x: (0.0, [1, 2 + x[0] ** 2]), **PROBLEM)
    assert (result.success, result.status) == (False, Status.INFEASIBLE)


@pytest.mark.parametrize(
    ("wrong", "error", "words"),
    [
        (1.0, TypeError, r"must return \(value, g\)"),
        ((1.0, 2.0, 3.0), TypeError, "in one sequence"),
        ((1.0, [1, 2, 3]), ValueError, r"shape \(3,\); with n_constraints=2, shape \(2,\)"),
        ((1.0, None), TypeError, "real numbers"),
    ],
)
def test_a_wrong_return_is_named_and_loses_nothing(tmp_path, wrong, error, words):
    calls, call = iter(range(100)), {**PROBLEM, "journal": tmp_path / "run.jsonl"}
    searcher, mended = annealer(max_evals=30), Recorder(simulate)
    with pytest.raises(error, match=words):
        searcher.minimize(lambda x: wrong if next(calls) == 13 else simulate(x), **call)
    assert searcher.result_.nfev == 13
    assert (searcher.minimize(mended, **call).nfev, len(mended.points)) == (30, 17)
    for other in (0, 3):
        with pytest.raises(ValueError, match=f"n_constraints=2, but .* n_constraints={other}"):
            searcher.minimize(never, **call | {"n_constraints": other})


def test_a_wrong_tell_takes_nothing():
    with annealer(max_pending=3).ask_tell(**PROBLEM) as session:
        points = session.ask()
        for wrong in (None, np.ones((2, 3)), np.ones(6), [["a", "b"]] * 3):
            with pytest.raises(ValueError, match=r"constraints of shape \(3, 2\)"):
                session.tell(points, [1, 2, 3], constraints=wrong)
        np.testing.assert_array_equal(session.ask(), points)
        session.tell(points[0], np.nan)
        session.tell(points[1], 1.0, constraints=[0, -1])
        assert (session.result.nfev, session.result.fun) == (2, 1)
    with annealer().ask_tell(bounds=BOUNDS) as session:
        point = session.ask()[0]
        with pytest.raises(ValueError, match="n_constraints is 0"):
            session.tell(point, 1.0, constraints=[0])
    with pytest.raises(ValueError, match=r"constraints of shape \(1, 2\)"):
        annealer().minimize(never, known=([0, 0, 0], 1.0), **PROBLEM)
    for wrong, error in ((-1, ValueError), (1.5, TypeError), (True, TypeError)):
        with pytest.raises(error, match="n_constraints must"):
            annealer().minimize(never, bounds=BOUNDS, n_constraints=wrong)
