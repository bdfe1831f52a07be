"""Labels have no order, whatever the budget."""

from itertools import groupby, product

import numpy as np
import pytest

from ot_anneal.dynamics import Hopping, Metropolis
from tests.helpers import Recorder, annealer
from tests.named.problem import SPACE, cost

LABELS = [str(k) for k in np.random.default_rng(0).permutation(12)]


@pytest.mark.parametrize("seed", range(3))
def test_a_descent_tries_every_label(seed):
    def fun(p):
        return sum(int(p[name]) for name in "abcde") + (p["x"] - 1) ** 2

    bounds = dict.fromkeys("abcde", LABELS) | {"x": (-5, 5)}
    model = annealer(restarts=False, n_stages=1, random_state=seed)
    assert model.minimize(fun, bounds=bounds).fun < 1e-10


def test_a_label_that_pays_only_once_the_numbers_follow_is_found():
    def fun(p):
        k = int(p["a"])
        return k / 100 + (p["x"] - 4 * np.sin(k)) ** 2 + (p["n"] - 3 * k) ** 2

    bounds = {"a": LABELS, "x": (-5, 5), "n": range(40)}
    x0 = {"a": "7", "x": 4 * np.sin(7), "n": 21}
    result = annealer(restarts=False, n_stages=1).minimize(fun, x0, bounds=bounds)
    assert result.params == {"a": "0", "x": pytest.approx(0, abs=1e-5), "n": 0}


def test_labels_that_interact_end_at_the_minimum_of_all_combinations():
    tables = np.random.default_rng(1).random((5, 5, 5))

    def chain(labels):
        return sum(table[a, b] for table, a, b in zip(tables, labels, labels[1:], strict=False))

    bounds = {name: list("01234") for name in "abcdef"}
    result = annealer(max_evals=1500).minimize(
        lambda p: chain([int(label) for label in p.values()]), bounds=bounds
    )
    assert result.fun == min(map(chain, product(range(5), repeat=6)))


@pytest.mark.parametrize(
    "settings", [{"max_evals": 50}, {"max_evals": 900}, {"max_evals": 900, "polish": False}]
)
def test_the_neighbours_of_the_best_label_in_its_list_are_not_favoured(settings):
    fun = Recorder(lambda p: 3.0 * (p["a"] != "g") + (p["x"] - 1) ** 2 + abs(p["y"]))
    bounds = {"a": list("abcdefghijklm"), "x": (-5, 5), "y": (-5, 5)}
    for seed in range(3):
        annealer(random_state=seed, **settings).minimize(fun, bounds=bounds)
    # A search along a real variable holds one label for dozens of points, so count changes.
    others = [label for label, _ in groupby(p["a"] for p in fun.points) if label != "g"]
    # By chance, a third of them would be.
    assert np.mean([label in "efhi" for label in others]) < 0.45


def test_a_small_budget_goes_to_the_surrogate():
    # One random point in 2,000 is this low.
    assert annealer(max_evals=45).minimize(cost, bounds=SPACE).fun < 0.1


def test_under_noise_the_best_label_wins():
    rng = np.random.default_rng(0)
    result = annealer(max_evals=900).minimize(
        lambda p: cost(p) + 0.1 * rng.standard_normal(), bounds=SPACE, noisy=True
    )
    assert cost(result.params) < 0.15


@pytest.mark.parametrize("dynamics", [Hopping(), Metropolis()])
def test_another_dynamics_works_with_labels(dynamics):
    assert annealer(dynamics=dynamics, max_evals=600).minimize(cost, bounds=SPACE).fun < 1e-6
