"""The six promises, on drawn problems, for each kind of search."""

import pickle
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ot_anneal import OTAnnealer
from ot_anneal.dynamics import Hopping, Langevin
from ot_anneal.schedules import Exponential
from ot_anneal.velocity import ExactTransport, Grouped, NoControl, Resampling
from tests.helpers import Recorder, annealer, bowl, bumpy, bumpy_gradient

pytestmark = pytest.mark.usefixtures("short_model")

sides = st.tuples(
    st.floats(-100, 100),
    st.sampled_from([0, 1e-9, 0.5, 3, 1e4]),
    st.sampled_from(["closed", "closed", "closed", "no low", "no high"]),
)
searches = st.fixed_dictionaries(
    {"max_evals": st.integers(1, 700), "random_state": st.integers(0, 2**32)},
    optional={
        "dynamics": st.sampled_from([Langevin(n_steps=2), Hopping()]),
        "velocity": st.sampled_from([NoControl(), Resampling(), Grouped(ExactTransport(), 3)]),
        "schedule": st.just(Exponential(0.1, 10)),
        "n_particles": st.integers(1, 12),
        "n_stages": st.integers(1, 6),
        "restarts": st.booleans(),
        "polish": st.booleans(),
    },
)


@st.composite
def problems(draw):
    bounds, x0 = [], []
    for low, width, kind in draw(st.lists(sides, min_size=1, max_size=4)):
        x0.append(low + draw(st.sampled_from([0, 0.25, 1])) * width)
        bounds.append(
            (-np.inf if kind == "no low" else low, np.inf if kind == "no high" else low + width)
        )
    return {
        "bounds": bounds,
        "x0": draw(st.sampled_from([None, np.array(x0)])),
        "jac": draw(st.sampled_from([None, bumpy_gradient])),
    }


def assert_same_run(one, other):
    for field in ("x", "fun", "nfev", "njev", "nit", "population", "xl"):
        np.testing.assert_array_equal(one[field], other[field], err_msg=field)


@given(searches, problems(), st.sampled_from([bumpy, np.sum]))
def test_bounds_and_budget_are_kept(search, problem, function):
    fun, jac = Recorder(function), Recorder(bumpy_gradient)
    result = OTAnnealer(**search).minimize(fun, **{**problem, "jac": problem["jac"] and jac})
    low, high = np.transpose(problem["bounds"])
    points = np.array(fun.points + jac.points)
    assert np.all((low <= points) & (points <= high) & np.isfinite(points))
    assert result.nfev == len(fun.points) <= search["max_evals"]
    assert result.njev == len(jac.points)


@given(searches, problems())
def test_the_result_is_the_best_value_returned(search, problem):
    fun = Recorder(bumpy)
    result = OTAnnealer(**search).minimize(fun, **problem)
    assert result.fun == min(fun.values) == bumpy(result.x) == result.funl[0]
    np.testing.assert_array_equal(result.xl[0], result.x)
    np.testing.assert_array_equal(result.funl, [bumpy(x) for x in result.xl])
    np.testing.assert_array_equal(result.population_energies, [bumpy(x) for x in result.population])
    if problem["x0"] is not None:
        np.testing.assert_array_equal(fun.points[0], problem["x0"])


@given(searches, problems(), st.sampled_from([np.nan, np.inf]), st.floats(-1.1, 1.1))
def test_nan_and_inf_are_worse_than_any_number(search, problem, bad, level):
    fun = Recorder(lambda x: bad if np.sin(7 * x.sum()) > level else 1e300 + 1e290 * np.cos(x[0]))
    result = OTAnnealer(**search).minimize(fun, **problem)
    finite = [value for value in fun.values if np.isfinite(value)]
    assert result.success == bool(finite)
    np.testing.assert_equal(result.fun, min(finite, default=bad))
    assert ("No finite value" in result.message) == (not finite)


@given(searches, problems())
def test_a_seed_gives_one_run_serial_or_vectorized(search, problem):
    model = OTAnnealer(**search)
    serial = model.minimize(bumpy, **problem)
    assert_same_run(serial, model.minimize(bumpy, **problem))
    assert_same_run(serial, model.minimize(bumpy, vectorized=True, **problem))


@given(searches, problems())
def test_nothing_of_the_callers_is_touched(search, problem):
    def scribbling(function):
        def wrapped(x):
            value = function(x)
            x[:] = 99
            return value

        return wrapped

    def state():
        legacy = np.random.get_state()  # noqa: NPY002
        return pickle.dumps((legacy, random.getstate(), np.geterr(), problem, search))

    before = state()
    plain = OTAnnealer(**search).minimize(bumpy, **problem)
    jac = problem["jac"] and scribbling(bumpy_gradient)
    assert_same_run(
        plain, OTAnnealer(**search).minimize(scribbling(bumpy), **{**problem, "jac": jac})
    )
    assert state() == before


@given(
    searches,
    problems(),
    st.floats(0, 1),
    st.sampled_from([ValueError, KeyboardInterrupt, StopIteration, SystemExit]),
)
def test_an_exception_arrives_as_itself_and_the_best_is_kept(search, problem, when, kind):
    model = OTAnnealer(**search)
    calls = model.minimize(bumpy, **problem).nfev
    fun = Recorder(bumpy, fail_at=max(1, round(when * calls)), error=kind("from fun"))
    with pytest.raises(kind) as caught:
        model.minimize(fun, **problem)
    assert caught.value is fun.error
    if fun.values:
        assert (model.result_.fun, model.result_.nfev) == (min(fun.values), len(fun.values))
        assert not model.result_.success
    else:
        assert not hasattr(model, "result_")


def test_vectorized_sums_round_as_serial_ones_in_many_variables():
    model, bounds = annealer(max_evals=3000), [(-5, 4)] * 20
    assert_same_run(
        model.minimize(bumpy, bounds=bounds), model.minimize(bumpy, bounds=bounds, vectorized=True)
    )


def test_arrays_that_fun_keeps_stay_as_they_were():
    kept = []
    fun = Recorder(lambda x: kept.append(x) or bowl(x))
    annealer(max_evals=500).minimize(fun, bounds=[(-1, 1)] * 2)
    np.testing.assert_array_equal(kept, fun.points)


def test_an_unseeded_run_leaves_the_global_generator_alone():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    one, other = (OTAnnealer(max_evals=5).minimize(bowl, bounds=[(-1, 1)]) for _ in range(2))
    assert one.fun != other.fun
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_fun_runs_under_the_callers_floating_point_settings():
    with np.errstate(all="raise"):
        assert annealer().minimize(bowl, bounds=[(-1, 1)] * 2).fun < 1e-12
        with pytest.raises(FloatingPointError):
            annealer().minimize(lambda x: np.sqrt(x[0]), bounds=[(-1, 1)])
