"""The default search, on one problem of each class that it is meant for."""

import numpy as np
import pytest
from scipy.stats import ortho_group

from ot_anneal.problems import iris_clustering, lennard_jones
from tests.helpers import PLAIN, annealer, bowl, bumpy


def rotated(function, d):
    rotation, centre = ortho_group.rvs(d, random_state=0), np.linspace(-2, 3, d)
    return lambda x: function(rotation @ (x - centre))


@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize(("unit", "stretch"), [(1, 1), (1e-9, 1), (1e9, 1), (1, 1e6)])
def test_units_do_not_change_how_well_it_does(unit, stretch, polish):
    fun, scale = rotated(bumpy, 3), np.array([stretch, 1, 1])
    used = []
    for seed in range(8):
        model = annealer(max_evals=20_000, target=1e-8 * unit, polish=polish, random_state=seed)
        result = model.minimize(lambda x: unit * fun(x / scale), bounds=np.outer(scale, [-5, 5]))
        assert result.success
        used.append(result.nfev)
    assert np.median(used) < 5000


@pytest.mark.parametrize(("unit", "stretch"), [(2.0**-30, 1), (2.0**30, 1), (1, 2.0**20)])
def test_units_that_round_alike_give_the_very_same_run(unit, stretch):
    fun, scale = rotated(bumpy, 3), np.array([stretch, 1, 1])
    plain = annealer().minimize(fun, bounds=[(-5, 5)] * 3)
    scaled = annealer().minimize(lambda x: unit * fun(x / scale), bounds=np.outer(scale, [-5, 5]))
    assert (scaled.nfev, scaled.fun / unit) == (plain.nfev, plain.fun)


def test_annealing_alone_learns_a_narrow_valley():
    fun = rotated(lambda z: np.logspace(0, 6, 6) @ z**2, 6)
    assert annealer(max_evals=6000, **PLAIN).minimize(fun, bounds=[(-5, 5)] * 6).fun < 1e-10


@pytest.mark.parametrize(
    "fun",
    [
        rotated(lambda z: np.abs(z).max(), 5),
        rotated(lambda z: np.sum(np.floor(np.abs(z) * 4)), 5),
        rotated(bumpy, 5),
    ],
    ids=["kinks", "plateaus", "many wells"],
)
def test_landscapes_that_defeat_a_descent(fun):
    assert annealer(max_evals=30_000, target=1e-6).minimize(fun, bounds=[(-5, 5)] * 5).success


def test_a_separable_problem_costs_little_for_each_variable():
    assert annealer(max_evals=300 * 40, target=1e-8).minimize(bumpy, bounds=[(-5, 9)] * 40).success


@pytest.mark.parametrize(
    "problem", [iris_clustering(), lennard_jones(19)], ids=["iris", "19 atoms"]
)
@pytest.mark.parametrize("seed", range(3))
def test_known_minima(problem, seed):
    model = annealer(
        max_evals=2000 * len(problem.bounds), target=problem.minimum + 1e-5, random_state=seed
    )
    assert model.minimize(problem.fun, bounds=problem.bounds, jac=problem.jac).success


def test_equal_wells_are_collected_once_each():
    result = annealer(max_evals=4000).minimize(
        lambda x: np.sum(1 - np.cos(2 * np.pi * x)), bounds=[(-0.3, 3.4)] * 2
    )
    np.testing.assert_allclose(result.xl, result.xl.round(), atol=1e-4)
    assert sorted(result.xl.round().tolist()) == [[i, j] for i in range(4) for j in range(4)]


@pytest.mark.parametrize("jac", [None, lambda x: 2 * (x - 1e9)])
def test_a_descent_outgrows_the_scale_of_x0(jac):
    model = annealer(max_evals=2500, target=1e-6)
    assert model.minimize(lambda x: np.sum((x - 1e9) ** 2), x0=[1, 1], jac=jac).success


def test_a_minimum_far_from_x0():
    result = annealer().minimize(lambda x: bumpy(x - 1e4), x0=[0, 0])
    np.testing.assert_allclose(result.x, 1e4, atol=1e-4)


def test_a_good_guess_in_a_narrow_well_is_followed():
    def fun(x):
        return bowl(x) / 100 - 2 * np.exp(-np.sum((x - 4) ** 2) / 1e-4)

    result = annealer(max_evals=600).minimize(fun, x0=[4.008] * 3, bounds=[(-5, 5)] * 3)
    np.testing.assert_allclose(result.x, 4, atol=1e-3)


def test_a_thousand_variables():
    weights, bounds = np.linspace(1, 100, 1000), [(-5, 4)] * 1000
    model = annealer(max_evals=10_000, target=1e-8)
    assert model.minimize(
        lambda x: weights @ (x - 0.3) ** 2, bounds=bounds, vectorized=True
    ).success
    result = annealer(max_evals=40_000, **PLAIN).minimize(bowl, bounds=bounds, vectorized=True)
    assert result.fun < result.history["fun"][0] / 100


def test_a_symmetry_gives_away_more_wells_than_descents_could_pay_for():
    def periodic(x):
        return np.sum(1 - np.cos(2 * np.pi * x))

    result = annealer(max_evals=2500).minimize(periodic, bounds=[(-0.4, 5.5)] * 3)
    np.testing.assert_allclose(result.xl, result.xl.round(), atol=1e-4)
    assert len(np.unique(result.xl.round(), axis=0)) == len(result.xl) >= 200
