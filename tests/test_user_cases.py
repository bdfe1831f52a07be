"""Inputs on which optimizers commonly fail their users."""

import time
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from tests.helpers import Recorder, annealer, bowl, bumpy


def test_a_minimum_in_a_corner_is_reached_from_inside():
    fun = Recorder(lambda x: np.sqrt(x[0]) + 2 * x[1])
    assert annealer().minimize(fun, bounds=[(0, 4)] * 2).fun == 0
    assert np.min(fun.points) == 0


def test_very_different_scales():
    fun = Recorder(lambda x: (x[0] / 3e-15 - 1) ** 2 + (x[1] / 4e18 - 1) ** 2)
    result = annealer().minimize(fun, bounds=[(1e-15, 8e-15), (1e18, 9e18)])
    np.testing.assert_allclose(result.x, [3e-15, 4e18], rtol=1e-4)
    assert np.all((np.array(fun.points) >= [1e-15, 1e18]) & (np.array(fun.points) <= [8e-15, 9e18]))


def test_a_pinned_variable():
    fun = Recorder(bowl)
    result = annealer().minimize(fun, bounds=[(-1, 1), (0.7, 0.7), (-1, 1)])
    assert all(x[1] == 0.7 for x in fun.points)
    np.testing.assert_allclose(result.x, [0.3, 0.7, 0.3], atol=1e-6)


def test_all_variables_pinned():
    result = annealer().minimize(bowl, bounds=[(0.7, 0.7)] * 3)
    assert (result.nfev, result.fun, result.success) == (1, bowl(np.full(3, 0.7)), True)
    assert result.xl.tolist() == result.population.tolist() == [[0.7] * 3]


def test_evaluation_cap():
    fun = Recorder(bumpy)
    result = annealer(max_evals=257).minimize(fun, bounds=[(-5, 4)] * 8)
    assert len(fun.points) == 257
    assert "max_evals=257" in result.message


def test_time_limit(monkeypatch):
    fun = Recorder(bumpy)
    monkeypatch.setattr(time, "monotonic", lambda: 0.02 * len(fun.points))
    result = annealer(max_time=0.5).minimize(fun, bounds=[(-5, 4)] * 8)
    assert result.nfev == 25
    assert "max_time=0.5" in result.message


def test_good_enough():
    batches = Recorder(bowl)
    model = annealer(target=1e-3, max_evals=10**6)
    result = model.minimize(batches, bounds=[(-5, 5)] * 2, vectorized=True)
    assert result.success
    assert (
        result.fun == batches.values[-1].min() <= 1e-3 < np.concatenate(batches.values[:-1]).min()
    )


def test_ctrl_c():
    fun, model = Recorder(bumpy, fail_at=300, error=KeyboardInterrupt()), annealer()
    with pytest.raises(KeyboardInterrupt):
        model.minimize(fun, bounds=[(-5, 4)] * 3)
    assert (model.result_.nfev, model.result_.fun) == (299, min(fun.values))
    assert "interrupted" in model.result_.message


@pytest.mark.parametrize("by_exception", [False, True])
def test_the_callback_gets_the_value_and_can_stop(by_exception):
    fun, seen = Recorder(bumpy), []

    def callback(intermediate_result):
        seen.append((intermediate_result.fun, intermediate_result.nfev))
        assert seen[-1] == (min(fun.values), len(fun.values))
        if len(seen) == 3 and by_exception:
            raise StopIteration
        return len(seen) == 3

    result = annealer().minimize(fun, bounds=[(-5, 4)] * 3, callback=callback)
    assert (len(seen), result.nit, result.nfev, result.success) == (3, 3, seen[-1][1], False)
    assert "callback" in result.message


def test_final_population_and_progress():
    result = annealer(n_particles=17).minimize(bumpy, bounds=[(-5, 4)] * 3)
    assert result.population.shape == (17, 3)
    np.testing.assert_array_equal(result.population_energies, bumpy(result.population.T))
    history = pd.DataFrame(result.history)
    assert history["fun"].is_monotonic_decreasing
    assert history["nfev"].is_monotonic_increasing
    assert history.iloc[-1][["fun", "nfev"]].tolist() == [result.fun, result.nfev]


def test_nan_in_part_of_the_box():
    result = annealer().minimize(
        lambda x: np.nan if x[0] < 0 else bowl(x), x0=[-1, 0], bounds=[(-2, 1)] * 2
    )
    np.testing.assert_allclose(result.x, 0.3, atol=1e-6)


def test_nan_everywhere():
    result = annealer().minimize(lambda x: np.nan, bounds=[(-2, 1)] * 2)
    assert not result.success
    assert "NaN" in result.message
    assert result.xl.shape == (0, 2)


def test_a_one_element_array_is_a_value():
    result = annealer().minimize(lambda x: (x - 2) ** 2, bounds=[(-5, 5)])
    assert result.x == pytest.approx([2])
    assert type(result.fun) is float


def test_args_reach_the_gradient():
    result = annealer().minimize(
        lambda x, c: np.sum((x - c) ** 2),
        args=(1.5,),
        jac=lambda x, c: 2 * (x - c),
        bounds=[(-3, 3)] * 2,
    )
    np.testing.assert_allclose(result.x, 1.5)
    assert result.njev > 0


@pytest.mark.parametrize("seed", range(3))
def test_noise(seed):
    rng = np.random.default_rng(seed)
    result = annealer(max_evals=5000).minimize(
        lambda x: bowl(x) + rng.normal(0, 0.1), bounds=[(-3, 3)] * 2
    )
    assert result.nfev == 5000
    assert bowl(result.x) < 0.2


def test_vectorized_layout():
    fun = Recorder(bowl)
    result = annealer().minimize(fun, bounds=[(-1, 1)] * 3, vectorized=True)
    assert {(x.ndim, len(x)) for x in fun.points} == {(2, 3)}
    assert sum(x.shape[1] for x in fun.points) == result.nfev
    np.testing.assert_allclose(result.x, 0.3)


def test_memory_stays_flat():
    def peak(max_evals):
        tracemalloc.start()
        annealer(n_particles=64, max_evals=max_evals).minimize(
            bumpy, bounds=[(-5, 4)] * 50, vectorized=True
        )
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    annealer(max_evals=100).minimize(bumpy, bounds=[(-5, 4)])  # Imports POT.
    assert peak(200_000) < peak(20_000) + 3e6


def test_all_the_good_minima():
    result = annealer(max_evals=4000).minimize(
        lambda x: np.sum((x**2 - 1) ** 2) + 0.1 * x[0] + 0.2 * x[1], bounds=[(-2, 2)] * 2
    )
    first, second = (np.sort(np.roots([4, 0, -4, tilt]))[[0, 2]] for tilt in (0.1, 0.2))
    np.testing.assert_allclose(result.xl, [(a, b) for b in second for a in first], atol=1e-5)
