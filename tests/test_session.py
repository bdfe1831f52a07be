import gc
import io
import json
import threading

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint
from scipy.stats import loguniform

from ot_anneal.session import Session
from tests.helpers import annealer, assert_same_run, bowl, bumpy

pytestmark = pytest.mark.usefixtures("short_model")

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


def printed(form):
    return lambda points: np.char.mod(form, points).astype(float)


def through_csv(points):
    return pd.read_csv(io.StringIO(pd.DataFrame(points).to_csv(index=False)))


def through_json(points):
    return pd.read_json(io.StringIO(pd.DataFrame(points).to_json()))


@pytest.mark.delicate
@pytest.mark.parametrize("max_pending", [None, 5])
@pytest.mark.parametrize(
    ("rows", "copy"),
    [
        (slice(None, None, -1), printed("%.17g")),
        (slice(None), printed("%.6f")),
        (slice(None), printed("%g")),
        (slice(1), printed("%.3f")),
        (slice(1), printed("%.15g")),
        (slice(None), np.float32),
        (slice(None), through_csv),
        (slice(None), through_json),
    ],
)
def test_points_that_lose_digits_in_a_file_lead_to_the_same_run(rows, copy, max_pending):
    def run(copy):
        session = annealer(max_evals=150, max_pending=max_pending).ask_tell(bounds=BOUNDS)
        while not session.done:
            points = session.ask()[rows]
            session.tell(copy(points), [bumpy(x) for x in points])
        return session.result

    assert_same_run(run(copy), run(np.copy))


@pytest.mark.delicate
@pytest.mark.parametrize("form", ["%.15g", "%.8g", "%.4f"])
def test_rounded_points_are_never_refused_in_any_order(form):
    session, rng = annealer(max_evals=400).ask_tell(bounds=BOUNDS), np.random.default_rng(0)
    while not session.done:
        points = rng.permutation(printed(form)(session.ask()))[: rng.integers(1, 5)]
        session.tell(points, [bowl(x) for x in points])
    assert session.result.nfev == 400
    assert session.result.fun == pytest.approx(bowl(session.result.x), abs=1e-6)


def test_named_points_survive_a_spreadsheet():
    space = {"rate": loguniform(1e-4, 1), "heat": (20, 120), "n": range(9), "metal": ["a", "b"]}
    session = annealer(max_evals=100, max_pending=4).ask_tell(bounds=space)
    while not session.done:
        text = pd.DataFrame(session.ask()).to_csv(index=False, float_format="%.5g")
        rows = pd.read_csv(io.StringIO(text)).to_dict("records")
        session.tell(rows, [p["rate"] + p["heat"] + p["n"] for p in rows])
    assert session.result.nfev == 100


def test_a_point_that_is_merely_near_is_refused():
    with annealer().ask_tell(bounds=[(0, 1), (0, 5000)], integrality=[0, 1]) as session:
        point = session.ask()[0].round(4)
        for step in ([0.01, 0], [np.pi * 1e-4, 0], [0, 1]):
            with pytest.raises(ValueError, match="as actual"):
                session.tell(point + step, 1.0)
        session.tell(point, 1.0)


@pytest.mark.parametrize("max_pending", [None, 4])
def test_actual_points_are_the_evaluations(tmp_path, max_pending):
    def reopen():
        searcher = annealer(max_evals=40, max_pending=max_pending)
        return searcher.ask_tell(bounds=BOUNDS, journal=tmp_path / "run.jsonl")

    ran = []
    with reopen() as session:
        with pytest.raises(ValueError, match=r"actual point 0 has x\[0\] = 9"):
            session.tell(session.ask()[0], 1.0, actual=[9, 0, 0])
        while not session.done:
            asked = session.ask()
            ran += (actual := asked.round(1)).tolist()
            session.tell(asked, bowl(actual.T), actual=actual)
    assert session.result.x.tolist() in ran
    assert session.result.fun == bowl(session.result.x) == min(bowl(np.transpose(ran)))
    lines = map(json.loads, (tmp_path / "run.jsonl").read_text().splitlines())
    assert [line["x"] for line in lines if "x" in line] == ran
    with reopen() as again:
        assert_same_run(again.result, session.result)
    searcher = annealer(max_evals=40, max_pending=7)
    with pytest.warns(RuntimeWarning, match="diverged"):
        other = searcher.minimize(bowl, bounds=BOUNDS, journal=tmp_path / "run.jsonl")
    assert (other.x.tolist(), other.fun) == (session.result.x.tolist(), session.result.fun)


def test_steps_that_an_instrument_rounds_away_are_not_asked():
    def recipe(search):
        x = search.space.sample(search.rng, 8)
        energies = search.objective.values(x)
        nudged = np.add(x, [1e-8, -1e-3, 0])
        np.testing.assert_array_equal(search.objective.values(nudged), energies)
        search.objective.values(np.add(x[:1], [[0, 0, 1e-8], [1, 0, 0]]))

    run = annealer()._run_for(bowl, bounds=[(-50, 40)] * 3)
    run.recipe = recipe
    with Session(run) as session:
        while not session.done:
            asked = session.ask()
            actual = np.column_stack([asked[:, :2].round(), asked[:, 2]])
            session.tell(asked, bowl(actual.T), actual=actual)
    assert session.result.nfev == 10


def test_values_that_are_told_together_are_all_known_before_the_next_point_is_chosen():
    seen = []

    def recipe(search):
        search.objective.submit(search.space.sample(search.rng, 4))
        while True:
            search.objective.submit(search.space.sample(search.rng, 1))
            seen.append(search.budget.nfev)

    run = annealer(max_pending=4)._run_for(bowl, bounds=BOUNDS)
    run.recipe = recipe
    with Session(run) as session:
        session.tell(session.ask(), [1, 2, 3, 4])
    assert seen == [4, 4, 4, 4]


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
