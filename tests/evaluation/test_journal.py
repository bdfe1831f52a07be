import codecs
import json
import math
import re
import shutil
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

from tests.helpers import Recorder, annealer, assert_same_run, bowl, bumpy, bumpy_gradient

pytestmark = pytest.mark.usefixtures("short_model")

BOUNDS = [(-5, 4)] * 4
PROBLEMS = {
    "plain": {},
    "gradient": {"jac": bumpy_gradient},
    "constraints": {"constraints": LinearConstraint([[1, 1, 1, 1], [1, -1, 0, 0]], 1, [9, 1])},
    "both": {"jac": bumpy_gradient, "constraints": LinearConstraint([1, 1, 1, 1], 1)},
    "mixed": {"integrality": [1, 0, 1, 0]},
    "integers": {"integrality": True},
    "noisy": {"noisy": True},
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def run(fun, journal, *, bounds=BOUNDS, problem=None, **settings):
    searcher = annealer(**{"max_evals": 1500, **settings})
    return searcher.minimize(fun, bounds=bounds, journal=journal, **(problem or {}))


def never(x):
    raise AssertionError("A recorded point was paid for again.")


def break_off(path, at=600, error=OSError, **settings):
    with pytest.raises(error, match="broken"):
        run(Recorder(bumpy, at, error("broken")), path, **settings)


def table(path):
    return pd.read_json(path, lines=True, precise_float=True).dropna(subset="x")


def without_seconds(path):
    return re.sub(rb',"seconds":[^}]*', b"", path.read_bytes())


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_broken_run_resumes_without_paying_again(path, name, error):
    problem, fun = PROBLEMS[name], Recorder(bumpy)
    break_off(path, error=error, problem=problem)
    result = run(fun, path, problem=problem)
    assert len(fun.points) == 1500 - 599
    assert_same_run(result, run(bumpy, None, problem=problem))
    assert_same_run(run(never, path, problem=problem), result)


def test_a_value_with_its_gradient_replays(path):
    result = run(lambda x: (bumpy(x), bumpy_gradient(x)), path, problem={"jac": True})
    assert_same_run(run(never, path, problem={"jac": True}), result)


@pytest.mark.parametrize("settings", [{"max_evals": None}, {"n_particles": 12}, {"max_evals": 60}])
def test_an_unseeded_run_resumes(path, tmp_path, settings):
    whole = run(bumpy, path, random_state=None, **settings)
    lines = path.read_bytes().splitlines(keepends=True)
    cut = tmp_path / "cut.jsonl"
    cut.write_bytes(b"".join(lines[: len(lines) // 2]))
    assert_same_run(run(bumpy, cut, random_state=None, **settings), whole)
    assert without_seconds(cut) == without_seconds(path)


KILLED = """
import os, signal, sys
import numpy as np
from ot_anneal import OTAnnealer

calls, last = open(sys.argv[1] + ".calls", "ab", buffering=0), int(sys.argv[2])
def fun(x):
    global last
    calls.write(b".")
    if (last := last - 1) == 0:
        # The timer strikes wherever the run is by then: in fun, in the search or in a write.
        signal.signal(signal.SIGALRM, lambda *_: os.kill(os.getpid(), signal.SIGKILL))
        signal.setitimer(signal.ITIMER_REAL, 0.001)
    return np.sum(x**2 + 3 * (1 - np.cos(2 * np.pi * x)), axis=0)
OTAnnealer(max_evals=1500, random_state=0).minimize(fun, bounds=[(-5, 4)] * 4, journal=sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_sigkill_costs_only_the_evaluation_in_flight(path):
    for calls in (3, 170, 411):
        process = subprocess.run([sys.executable, "-c", KILLED, path, str(calls)], check=False)
        assert process.returncode == -9
    fun = Recorder(bumpy)
    assert_same_run(run(fun, path), run(bumpy, None))
    assert Path(f"{path}.calls").stat().st_size + len(fun.points) <= 1500 + 3


def test_records_that_workers_wrote_out_of_order_replay(path):
    def uneven(x):
        time.sleep(0.001 * (x[0] > 0))
        if bumpy(x) < 5:
            raise OSError("broken")
        return bumpy(x)

    with ThreadPoolExecutor(4) as threads, pytest.raises(OSError, match="broken"):
        run(uneven, path, workers=threads)
    fun, recorded = Recorder(bumpy), len(table(path))
    assert_same_run(run(fun, path), run(bumpy, None))
    assert len(fun.points) == 1500 - recorded


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("first", [40, 700])
def test_a_larger_budget_carries_a_finished_run_further(path, name, first):
    problem, fun = PROBLEMS[name], Recorder(bumpy)
    short = run(bumpy, path, problem=problem, max_evals=first)
    long = run(fun, path, problem=problem)
    assert (long.nfev, len(fun.points)) == (1500, 1500 - first)
    assert long.fun <= short.fun or name == "noisy"
    assert_same_run(run(never, path, problem=problem), long)


def test_a_budget_carries_on_a_run_that_had_agreed(path):
    short, fun = run(bowl, path, max_evals=None), Recorder(bowl)
    run(fun, path, max_evals=short.nfev + 500)
    assert len(fun.points) == 500


def test_a_smaller_budget_replays_the_beginning(path):
    run(bumpy, path)
    before = path.read_bytes()
    assert run(never, path, max_evals=300).fun == table(path)["fun"][:300].min()
    assert path.read_bytes() == before


def test_each_call_has_its_own_time_limit(path, monkeypatch):
    fun = Recorder(bumpy)
    monkeypatch.setattr(time, "monotonic", lambda: float(len(fun.points)))
    counts = [run(fun, path, max_evals=None, max_time=400).nfev for _ in range(3)]
    assert counts == [400, 800, 1200]
    assert len(fun.points) == 1200


@pytest.mark.parametrize(
    "edit",
    [
        lambda data: data[:-9],
        lambda data: data[:-1],
        lambda data: data + b"\0" * 50,
        lambda data: data + b"\n\n",
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: codecs.BOM_UTF8 + data,
    ],
    ids=["torn", "no last newline", "zeros", "blank lines", "CRLF", "BOM"],
)
def test_harmless_damage_changes_nothing(path, edit):
    break_off(path)
    path.write_bytes(edit(path.read_bytes()))
    fun = Recorder(bumpy)
    result = run(fun, path)
    assert len(fun.points) <= 1500 - 598
    assert_same_run(result, run(bumpy, None))
    assert_same_run(run(never, path), result)


@pytest.mark.parametrize("kept", [0, 1, 20])
@pytest.mark.parametrize("ending", [b"\r", b" ", b""])
def test_records_that_have_lost_their_line_ends_are_not_taken_for_one_torn_line(path, kept, ending):
    break_off(path)
    lines = path.read_bytes().splitlines(keepends=True)
    damaged = b"".join(lines[:kept]) + b"".join(lines[kept:]).replace(b"\n", ending)
    path.write_bytes(damaged)
    with pytest.raises(ValueError, match="line ends"):
        run(never, path)
    assert path.read_bytes() == damaged


@pytest.mark.parametrize("content", [b"", b'{"ot_anneal_jou'])
def test_a_run_that_died_in_its_first_line_starts_again(path, content):
    path.write_bytes(content)
    assert run(bumpy, path, max_evals=50).nfev == len(table(path)) == 50


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_replay_that_diverges_keeps_every_value(path, name):
    problem, fun = PROBLEMS[name], Recorder(bumpy)
    first = run(bumpy, path, problem=problem, max_evals=600, n_particles=7)
    before = path.read_bytes()
    with pytest.warns(RuntimeWarning, match="diverged"):
        result = run(fun, path, problem=problem)
    assert "diverged" in result.message
    assert (result.nfev, len(fun.points)) == (1500, 900)
    assert result.fun <= first.fun or name == "noisy"
    assert path.read_bytes().startswith(before)
    assert_same_run(run(never, path, problem=problem), result)


@pytest.mark.filterwarnings("ignore:The replay of the journal diverged")
def test_a_stored_journal_of_format_1_opens_whole(path):
    shutil.copy(Path(__file__).with_name("format_1.jsonl"), path)
    stored = table(path).query("call == 'fun'")
    feasible = stored[[max(row) <= 0 for row in stored["ineq"]]]
    fun = Recorder(bumpy)
    result = run(fun, path, problem=PROBLEMS["both"], max_evals=len(stored) + 10)
    assert len(fun.points) == 10
    assert result.fun <= feasible["fun"].min()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bounds": BOUNDS[:3]}, "bounds"),
        ({"bounds": [(-5, 5)] * 4}, "bounds"),
        ({"problem": {"integrality": True}}, "integrality"),
        ({"problem": {"x0": [1, 1, 1, 1]}}, "x0"),
        ({"problem": PROBLEMS["constraints"]}, "constrained"),
        ({"random_state": 1}, "random_state"),
    ],
)
def test_another_problem_is_refused(path, change, words):
    break_off(path, 50)
    path.write_bytes(before := path.read_bytes()[:-9])
    with pytest.raises(ValueError, match=f"another problem.*{words}"):
        run(never, path, **change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"a,b\n1,2\n", "not a journal"),
        (b"notes", "not a journal"),
        (b'{"x": 1}\n', "not a journal"),
        (b"[1]\n", "not a journal"),
        (bytes(range(256)), "not a journal"),
        (b'{"ot_anneal_journal":3}\n', "Upgrade"),
    ],
)
def test_another_file_is_refused(path, content, words):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=words):
        run(never, path)
    assert path.read_bytes() == content


def test_a_journal_in_use_is_refused(path):
    with annealer().ask_tell(bounds=BOUNDS, journal=path):
        before = path.read_bytes()
        with pytest.raises(RuntimeError, match="in use"):
            run(never, path)
        assert path.read_bytes() == before
    assert run(bumpy, path, max_evals=5).nfev == 5


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="folder that exists"):
        run(never, tmp_path / "absent" / "run.jsonl")


FULL = """
import resource, signal, sys
import numpy as np
from ot_anneal import OTAnnealer

annealer, values = OTAnnealer(max_evals=1500, random_state=0), []
def fun(x):
    values.append(np.sum(x**2 + 3 * (1 - np.cos(2 * np.pi * x)), axis=0))
    return values[-1]
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
try:
    annealer.minimize(fun, bounds=[(-5, 4)] * 4, journal=sys.argv[1])
except OSError as error:
    assert (annealer.result_.fun, annealer.result_.nfev) == (min(values), len(values))
    print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file sizes")
def test_a_full_disk_keeps_the_best_and_the_run_resumes(path):
    output = subprocess.check_output([sys.executable, "-B", "-c", FULL, path], text=True)
    assert "cannot be written" in output
    assert_same_run(run(bumpy, path), run(bumpy, None))


def test_pandas_reads_every_value(path):
    fun = Recorder(lambda x: math.nan if x[0] < -3 else math.inf if x[0] > 3 else bumpy(x))
    result = run(fun, path, bounds=[(-5, 4), (None, None), (2, 2)], max_evals=400)
    infinite = table(path)["fun_inf"] * math.inf
    np.testing.assert_array_equal(table(path)["fun"].fillna(infinite), fun.values)
    np.testing.assert_array_equal(np.stack(table(path)["x"]), fun.points)
    assert json.loads(path.read_text().splitlines()[0])["ot_anneal_journal"] == 2
    assert_same_run(run(never, path, bounds=[(-5, 4), (None, None), (2, 2)], max_evals=400), result)


def test_a_replay_does_not_load_the_file(path):
    settings = {"bounds": [(-5, 4)] * 20, "max_evals": 12_000, "polish": False, "n_particles": 40}
    run(bumpy, path, **settings)
    tracemalloc.start()
    run(never, path, **settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 5


def test_other_constraints_are_refused_before_they_spoil_the_journal(path):
    one, two = ({"constraints": LinearConstraint(np.eye(4)[:m], 0.5)} for m in (1, 2))
    run(bowl, path, problem=one, max_evals=100)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"belongs to another problem.*constraints"):
        run(bowl, path, problem=two, max_evals=400)
    assert path.read_bytes() == before
    assert run(bowl, path, problem=one, max_evals=400).nfev == 400
