import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ot_anneal.schedules import Adaptive, Exponential, Linear, Logarithmic, Polynomial, UnitSpeed
from ot_anneal.stage import gibbs_weights
from tests.helpers import PLAIN, annealer, bowl

TIMES = np.linspace(0, 1, 11)


@pytest.mark.parametrize(
    ("schedule", "straightened"),
    [
        (Linear(0.5, 8), lambda beta: beta),
        (Polynomial(0.5, 8, 3), lambda beta: np.cbrt(beta - 0.5)),
        (Exponential(0.5, 8), np.log),
        (Logarithmic(0.5, 8, horizon=9), lambda beta: 10 ** ((beta - 0.5) / 7.5)),
        (UnitSpeed(0.5, 8), lambda beta: beta**-0.5),
    ],
)
def test_a_curve_has_its_ends_and_its_shape(schedule, straightened):
    betas = np.array([schedule(t) for t in TIMES])
    assert betas[[0, -1]] == pytest.approx([0.5, 8])
    np.testing.assert_allclose(np.diff(straightened(betas), 2), 0, atol=1e-12)


@pytest.mark.parametrize("schedule", [Linear(1, 3), lambda t: 1 + 2 * t])
def test_a_run_follows_a_fixed_schedule_to_its_end(schedule):
    betas = []
    result = annealer(schedule=schedule, n_stages=10, restarts=False).minimize(
        bowl, bounds=[(-1, 1)], callback=lambda state: betas.append(state.beta)
    )
    np.testing.assert_allclose([betas, result.history["beta"]], [1 + 2 * TIMES[1:]] * 2)


def test_a_fixed_schedule_outlasts_the_default_cap():
    model = annealer(schedule=Linear(1, 3), n_stages=300, n_particles=40, **PLAIN)
    assert model.minimize(bowl, bounds=[(-1, 1)]).nfev == 301 * 40


@given(
    st.integers(0, 1000),
    st.integers(20, 200),
    st.floats(0.1, 0.9),
    st.sampled_from([1e-200, 1, 1e200]),
    st.sampled_from([0.01, 1, 30]),
)
def test_adaptive_keeps_the_effective_size_at_any_scale_and_skew(seed, n, ess, unit, skew):
    energies = unit * np.exp(skew * np.random.default_rng(seed).normal(size=n))
    weights = gibbs_weights(energies, Adaptive(ess).increment(energies))
    assert 1 / np.sum(weights**2) == pytest.approx(ess * n, rel=0.01)


@pytest.mark.parametrize("energies", [[2.0, 2.0, 2.0], [np.inf, np.inf], [1.0, np.inf], [1.0]])
def test_adaptive_stands_still_when_the_energies_say_nothing(energies):
    assert Adaptive().increment(np.array(energies)) == 0


def test_adaptive_favours_a_tied_majority():
    energies = np.array([1.0] * 9 + [2.0])
    assert gibbs_weights(energies, Adaptive().increment(energies))[-1] < 0.02


def test_weights_survive_a_huge_step_and_ignore_infinities():
    weights = gibbs_weights(np.array([1e6 + np.log(3) / 1e3, np.inf, 1e6, 1e7]), 1e3)
    np.testing.assert_allclose(weights, [0.25, 0, 0.75, 0], atol=1e-6)
