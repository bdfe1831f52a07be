"""Scripts as people write them for SciPy's workers, each run in a process of its own."""

import errno
import os
import pickle
import subprocess
import sys
import textwrap
import threading
from pathlib import Path

import pytest
from joblib._parallel_backends import ParallelBackendBase

import ot_anneal
from ot_anneal._evaluation.failed import Failed
from ot_anneal._evaluation.processes import THREAD_LIMITS

MODEL = """
import os
CENTRE, WEIGHT, HOME = 0.0, 0.0, os.getpid()
def is_home():
    return HOME == os.getpid()
def configure(weight):
    global WEIGHT
    WEIGHT = weight
def cost(x):
    return WEIGHT + (x[0] - CENTRE) ** 2
"""
OPENING = """
import ctypes, functools
import numpy as np
import model
from ot_anneal._evaluation.functions import Functions
from ot_anneal._evaluation.workers import spread

@functools.lru_cache
def helper(n):
    return n and 1 + helper(n - 1)

def compare(fun):
    functions, found = Functions(fun, None, (), False, None), {}
    with spread(2, functions) as workers:
        workers.read("fun", np.ones((1, 1)), found.__setitem__, np.inf)
    assert found[0] == fun(np.ones(1)), found
    print("the same")
"""
SCRIPTS = {
    "guarded": """
        model.configure(2.0)
        shift, hidden = 0, 5
        def fun(x):
            return model.cost(x) + helper(3) + shift + eval("hidden")
        if __name__ == "__main__":
            shift, model.CENTRE = 7, 0.5
            compare(fun)
    """,
    "unguarded": """
        model.CENTRE = 0.5
        compare(lambda x: model.cost(x) + helper(3))
    """,
    "a global that cannot be pickled": """
        libm = ctypes.CDLL("libm.so.6")
        libm.cos.argtypes, libm.cos.restype = [ctypes.c_double], ctypes.c_double
        def fun(x):
            return libm.cos(x[0])
        if __name__ == "__main__":
            from ot_anneal import differential_evolution
            result = differential_evolution(fun, [(0, 5)], workers=2, updating="deferred", rng=0)
            assert abs(result.x[0] - np.pi) < 1e-3
            compare(lambda x: fun(x) + helper(3))
    """,
    "a guard that the run is not under": """
        model.CENTRE = 0.5
        compare(lambda x: model.cost(x) + helper(3))
        if __name__ == "__main__":
            pass
    """,
    "a module's own state": """
        def main():
            model.cost = lambda x: 7.0
            compare(lambda x: model.cost(x) + model.is_home())
        if __name__ == "__main__":
            main()
    """,
    "a pool inside fun": """
        from concurrent.futures import ProcessPoolExecutor
        def square(a):
            return a * a
        def fun(x):
            with ProcessPoolExecutor(1) as pool:
                return sum(pool.map(square, x + 2))
        if __name__ == "__main__":
            compare(fun)
    """,
    "a notebook": """
        del __file__
        exec("model.CENTRE = 0.5")
        if __name__ == "__main__":
            compare(lambda x: model.cost(x) + helper(3))
    """,
}


def run(folder, body):
    (folder / "model.py").write_text(MODEL)
    (folder / "script.py").write_text(OPENING + textwrap.dedent(body))
    command = [sys.executable, folder / "script.py"]
    # Unlike `python -c`, a script does not look for the package in the working directory.
    env = os.environ | {"PYTHONPATH": str(Path(ot_anneal.__file__).parents[1])}
    return subprocess.run(
        command, env=env, capture_output=True, text=True, timeout=300, check=False
    )


@pytest.mark.skipif(sys.platform != "linux", reason="loads libm by its name on Linux")
@pytest.mark.parametrize("name", SCRIPTS)
def test_workers_see_what_the_script_has_set_up(tmp_path, name):
    process = run(tmp_path, SCRIPTS[name])
    assert (process.stderr, process.stdout) == ("", "the same\n")


@pytest.mark.skipif(sys.platform == "win32", reason="calls the C library")
def test_what_fun_prints_is_kept(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    body = """
        def fun(x):
            print("from Python")
            return ctypes.CDLL(None).puts(b"from C")
        compare(fun)
    """
    output = run(tmp_path, body).stdout
    assert (output.count("from Python"), output.count("from C")) == (2, 2)


def test_the_threads_of_joblibs_libraries_are_limited():
    assert set(ParallelBackendBase.MAX_NUM_THREADS_VARS) <= set(THREAD_LIMITS)


class Formats(Exception):
    def __init__(self, code):
        super().__init__(f"code {code}")
        self.code = code


class NoMesh(FileNotFoundError):
    __slots__ = ("code",)

    def __init__(self, code):
        super().__init__(errno.ENOENT, "no mesh", "a.msh")
        self.code = code


@pytest.mark.parametrize(
    "error",
    [
        Formats(3),
        NoMesh(3),
        KeyError("a"),
        subprocess.CalledProcessError(2, ["solver"], b"out"),
        UnicodeDecodeError("utf-8", b"\xff", 0, 1, "bad"),
        ExceptionGroup("two", [ValueError(1), KeyError(2)]),
    ],
    ids=lambda error: type(error).__name__,
)
def test_an_exception_keeps_its_type_message_and_attributes(error):
    error.lock = threading.Lock()
    arrived = pickle.loads(pickle.dumps(Failed.by(error))).error
    assert (type(arrived), str(arrived)) == (type(error), str(error))
    assert vars(arrived) | {"lock": error.lock} == vars(error)
    assert getattr(arrived, "code", None) == getattr(error, "code", None)
    assert type(error).__name__ in str(arrived.__cause__)
