import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.stats import sem

from tests.helpers import Recorder, annealer, bowl

BOUNDS = [(-3, 3)] * 2


def with_noise(seed, deviation=0.1):
    rng = np.random.default_rng(seed)
    return Recorder(lambda x: bowl(x) + deviation * rng.normal())


def test_the_estimate_is_unbiased_and_its_error_is_honest():
    results = [
        annealer(random_state=seed, max_evals=1200).minimize(
            with_noise(seed), bounds=BOUNDS, noisy=True
        )
        for seed in range(24)
    ]
    scores = np.array([(r.fun - bowl(r.x)) / r.fun_stderr for r in results])
    assert abs(scores.mean()) < 3 / 24**0.5
    assert 0.6 < scores.std() < 1.5
    assert np.median([bowl(r.x) for r in results]) < 0.01


def test_fun_is_the_mean_of_the_last_draws_at_x():
    fun = with_noise(0)
    result = annealer(max_evals=2000).minimize(fun, bounds=BOUNDS, noisy=True)
    draws = np.array(fun.values)[(np.array(fun.points) == result.x).all(axis=1)]
    tails = [(draws[k:].mean(), sem(draws[k:])) for k in range(len(draws) - 1)]
    assert pytest.approx((result.fun, result.fun_stderr)) in tails
    assert result.nfev == len(fun.values) == 2000


def test_a_lucky_draw_does_not_reach_the_target():
    fun = with_noise(0)
    result = annealer(max_evals=1500, target=-0.2).minimize(fun, bounds=BOUNDS, noisy=True)
    assert min(fun.values) < -0.2
    assert not result.success


@pytest.mark.parametrize("max_evals", [1, 2, 15, 40])
def test_a_tiny_budget_gives_a_valid_result(max_evals):
    result = annealer(max_evals=max_evals).minimize(with_noise(0), bounds=BOUNDS, noisy=True)
    assert result.nfev == max_evals
    assert abs(result.fun - bowl(result.x)) < 0.5


def test_noise_with_constraints_and_integers():
    result = annealer(max_evals=3000).minimize(
        with_noise(0),
        bounds=BOUNDS,
        noisy=True,
        integrality=[True, False],
        constraints=LinearConstraint([1, 1], 2),
    )
    assert result.maxcv == 0
    np.testing.assert_allclose(result.x, [1, 1], atol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_draws_that_fail_are_left_out_of_the_estimate(seed):
    rng = np.random.default_rng(seed)

    def flaky(x):
        return np.nan if rng.random() < 0.05 else bowl(x) + 0.1 * rng.normal()

    result = annealer(random_state=seed, max_evals=3000).minimize(flaky, bounds=BOUNDS, noisy=True)
    assert abs(result.fun - bowl(result.x)) < 4 * result.fun_stderr < 0.2


def test_a_resumed_run_leaves_itself_time_to_measure(tmp_path, monkeypatch):
    fun = with_noise(0)
    monkeypatch.setattr("time.monotonic", lambda: float(len(fun.values)))
    for _ in range(3):
        before = len(fun.values)
        result = annealer(max_time=300).minimize(
            fun, bounds=BOUNDS, noisy=True, journal=tmp_path / "run.jsonl"
        )
        draws = (np.array(fun.points[before:]) == result.x).all(axis=1).sum()
        assert 1 < draws < 150
        assert (fun.points[-1] == result.x).all()


def true_values(truth, max_evals, deviation=0.1, settings=None, **problem):
    """Return `truth` at the points that two seeds return."""
    values = []
    for seed in range(2):
        rng = np.random.default_rng(seed)

        def fun(x, rng=rng):
            value = truth(x) + deviation * rng.normal()
            return (value, [2 - x.sum()]) if "n_constraints" in problem else value

        searcher = annealer(max_evals=max_evals, random_state=seed, **settings or {})
        result = searcher.minimize(fun, noisy=True, **problem)
        assert result.success
        values.append(truth(result.x))
    return np.array(values)


@pytest.mark.parametrize("settings", [{}, {"max_pending": 8}])
def test_forty_draws_for_each_variable_get_far_below_the_noise(settings):
    values = true_values(bowl, 40 * 20, settings=settings, bounds=[(-3, 1)] * 20)
    assert values.max() < 0.02


@pytest.mark.parametrize(
    ("lowest", "problem"),
    [
        (0.98, {"bounds": [(1, 3), (1, 3), (-3, 3), (-3, 3)]}),
        (0.16, {"constraints": LinearConstraint([1, 1, 1, 1], 2)}),
        (0.16, {"constraints": NonlinearConstraint(lambda x: x @ x, 1, 1)}),
        (0.16, {"n_constraints": 1}),
        (0.18, {"integrality": [True, True, False, False]}),
    ],
)
def test_a_descent_under_noise_follows_what_limits_it(lowest, problem):
    values = true_values(bowl, 300, **{"bounds": [(-3, 3)] * 4} | problem)
    np.testing.assert_allclose(values, lowest, atol=0.01)


def test_the_edge_of_a_region_that_fails_does_not_hold_a_descent():
    values = true_values(lambda x: np.nan if x[0] < 0.5 else bowl(x), 300, bounds=[(-3, 3)] * 4)
    assert values.max() < 0.04 + 0.3


def test_ripples_are_not_taken_for_noise():
    def ripples(x):
        return -np.cos(4 * x + np.roll(x, 1)).sum()

    values = true_values(ripples, 50 * 8, bounds=[(-np.pi, np.pi)] * 8, periodic=True)
    assert values.max() < -7.8


@pytest.mark.parametrize("seed", range(2))
def test_noise_that_shrinks_with_the_value_allows_a_precise_answer(seed):
    rng = np.random.default_rng(seed)

    def valley(x):
        return (x[0] + x[1] - 0.5) ** 2 + 1e4 * (x[0] - x[1] + x[2]) ** 2 + 100 * (x[2] - 1) ** 2

    result = annealer(max_evals=4000, random_state=seed).minimize(
        lambda x: valley(x) * np.exp(0.3 * rng.normal()), bounds=[(-3, 3)] * 3, noisy=True
    )
    assert valley(result.x) < 1e-8
