"""The bouncy particle and Metropolis, against exact laws."""

import numpy as np
import pytest
from scipy import stats

from ot_anneal.dynamics import BouncyParticle, Metropolis
from ot_anneal.gibbs import Curve1D
from ot_anneal.problems import deep_wells, double_well
from ot_anneal.schedules import Linear
from ot_anneal.velocity import ExactTransport, Grouped, NoControl
from tests.helpers import PLAIN, Recorder, annealer, bowl, bowl_gradient, bumpy, bumpy_gradient

WELL = double_well()
# Each flies a length of about 5 in a run.
SAMPLERS = [BouncyParticle(5, 2), BouncyParticle(5, 2, synchronous=True), Metropolis(0.7, 4)]


def final_cloud(
    dynamics, fun, jac, starts, schedule, bounds=None, velocity=None, n_stages=4, seed=0
):
    model = annealer(
        dynamics=dynamics,
        velocity=velocity or NoControl(),
        schedule=schedule,
        n_stages=n_stages,
        random_state=seed,
        **PLAIN,
    )
    return model.minimize(fun, starts, bounds=bounds, jac=jac, vectorized=True).population


@pytest.mark.parametrize("dynamics", SAMPLERS)
@pytest.mark.parametrize(
    ("fun", "jac", "bounds"),
    [
        (WELL.fun, WELL.jac, None),
        (WELL.fun, None, [(-1.2, 1.6)]),
        (deep_wells().fun, deep_wells().jac, None),
        (lambda x: x[0] ** 6, lambda x: 6 * x**5, None),
        (lambda x: abs(x[0]), np.sign, None),
    ],
    ids=["double well", "walls", "deep wells", "steep", "kink"],
)
def test_a_gibbs_law_is_kept_at_constant_beta(dynamics, fun, jac, bounds):
    curve = Curve1D(fun, Linear(1.5, 1.5), bounds)
    starts = curve.sample(4000, 0, random_state=1)
    ends = final_cloud(dynamics, fun, jac, starts, Linear(1.5, 1.5), bounds)
    assert (ends != starts).mean() > 0.9
    assert stats.ks_2samp(ends[:, 0], curve.sample(40_000, 0, random_state=2)[:, 0]).pvalue > 1e-3


@pytest.mark.parametrize("dynamics", [BouncyParticle(20, 10), Metropolis(0.7, 30)])
def test_a_point_relaxes_to_the_law_in_a_corner(dynamics):
    starts, bounds = np.full((3000, 2), 1.5), [(0.3, None)] * 2
    ends = final_cloud(dynamics, bowl, bowl_gradient, starts, Linear(0.5, 0.5), bounds)
    assert stats.kstest(ends.ravel() - 0.3, stats.halfnorm.cdf).pvalue > 1e-3


def test_both_bouncy_variants_have_the_same_law_off_the_curve():
    starts = np.random.default_rng(0).normal(2, 0.3, (3000, 2))
    apart, together = (
        final_cloud(
            BouncyParticle(4, 2, synchronous),
            bumpy,
            bumpy_gradient,
            starts,
            Linear(0.2, 1),
            velocity=Grouped(ExactTransport(), 2),
            seed=int(synchronous),
        )
        for synchronous in (False, True)
    )
    assert stats.ks_2samp(apart[::2, 0], together[::2, 0]).pvalue > 1e-3
    assert stats.ks_2samp(bumpy(apart[::2].T), bumpy(together[::2].T)).pvalue > 1e-3


@pytest.mark.parametrize(("synchronous", "widest"), [(True, 1), (False, 5)])
def test_one_clock_takes_one_event_at_a_time(synchronous, widest):
    jac = Recorder(bowl_gradient)
    final_cloud(BouncyParticle(5, 2, synchronous), bowl, jac, np.ones((5, 2)), Linear(1, 2))
    assert max(points.shape[1] for points in jac.points[2:]) == widest


@pytest.mark.parametrize("n_stages", [1, 7])
def test_speed_and_refresh_rate_are_on_the_schedules_clock(n_stages):
    def squared_lengths(rate):
        ends = final_cloud(
            BouncyParticle(3, rate),
            lambda x: 0 * x[0],
            np.zeros_like,
            np.zeros((3000, 2)),
            Linear(1, 2),
            n_stages=n_stages,
        )
        return (ends**2).sum(axis=1)

    np.testing.assert_allclose(squared_lengths(0), 9)
    assert squared_lengths(4).mean() == pytest.approx(18 * (3 + np.exp(-4)) / 16, rel=0.05)


@pytest.mark.parametrize("dynamics", [BouncyParticle(), Metropolis()])
def test_what_is_automatic_needs_no_units(dynamics):
    def run(unit, stretch):
        result = annealer(dynamics=dynamics, n_stages=5, **PLAIN).minimize(
            lambda x: unit * bumpy(x / stretch),
            bounds=np.outer(stretch, [-4, 4]),
            jac=lambda x: unit * bumpy_gradient(x / stretch) / stretch,
        )
        return result.population / stretch

    np.testing.assert_allclose(run(2.0**40, 2.0 ** np.array([-30, 20])), run(1, np.ones(2)))


@pytest.mark.parametrize("dynamics", [BouncyParticle(), Metropolis()])
def test_particles_keep_out_of_where_there_is_no_value(dynamics):
    def fun(x):
        return np.where(x[0] < 1, np.nan, bowl(x))

    starts = np.random.default_rng(0).uniform(1, 3, (30, 2))
    ends = final_cloud(
        dynamics, fun, None, starts, Linear(1, 50), velocity=ExactTransport(), n_stages=15
    )
    assert ends[:, 0].min() >= 1
    assert np.median(ends[:, 0]) < 1.2


@pytest.mark.parametrize(
    ("dynamics", "message"),
    [
        (BouncyParticle(speed=0), "speed must be positive"),
        (BouncyParticle(refresh_rate=-1), "refresh_rate must be"),
        (Metropolis(step=-1), "step must be positive"),
        (Metropolis(n_steps=0), "n_steps must be"),
    ],
)
def test_bad_parameters_are_named(dynamics, message):
    with pytest.raises(ValueError, match=message):
        annealer(dynamics=dynamics, **PLAIN).minimize(bowl, [1.0])
