"""What the file holds, the order of arrival, old formats, and damage."""

import errno
import json
import math
import os
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from tests.helpers import Recorder, annealer, assert_same_run, bumpy, bumpy_gradient

BOUNDS = [(-5, 4)] * 4
STORED = {"jac": bumpy_gradient, "constraints": LinearConstraint([1, 1, 1, 1], 1)}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def never(x):
    raise AssertionError("A recorded point was paid for again.")


def run(fun, path, problem=None, **settings):
    searcher = annealer(**{"max_evals": 100, **settings})
    return searcher.minimize(fun, **{"bounds": BOUNDS, "journal": path, **(problem or {})})


def strict_lines(path):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON.")

    return [json.loads(line, parse_constant=refuse) for line in path.read_bytes().splitlines()]


def stored(path, version):
    shutil.copy(Path(__file__).with_name(f"format_{version}.jsonl"), path)
    return [json.loads(line) for line in path.read_bytes().splitlines()[1:]]


@pytest.mark.parametrize(
    "problem", [{}, {"noisy": True}, {"integrality": True}, {"constraints": STORED["constraints"]}]
)
def test_a_session_replays_the_order_of_arrival_under_growing_budgets(path, problem):
    rng, told, plans = np.random.default_rng(0), 0, []
    for budget in (30, 150, 240):
        searcher, asked, done = annealer(max_pending=6, max_evals=budget), None, False
        while not done:
            with searcher.ask_tell(bounds=BOUNDS, journal=path, **problem) as session:
                if asked is not None:
                    np.testing.assert_array_equal(session.ask(), asked)
                for _ in range(70):
                    if not session.done:
                        x = rng.choice(session.ask())
                        session.tell(x, bumpy(x) + rng.normal() * ("noisy" in problem))
                        told += 1
                asked, done = session.ask(), session.done
        assert session.result.nfev == told == budget
        plans.append(path.read_bytes().count(b'"plan"'))
    assert plans[0] < plans[1] < plans[2]
    assert_same_run(run(never, path, problem, max_pending=6, max_evals=240), session.result)
    assert run(never, path, problem, max_pending=6, max_evals=100).nfev == 100


def test_a_finished_run_with_a_target_replays_without_its_cancelled_points(path):
    settings = {"max_pending": 8, "target": 10, "max_evals": None}
    result = run(bumpy, path, **settings)
    assert_same_run(run(never, path, **settings), result)


@pytest.mark.parametrize("max_pending", [None, 3])
def test_another_number_pending_keeps_every_value(path, max_pending):
    first, fun = run(bumpy, path, max_pending=16, max_evals=300), Recorder(bumpy)
    with pytest.warns(RuntimeWarning, match="diverged"):
        result = run(fun, path, max_pending=max_pending, max_evals=350)
    assert (len(fun.points), result.fun <= first.fun) == (50, True)


def test_every_line_is_strict_json_and_loses_nothing(path):
    def fun(x):
        if x[1] > 0.5:
            raise OSError("no mesh")
        value = math.nan if x[0] < -3 else math.inf if x[0] > 3 else bumpy(x)
        return value, np.where(abs(x) > 3, np.copysign(math.inf, x), bumpy_gradient(x))

    limit = {"type": "ineq", "fun": lambda x: [math.inf, x[0] + 4]}
    problem = {"bounds": [(-5, 4), (None, None), (-4, 4)], "jac": True, "constraints": limit}
    result = run(fun, path, problem, on_error="skip", max_evals=300)
    lines = [line for line in strict_lines(path) if line.get("call") == "fun"]
    assert {line.get("failure") for line in lines} == {None, "OSError: no mesh"}
    assert {line.get("fun_inf") for line in lines} == {None, 1}
    assert lines[-1].get("ineq_inf", [-1, 0]) == [-1, 0]
    assert_same_run(run(never, path, problem, max_evals=300), result)


@pytest.mark.parametrize(
    ("settings", "vectorized"), [({}, False), ({}, True), ({"max_pending": 3}, False)]
)
def test_each_evaluation_has_its_duration(path, monkeypatch, settings, vectorized):
    fun = Recorder(bumpy)
    monkeypatch.setattr("time.perf_counter", lambda: 2.0 * sum(map(np.size, fun.values)))
    run(fun, path, {"vectorized": vectorized}, **settings)
    assert {line["seconds"] for line in strict_lines(path) if "x" in line} == {2}


@pytest.mark.filterwarnings("ignore:The replay of the journal diverged")
def test_a_stored_journal_of_format_2_opens_whole(path):
    lines, fun = stored(path, 2), Recorder(bumpy)
    paid = [line for line in lines if line.get("call") == "fun"]
    result = run(fun, path, STORED, max_pending=4, max_evals=len(paid) + 10)
    assert len(fun.points) == 10
    assert result.nfailed == sum("failure" in line for line in lines) > 0
    assert result.fun == next(line["fun"] for line in lines if line.get("call") == "known") == -1


@pytest.mark.filterwarnings("ignore:The replay of the journal diverged")
@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_an_upgrade_that_is_cut_short_loses_nothing(path, monkeypatch, step):
    lines = stored(path, 1)
    path.write_bytes(before := path.read_bytes().replace(b"53.44495453008223", b"NaN"))
    lines[0]["fun"] = None

    def die(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(os, step, die)
        with pytest.raises(KeyboardInterrupt):
            run(never, path, STORED)
    assert path.read_bytes() == before
    run(bumpy, path, STORED)
    header, *upgraded = strict_lines(path)
    assert header["ot_anneal_journal"] == 2
    assert len(upgraded) > len(lines)
    assert all(old.items() <= new.items() for old, new in zip(lines, upgraded, strict=False))
    assert os.listdir(path.parent) == [path.name]


def test_an_upgraded_journal_is_still_locked(path):
    stored(path, 1)
    problem = {"constraints": STORED["constraints"], "bounds": BOUNDS, "journal": path}
    with (
        warnings.catch_warnings(action="ignore"),
        annealer().ask_tell(**problem),
        pytest.raises(RuntimeError, match="in use"),
    ):
        annealer().minimize(never, **problem)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (b"[" * 200_000, "no record"),
        (b'{"call":"fun","x":[' + b"1," * 10**6 + b'1],"fun":1}', "x is"),
        (b'{"call":"fun","x":[1,1,1,1],"fun":1' + b"0" * 400 + b"}", "too large"),
        (b'{"call":"hess","x":[1,1,1,1]}', "unknown call, 'hess'"),
        (b'{"call":"fun","x":[1,1,1,1]}', "lacks the key 'fun'"),
        (b'{"call":"fun","x":[1,1,1,null],"fun":-9}', "x is"),
        (b'{"call":"fun","x":[1,1,1,99],"fun":-9}', "outside the bounds"),
        (b'{"mark":"plan","at":Infinity}', "no record"),
        (b"\xff\xfe\x00", "no record"),
        (b"7", "no record"),
    ],
    ids=range(10),
)
def test_a_damaged_line_is_named_and_passed_over(path, line, words):
    result = run(bumpy, path)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join([*lines[:9], line, b"\n", *lines[9:]]))
    with pytest.warns(RuntimeWarning, match=f"Line 10 .* damaged: .*{words}") as warned:
        assert_same_run(run(never, path), result)
    assert len(str(warned[0].message)) < 600


@pytest.mark.skipif(sys.platform == "win32", reason="replaces flock")
@pytest.mark.parametrize(
    ("function", "number", "words"),
    [
        ("fcntl.flock", errno.ENOLCK, "refuses locks"),
        ("fcntl.flock", errno.EINVAL, "refuses locks"),
        ("os.fsync", errno.EINVAL, "refuses fsync"),
    ],
)
def test_a_file_system_that_refuses_is_reported_once(path, monkeypatch, function, number, words):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(function, refuse)
    monkeypatch.setattr("ot_anneal._evaluation.logfile._SYNC_PERIOD", -1)
    with pytest.warns(RuntimeWarning, match=words) as warned:
        assert run(bumpy, path).nfev == 100
    assert len(warned) == 1


def test_a_full_disk_that_shows_only_at_closing_is_reported(path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    searcher = annealer(max_evals=30)
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", refuse)
        patch.setattr("ot_anneal._evaluation.logfile._SYNC_PERIOD", np.inf)
        with pytest.raises(OSError, match="cannot be written: No space"):
            searcher.minimize(bumpy, bounds=[(0, 1)], journal=path)
    assert searcher.result_.nfev == 30
    assert searcher.minimize(never, bounds=[(0, 1)], journal=path).nfev == 30
