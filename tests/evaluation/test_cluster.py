"""A real Dask cluster on loopback, and runs whose workers and driver are killed."""

import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter

import numpy as np
import pytest
from distributed import Client, LocalCluster

from tests.evaluation.test_failures import assert_gone
from tests.helpers import annealer, assert_same_run

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
BOUNDS = [(-5, 4)] * 4


def run(fun, workers, max_evals, **problem):
    searcher = annealer(random_state=7, workers=workers, max_evals=max_evals)
    return searcher.minimize(fun, bounds=BOUNDS, **problem)


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    settings["resources"] = {"licence": 1}
    with LocalCluster(host="127.0.0.1", **settings) as cluster, Client(cluster) as client:
        yield client


def test_dask_gets_large_args_once_and_survives_a_killed_worker(client, tmp_path):
    class Large:
        def __init__(self):
            self.shift = 0.2

        def __setstate__(self, state):
            self.__dict__.update(state)
            with open(tmp_path / "arrivals", "a") as file:
                file.write(f"{os.getpid()}\n")

    def fun(x, large, parent=os.getpid()):  # noqa: B008
        value = float(((x - large.shift) ** 2).sum())
        if value < 1 and os.getpid() != parent and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return value

    result = run(fun, client, 150, args=(Large(),))
    assert (tmp_path / "killed").exists()
    arrivals = (tmp_path / "arrivals").read_text().split()
    assert len(arrivals) == len(set(arrivals))
    assert_same_run(result, run(fun, 1, 150, args=(Large(),)))


def test_noise_gets_its_repeats_however_the_cluster_is_given(client):
    def fun(x):
        return np.random.default_rng().normal()

    for workers in (client.get_executor(), client.map, client.cluster):
        searcher = annealer(workers=workers, max_pending="auto", max_evals=40)
        assert searcher.minimize(fun, bounds=BOUNDS, noisy=True).fun_stderr > 0


def test_crashes_and_hangs_leave_the_clusters_workers_alone(client, tmp_path):
    def fun(x):
        (tmp_path / str(os.getpid())).touch()
        if x[0] == 1:
            os._exit(1)
        return time.sleep(3600) if x[0] == 2 else x[0]

    client.wait_for_workers(2)
    before = client.run(os.getpid)
    searcher = annealer(workers=client, max_evals=8, polish=False, on_error="skip", eval_timeout=1)
    result = searcher.minimize(fun, [[1], [2], [3], [0], [-1], [-2], [-3], [-4]], bounds=BOUNDS[:1])
    assert (result.nfailed, result.fun) == (2, -4)
    assert client.run(os.getpid).items() >= before.items()
    assert_gone(int(path.name) for path in tmp_path.iterdir())


def test_a_point_that_kills_dask_workers_is_named(client, monkeypatch):
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    with pytest.raises(RuntimeError, match=r"exit code 3.* x = \[1.0, 2.0, 3.0, 4.0\]"):
        run(lambda x: os._exit(3) if x[0] == 1 else 0.0, client, 50, x0=[1, 2, 3, 4])


@pytest.mark.parametrize("options", [{}, {"resources": {"licence": 1}}])
def test_the_time_limit_keeps_what_dask_has_begun_and_drops_the_rest(client, tmp_path, options):
    def fun(x):
        (tmp_path / str(x[0])).touch()
        time.sleep(0.2)
        return x[0]

    client.wait_for_workers(2)
    searcher = annealer(workers=client.get_executor(**options), n_particles=200, max_time=0.3)
    result = searcher.minimize(fun, bounds=BOUNDS)
    assert len(list(tmp_path.iterdir())) == result.nfev < 200


def test_a_fun_that_workers_cannot_load_leaves_nothing_on_the_scheduler(client):
    class Unloadable:
        def __reduce__(self):
            return int, ("no such module",)

    before = set(client.cluster.scheduler.worker_plugins)
    with pytest.raises(ValueError, match="no such module"):
        run(lambda x, _: 0.0, client, 10, args=(Unloadable(),))
    assert set(client.cluster.scheduler.worker_plugins) == before


DRIVER = """
import json, os, signal, sys, time
import numpy as np
from ot_anneal import OTAnnealer

folder, workers, last = sys.argv[1], sys.argv[2], int(sys.argv[3])
if workers.isdigit():
    workers = int(workers)
else:
    from distributed import Client
    workers = Client(workers)

def fun(x, driver=os.getpid()):
    time.sleep(np.random.default_rng().exponential(0.002))
    with open(f"{folder}/calls") as calls:
        count = len(calls.readlines())
    for victim, due in ((os.getpid(), last - 30), (driver, last)):
        if count >= due:
            try:
                os.mkdir(f"{folder}/killed-{due}")
            except FileExistsError:
                continue
            os.kill(victim, signal.SIGKILL)
    with open(f"{folder}/calls", "a") as calls:
        calls.write(json.dumps([os.getpid(), x.tolist()]) + "\\n")
    return float(np.sum(x**2 + 3 * (1 - np.cos(2 * np.pi * x))))

annealer = OTAnnealer(workers=workers, max_pending=4, max_evals=200, random_state=0)
result = annealer.minimize(fun, bounds=[(-5, 4)] * 4, journal=f"{folder}/run.jsonl")
print(result.nfev, result.nfailed)
"""


@pytest.mark.parametrize("kind", ["processes", "dask"])
def test_killing_workers_and_the_driver_loses_no_recorded_value(kind, request, tmp_path):
    workers = request.getfixturevalue("client").scheduler.address if kind == "dask" else "2"
    calls, journal = tmp_path / "calls", tmp_path / "run.jsonl"
    calls.touch()

    def paid():
        return [(pid, tuple(x)) for pid, x in map(json.loads, calls.read_text().splitlines())]

    def recorded():
        lines = map(json.loads, journal.read_text().split("\n")[:-1])
        return Counter(tuple(line["x"]) for line in lines if "x" in line)

    kills = np.random.default_rng().integers([35, 120], [80, 170]).tolist()[kind == "dask" :]
    for last in [*kills, 10**6]:
        before, safe = len(paid()), recorded() if journal.exists() else Counter()
        command = [sys.executable, "-W", "error::RuntimeWarning", "-c", DRIVER]
        command += [tmp_path, workers, str(last)]
        process = subprocess.run(command, stdout=subprocess.PIPE, timeout=300, check=False)
        assert process.returncode == (-signal.SIGKILL if last in kills else 0), kills
        assert recorded() >= safe
        assert not [x for _, x in paid()[before:] if x in safe], kills
    assert process.stdout.split() == [b"200", b"0"]
    assert recorded().total() == 200
    # A kill costs at most what was in flight, and each run has had two.
    assert len(paid()) <= 200 + 4 * 2 * len(kills)
    if kind == "processes":
        assert_gone({pid for pid, _ in paid()})
