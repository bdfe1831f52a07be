import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from ot_anneal import Status, minimize
from tests.helpers import Recorder, annealer, bowl, bumpy, bumpy_gradient

pytestmark = pytest.mark.usefixtures("short_model")

BOUNDS = [(-5, 4)] * 3
PROBLEMS = {
    "plain": {},
    "gradient": {"jac": bumpy_gradient},
    "constraints": {"constraints": LinearConstraint([1, 1, 1], 1)},
    "mixed": {"integrality": [1, 0, 1]},
    "integers": {"integrality": True},
    "vectorized": {"vectorized": True},
}


def tell_at_random(session, fun, seed=0):
    """Tell one point at a time; return how many awaited a value before each."""
    rng, counts = np.random.default_rng(seed), []
    while not session.done:
        points = session.ask()
        counts.append(len(points))
        x = points[rng.integers(len(points))]
        session.tell(x, fun(x))
    return counts


@pytest.mark.parametrize("budget", [1, 7, 150, 600])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_budget_is_spent_exactly_and_the_best_value_is_the_answer(name, budget):
    fun = Recorder(bumpy)
    result = annealer(max_pending=8, max_evals=budget).minimize(
        fun, bounds=BOUNDS, **PROBLEMS[name]
    )
    assert result.nfev == len(fun.points) == budget
    feasible = [
        value
        for x, value in zip(fun.points, fun.values, strict=True)
        if name != "constraints" or x.sum() >= 1
    ]
    assert not feasible or result.fun == min(feasible)


@pytest.mark.parametrize("settings", [{}, {"restarts": False}, {"polish": False}])
@pytest.mark.parametrize("noisy", [False, True])
def test_every_kind_of_search_finds_the_bowl(settings, noisy):
    searcher = annealer(max_pending=4, max_evals=1500, **settings)
    assert searcher.minimize(bowl, bounds=BOUNDS[:2], noisy=noisy).fun < 1e-3


@pytest.mark.parametrize("width", [1, 5, 40])
def test_a_session_is_topped_up_after_each_value(width):
    session = annealer(max_pending=width, max_evals=700).ask_tell(bounds=BOUNDS)
    counts = tell_at_random(session, bumpy)
    assert counts == [min(width, left) for left in range(700, 0, -1)]
    assert (session.result.nfev, session.result.status) == (700, Status.MAX_EVALS)


def test_a_slow_evaluation_holds_up_no_other():
    others, lock, calls = threading.Event(), threading.Lock(), []

    def fun(x):
        with lock:
            calls.append(x)
            number = len(calls)
        if number == 1:
            assert others.wait(60)
        if number == 300:
            others.set()
        return bowl(x)

    with ThreadPoolExecutor(4) as threads:
        searcher = annealer(workers=threads, max_pending="auto", max_evals=400)
        assert searcher.minimize(fun, bounds=BOUNDS).nfev == len(calls) == 400


@pytest.mark.parametrize("width", [4, 100])
def test_no_point_of_a_lattice_is_paid_for_twice(width):
    fun = Recorder(bowl)
    searcher = annealer(max_pending=width, max_evals=1000)
    session = searcher.ask_tell(bounds=[(-3, 3)] * 2, integrality=True)
    tell_at_random(session, fun)
    assert len(fun.points) == len(np.unique(fun.points, axis=0)) == 49
    assert session.result.status == Status.EXHAUSTED


def test_a_target_starts_no_further_evaluation():
    fun = Recorder(bowl)
    result = annealer(max_pending=16, target=0.1).minimize(fun, bounds=BOUNDS)
    assert result.status == Status.TARGET
    assert [value <= 0.1 for value in fun.values].index(True) == result.nfev - 1


def test_a_target_that_the_last_value_reaches_is_reported():
    fun = Recorder(lambda x: float(len(fun.points) < 50))
    result = annealer(max_pending=16, target=0, max_evals=50).minimize(fun, bounds=BOUNDS)
    assert result.status == Status.TARGET


def test_values_in_flight_are_kept_when_fun_raises():
    paid, together = [], threading.Barrier(4, timeout=60)

    def fun(x):
        if not paid and together.wait() == 0:
            raise KeyError("broken")
        paid.append(bowl(x))
        return bowl(x)

    with ThreadPoolExecutor(4) as threads:
        searcher = annealer(workers=threads, max_pending=4, max_evals=1000)
        with pytest.raises(KeyError, match="broken"):
            searcher.minimize(fun, bounds=BOUNDS)
    assert (searcher.result_.nfev, searcher.result_.fun) == (len(paid), min(paid))


def test_closing_a_session_leaves_no_thread():
    before = set(threading.enumerate())
    with annealer(max_pending=50).ask_tell(bounds=BOUNDS) as session:
        points = session.ask()[:10]
        session.tell(points, bowl(points.T))
    assert (session.result.nfev, session.result.status) == (10, Status.CLOSED)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"max_pending": 0}, "positive whole number"),
        ({"max_pending": "all"}, "'auto' or None"),
        ({"max_pending": 4, "workers": map}, "behind a map"),
        ({"max_pending": "auto", "workers": map}, "cannot tell how many"),
        ({"on_error": "ignore"}, "'raise' or 'skip'"),
        ({"eval_timeout": 0}, "positive"),
    ],
)
def test_what_cannot_work_is_refused(settings, words):
    with pytest.raises(ValueError, match=words):
        annealer(**settings).minimize(bowl, bounds=BOUNDS)


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"max_pending": "auto"}, "cannot count"), ({"eval_timeout": 1}, "tell NaN")],
)
def test_what_cannot_work_in_a_session_is_refused(settings, words):
    with pytest.raises(ValueError, match=words):
        annealer(**settings).ask_tell(bounds=BOUNDS)


@pytest.mark.parametrize("options", [{"max_pending": 4}, {"on_error": "skip"}])
def test_scipys_minimize_takes_the_options(options):
    call = {"bounds": BOUNDS, "options": {"max_evals": 300, **options}}
    assert minimize(bowl, [1, 1, 1], **call).fun < 0.1


def test_the_time_limit_awaits_what_has_begun_and_a_journal_resumes(tmp_path, monkeypatch):
    fun, searcher = Recorder(bumpy), annealer(max_pending=8, max_time=200)
    monkeypatch.setattr("time.monotonic", lambda: float(len(fun.points)))
    for total in (200, 400, 600):
        result = searcher.minimize(fun, bounds=BOUNDS, journal=tmp_path / "run.jsonl")
        assert (result.status, result.nfev, len(fun.points)) == (Status.MAX_TIME, total, total)
