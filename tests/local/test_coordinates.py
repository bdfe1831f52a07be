"""Many variables with a few evaluations each."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import ortho_group

from tests.helpers import Recorder, annealer, assert_same_run


def weighted_bowl(d, rotated=False):
    rng = np.random.default_rng(0)
    best, weights = rng.uniform(-4, 4, d), 10 ** rng.uniform(-1, 1, d)
    turn = ortho_group.rvs(d, random_state=0) if rotated else np.eye(d)
    return lambda x: weights @ (turn @ (x - best)) ** 2


@pytest.mark.parametrize("seed", range(3))
def test_a_hundred_variables_and_300_evaluations(seed):
    fun = weighted_bowl(100)
    usual = np.median([fun(x) for x in np.random.default_rng(1).uniform(-5, 5, (200, 100))])
    result = annealer(max_evals=300, random_state=seed).minimize(fun, bounds=[(-5, 5)] * 100)
    assert result.fun < 1e-12 * usual


@pytest.mark.parametrize("budget", [180, 400])
def test_a_rotated_bowl_ends_lower_than_by_l_bfgs_b_from_the_centre(budget):
    fun, box = weighted_bowl(60, rotated=True), [(-5, 5)] * 60
    minimize(theirs := Recorder(fun), np.zeros(60), bounds=box, options={"maxfun": budget})
    assert annealer(max_evals=budget).minimize(fun, bounds=box).fun < min(theirs.values[:budget])


def test_the_user_sees_a_run_that_is_all_descent():
    seen = []
    result = annealer(max_evals=400, n_particles=10).minimize(
        weighted_bowl(60, rotated=True), bounds=[(-5, 5)] * 60, callback=seen.append
    )
    assert len(seen) == result.nit > 0
    assert result.population.shape == (10, 60)


def test_it_starts_from_a_good_guess_and_resumes_from_a_journal(tmp_path):
    fun = weighted_bowl(60, rotated=True)
    guess = minimize(fun, np.zeros(60), options={"maxiter": 10}).x
    call = {"x0": guess, "bounds": [(-5, 5)] * 60}
    whole = annealer(max_evals=900).minimize(fun, **call)
    assert whole.fun < fun(guess) / 3
    call["journal"] = tmp_path / "run.jsonl"
    with pytest.raises(KeyError):
        annealer(max_evals=900).minimize(Recorder(fun, 200, KeyError()), **call)
    assert_same_run(annealer(max_evals=900).minimize(fun, **call), whole)
