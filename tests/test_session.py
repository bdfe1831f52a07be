import gc
import threading

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from tests.helpers import annealer, assert_same_run, bowl, bumpy

BOUNDS = [(-5, 4)] * 3


def drive(session, fun):
    while not session.done:
        points = session.ask()
        session.tell(points, [fun(x) for x in points])
    return session.result


def test_a_thousand_values_find_the_bowl():
    result = drive(annealer(max_evals=1000).ask_tell(bounds=[(-1, 1)] * 2), bowl)
    np.testing.assert_allclose(result.x, 0.3, atol=1e-6)


@pytest.mark.parametrize(
    "problem",
    [{}, {"constraints": LinearConstraint([1, 1, 1], 1)}, {"integrality": True}, {"noisy": True}],
)
def test_it_is_the_search_of_minimize(problem):
    searcher = annealer(max_evals=500)
    result = drive(searcher.ask_tell(bounds=BOUNDS, **problem), bumpy)
    assert_same_run(result, searcher.minimize(bumpy, bounds=BOUNDS, **problem))


@pytest.mark.parametrize(
    ("rows", "form"), [(slice(-1, None), "%.15g"), (slice(None, None, -1), "%.17g")]
)
def test_values_may_come_in_any_order_and_through_text(rows, form):
    searcher = annealer(max_evals=300)
    session = searcher.ask_tell(bounds=BOUNDS)
    while not session.done:
        points = session.ask()[rows]
        session.tell(np.char.mod(form, points).astype(float), [bumpy(x) for x in points])
    assert_same_run(session.result, searcher.minimize(bumpy, bounds=BOUNDS))


def test_coarsely_rounded_points_are_matched_by_their_order():
    searcher = annealer(max_evals=300)
    session = searcher.ask_tell(bounds=BOUNDS)
    while not session.done:
        points = session.ask()
        session.tell(points.round(6), [bumpy(x) for x in points])
    assert_same_run(session.result, searcher.minimize(bumpy, bounds=BOUNDS))


def test_a_journal_bridges_the_two_steps(tmp_path):
    def reopen():
        searcher = annealer(max_evals=200, n_particles=20)
        return searcher.ask_tell(bounds=BOUNDS, journal=tmp_path / "run.jsonl")

    while True:
        with reopen() as session:
            points = session.ask()[:15]
            if session.done:
                break
        with reopen() as session:
            session.tell(points, [bumpy(x) for x in points])
    whole = annealer(max_evals=200, n_particles=20).minimize(bumpy, bounds=BOUNDS)
    assert_same_run(session.result, whole)


def test_bad_values_are_refused_and_nothing_is_lost():
    with annealer(n_particles=6).ask_tell(bounds=BOUNDS) as session:
        points = session.ask()
        with pytest.raises(RuntimeError, match="no result yet"):
            _ = session.result
        with pytest.raises(ValueError, match=r"points\[1\] does not await"):
            session.tell(points[[0, 0]], [1, 2])
        with pytest.raises(ValueError, match="one row of 3"):
            session.tell(points, [1, 2])
        with pytest.raises(TypeError, match="real numbers"):
            session.tell(points, ["low"] * 6)
        np.testing.assert_array_equal(session.ask(), points)
        session.tell(points, [np.nan, 5, 4, 3, 2, 6])
        assert (session.result.fun, session.result.success) == (2, False)
    with pytest.raises(RuntimeError, match="has ended"):
        session.tell(points, np.ones(6))
    assert session.ask().shape == (0, 3)
    assert session.result.fun == 2


def test_a_dropped_session_leaves_no_thread():
    before = set(threading.enumerate())
    session = annealer().ask_tell(bounds=BOUNDS)
    (thread,) = set(threading.enumerate()) - before
    del session
    gc.collect()
    assert not thread.is_alive()


def test_a_batch_told_twice_is_refused_however_near_the_next_one_lies():
    with annealer(max_evals=400).ask_tell(bounds=[(-1, 1)] * 2) as session:
        while not session.done:
            points = session.ask()
            values = [bumpy(x - 0.3) for x in points]
            session.tell(points, values)
            if not session.done and not (session.ask()[:, None] == points).all(axis=2).any():
                with pytest.raises(ValueError, match="told already"):
                    session.tell(points, values)
