"""Evaluations that raise, crash or hang. Local functions keep the workers quick to start."""

import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from joblib.externals.loky import ProcessPoolExecutor
from scipy.optimize import LinearConstraint

from ot_anneal import Status
from tests.helpers import Recorder, annealer, assert_same_run, bowl, bowl_gradient

BOUNDS = [(-1, 1)] * 3


def raises_beyond(x):
    if np.any(x[0] > 0.5):
        raise KeyError("mesh")
    return bowl(x)


def nan_beyond(x):
    return np.nan if x[0] > 0.5 else bowl(x)


def crashing():
    return lambda x: os._exit(1) if x[0] > 0.8 else np.sum((x - 0.3) ** 2)


def assert_gone(pids):
    for pid in pids:
        try:
            process = psutil.Process(pid)
            for _ in range(600):
                if process.status() == psutil.STATUS_ZOMBIE:
                    break
                time.sleep(0.05)
            else:
                pytest.fail(f"{process} is left behind.")
        except psutil.NoSuchProcess:
            continue


def test_a_skipped_error_is_a_nan_on_any_workers():
    fun = Recorder(nan_beyond)
    expected = annealer(max_evals=300).minimize(fun, bounds=BOUNDS)
    assert expected.nfailed == 0
    with ThreadPoolExecutor(3) as threads:
        for workers, vectorized in [(1, False), (1, True), (map, False), (threads, False)]:
            searcher = annealer(max_evals=300, workers=workers, on_error="skip")
            result = searcher.minimize(raises_beyond, bounds=BOUNDS, vectorized=vectorized)
            assert_same_run(result, expected)
            assert result.nfailed == np.isnan(fun.values).sum() > 0
            assert f"NaN: {result.nfailed}. The first cause: KeyError: 'mesh'" in result.message


@pytest.mark.parametrize("max_pending", [None, 5])
@pytest.mark.parametrize(
    ("fun", "problem"),
    [
        (raises_beyond, {"constraints": LinearConstraint([1, 1, 1], 1)}),
        (raises_beyond, {"constraints": LinearConstraint([1, 1, 1], 0), "integrality": True}),
        (bowl, {"constraints": {"type": "ineq", "fun": lambda x: 1 - raises_beyond(x)}}),
        (lambda x: (raises_beyond(x), bowl_gradient(x)), {"jac": True}),
        (bowl, {"jac": lambda x: bowl_gradient(x) + raises_beyond(x + 0.3) * 0}),
    ],
    ids=["constraints", "lattice", "in a constraint", "with a gradient", "in jac"],
)
def test_failures_are_skipped_and_replayed_in_any_problem(tmp_path, fun, problem, max_pending):
    searcher = annealer(max_evals=400, on_error="skip", max_pending=max_pending)
    call = {"x0": [1, 1, 1], "bounds": BOUNDS, "journal": tmp_path / "run.jsonl", **problem}
    result = searcher.minimize(fun, **call)
    assert result.nfailed > 0
    assert result.fun < (0.28 if "integrality" in problem else 0.01)
    again = searcher.set_params(on_error="raise").minimize(lambda x: 1 / 0, **call)
    assert_same_run(again, result)
    assert (again.nfailed, again.message) == (result.nfailed, result.message)


@pytest.mark.filterwarnings("ignore:The first .* evaluations all failed")
@pytest.mark.parametrize(
    "settings",
    [{}, {"max_pending": 8}, {"max_evals": 3}, {"max_evals": 10**6}, {"max_evals": None}],
)
def test_a_fun_that_never_works_is_raised_and_leaves_no_failures_to_replay(tmp_path, settings):
    searcher = annealer(**{"on_error": "skip", "max_evals": 100, **settings})
    call, calls = {"bounds": BOUNDS, "journal": tmp_path / "run.jsonl"}, []
    with pytest.raises(IndexError, match="all failed") as caught:
        searcher.minimize(lambda x: calls.append(x) or x[2 + len(calls)], **call)
    assert "index 3 " in str(caught.value)
    assert len(calls) < 1300
    assert '"failure"' not in call["journal"].read_text()
    assert searcher.set_params(max_evals=3).minimize(bowl, **call).nfailed == 0


@pytest.mark.parametrize("max_pending", [None, 8])
def test_an_unlucky_start_gets_one_early_warning_and_goes_on(max_pending):
    def fun(x):
        calls.append(len(warned))
        return bowl(x) if len(calls) > 150 else {}["mesh"]

    calls, searcher = [], annealer(on_error="skip", max_evals=800, max_pending=max_pending)
    with pytest.warns(RuntimeWarning, match="all failed; the first cause: KeyError") as warned:
        result = searcher.minimize(fun, bounds=BOUNDS)
    assert (result.success, result.nfailed, len(warned)) == (True, 150, 1)
    assert 20 <= calls.index(1) < 100
    assert result.fun < 1e-6


@pytest.mark.filterwarnings("ignore:The first .* evaluations all failed")
def test_quick_failures_are_not_raised_while_a_slow_evaluation_may_work():
    calls, many = [], threading.Event()

    def fun(x):
        calls.append(x)
        if x is calls[0]:
            assert many.wait(60)
        elif not many.is_set():
            if len(calls) > 20:
                threading.Timer(0.1, many.set).start()
            raise KeyError("mesh")
        return bowl(x)

    with ThreadPoolExecutor(2) as threads:
        searcher = annealer(workers=threads, max_pending=2, on_error="skip", max_evals=200)
        assert searcher.minimize(fun, bounds=BOUNDS).nfailed == 20


def test_ctrl_c_is_never_skipped():
    with pytest.raises(KeyboardInterrupt):
        annealer(on_error="skip").minimize(Recorder(bowl, 30, KeyboardInterrupt), bounds=BOUNDS)


def test_a_point_that_kills_its_worker(tmp_path):
    searcher, path = annealer(workers=2, max_evals=400), tmp_path / "run.jsonl"
    with pytest.raises(RuntimeError, match=r"exit code 1.* x = \[0\.[89].*on_error='skip'"):
        searcher.minimize(crashing(), bounds=BOUNDS, journal=path)
    result = searcher.set_params(on_error="skip").minimize(crashing(), bounds=BOUNDS, journal=path)
    assert result.fun < 1e-6
    lines = [line for line in map(json.loads, path.read_text().splitlines()) if "x" in line]
    assert [("failure" in line) for line in lines] == [line["x"][0] > 0.8 for line in lines]
    assert result.nfailed == sum("failure" in line for line in lines) > 0


@pytest.mark.parametrize(("workers", "max_evals"), [(1, 20), (2, 300)])
def test_an_evaluation_that_hangs_is_ended_with_its_children(tmp_path, workers, max_evals):
    def fun(x):
        (tmp_path / str(os.getpid())).touch()
        if x[0] > 0.8:
            child = subprocess.Popen([sys.executable, "-Sc", "import time; time.sleep(3600)"])
            (tmp_path / str(child.pid)).touch()
            child.wait()
        return np.sum((x - 0.3) ** 2)

    searcher = annealer(workers=workers, max_evals=max_evals, eval_timeout=0.5)
    result = searcher.minimize(fun, [0.9, 0, 0], bounds=BOUNDS)
    assert result.fun < (1e-6 if max_evals == 300 else 1)
    assert "longer than eval_timeout=0.5" in result.message
    assert_gone(int(path.name) for path in tmp_path.iterdir())


def test_a_thread_that_hangs_is_abandoned_with_one_warning():
    release = threading.Event()

    def fun(x):
        return release.wait() if x[0] > 0.5 else bowl(x)

    threads = ThreadPoolExecutor(2)
    searcher = annealer(workers=threads, eval_timeout=0.2, max_evals=40, max_pending=4)
    with threads, pytest.warns(RuntimeWarning) as warned:
        result = searcher.minimize(fun, bounds=BOUNDS)
    release.set()
    assert ["cannot be ended" in str(warning.message) for warning in warned] == [True]
    assert result.nfailed > 1
    assert result.status == Status.MAX_EVALS


def test_a_time_limit_behind_a_map_is_refused():
    with pytest.raises(ValueError, match="eval_timeout cannot work behind a map"):
        annealer(workers=map, eval_timeout=1).minimize(bowl, bounds=BOUNDS)


def test_an_executor_of_processes_outlives_crashes_only_if_they_are_skipped():
    with ProcessPoolExecutor(1) as pool:
        searcher = annealer(workers=pool, max_evals=12, on_error="skip")
        result = searcher.minimize(crashing(), [0.9, 0, 0], bounds=BOUNDS)
        assert "died (exit code 1)" in result.message
        with pytest.raises(BrokenExecutor, match="on_error='skip'"):
            searcher.set_params(on_error="raise").minimize(crashing(), [0.9, 0, 0], bounds=BOUNDS)
