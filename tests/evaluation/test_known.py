import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from ot_anneal import Status
from tests.helpers import Recorder, annealer, assert_same_run, bowl, bumpy, bumpy_gradient

pytestmark = pytest.mark.usefixtures("short_model")

BOUNDS = [(-5, 4)] * 3
POINTS = np.array([[1.0, 1, 1], [0, 0, 0], [2, -1, 3]])
KNOWN = POINTS, [3.0, -7.0, np.nan]


def never(x):
    raise AssertionError("A recorded point was paid for again.")


@pytest.mark.parametrize("max_pending", [None, 4])
@pytest.mark.parametrize("problem", [{}, {"integrality": True}, {"jac": True}])
def test_a_known_point_may_be_the_answer_and_costs_nothing(problem, max_pending):
    fun = Recorder((lambda x: (bumpy(x), bumpy_gradient(x))) if "jac" in problem else bumpy)
    searcher = annealer(max_evals=60, max_pending=max_pending)
    result = searcher.minimize(fun, bounds=BOUNDS, known=KNOWN, **problem)
    assert (result.fun, result.x.tolist()) == (-7, [0, 0, 0])
    assert result.nfev == len(fun.points) == 60


def test_an_infeasible_known_point_is_not_the_answer():
    limit = LinearConstraint([1, 1, 1], 1)
    known = POINTS, [-3.0, -7.0, 0.0]
    result = annealer(max_evals=30).minimize(bumpy, bounds=BOUNDS, known=known, constraints=limit)
    assert (result.fun, result.maxcv) == (-3, 0)


def test_a_known_point_that_reaches_the_target_ends_the_run():
    result = annealer(target=0).minimize(never, bounds=BOUNDS, known=KNOWN)
    assert (result.status, result.nfev, result.fun) == (Status.TARGET, 0, -7)


def test_known_points_of_a_lattice_are_not_evaluated():
    fun, known = Recorder(bowl), ([[-0.0], [2]], [0.09, 2.89])
    annealer().minimize(fun, bounds=[(-1, 2)], integrality=True, known=known)
    assert sorted(x[0] for x in fun.points) == [-1, 1]


def test_no_known_points_change_nothing():
    searcher = annealer(max_evals=60)
    result = searcher.minimize(bumpy, bounds=BOUNDS, known=([], []))
    assert_same_run(result, searcher.minimize(bumpy, bounds=BOUNDS))


@pytest.mark.parametrize(
    ("known", "error", "words"),
    [
        (POINTS, TypeError, "pair"),
        ((POINTS, [1, 2]), ValueError, "one row of 3"),
        ((POINTS, "abc"), TypeError, "real numbers"),
        (([0, 9, 0], 1), ValueError, r"point 0 has x\[1\] = 9.0, which is outside"),
        (([0, np.nan, 0], 1), ValueError, "not a finite number"),
        (([0, 0, 0.5], 1), ValueError, "whole number"),
    ],
)
def test_bad_known_points_are_refused(known, error, words):
    with pytest.raises(error, match=words):
        annealer().minimize(never, bounds=BOUNDS, integrality=[0, 0, 1], known=known)


@pytest.mark.parametrize("max_pending", [None, 4])
def test_a_journal_keeps_known_points_once_and_takes_more(tmp_path, max_pending):
    path, limit = tmp_path / "run.jsonl", Recorder(lambda x: x[0] + 4)

    def run(fun, known, max_evals=80):
        searcher = annealer(max_evals=max_evals, max_pending=max_pending)
        constraints = {"type": "ineq", "fun": limit}
        return searcher.minimize(
            fun, bounds=BOUNDS, journal=path, known=known, constraints=constraints
        )

    first = run(bumpy, KNOWN)
    written, calls = path.read_bytes(), len(limit.points)
    assert_same_run(run(never, KNOWN), first)
    assert_same_run(run(never, None), first)
    assert (path.read_bytes(), len(limit.points)) == (written, calls)
    assert run(never, ([1, 2, 3], -8)).fun == -8
    more = run(bumpy, ([3, 2, 1], -9), 160)
    assert more.fun == -9
    assert_same_run(run(never, None, 160), more)


@pytest.mark.parametrize("max_pending", [None, 4])
def test_points_added_to_a_session_are_replayed_in_their_place(tmp_path, max_pending):
    def reopen():
        searcher = annealer(max_evals=100, max_pending=max_pending)
        return searcher.ask_tell(bounds=BOUNDS, journal=tmp_path / "run.jsonl")

    rng, asked = np.random.default_rng(0), None
    for _ in range(5):
        with reopen() as session:
            if asked is not None:
                np.testing.assert_array_equal(session.ask(), asked)
            for _ in range(3):
                before, extra = session.ask(), rng.normal(0, 0.1, (5, 3))
                session.add(extra, bumpy(extra.T))
                np.testing.assert_array_equal(session.ask(), before)
                session.tell(before[-3:], bumpy(before[-3:].T))
                assert session.result.fun <= bumpy(extra.T).min()
            asked = session.ask()
    with pytest.raises(RuntimeError, match="has ended"):
        session.add(*KNOWN)
