import numpy as np
import pytest

from ot_anneal.dynamics import AdaptiveDiffusion, Hopping, Langevin
from ot_anneal.velocity import ExactTransport, Grouped, NoControl, Resampling
from tests.helpers import PLAIN, annealer, bowl, bowl_gradient, stage_of


class Shift:
    def displacement(self, stage):
        return np.broadcast_to(stage.weights @ stage.x - stage.x.mean(axis=0), stage.x.shape)


def test_resampling_is_unbiased_and_leaves_survivors_in_place():
    x, weights = np.arange(5.0)[:, None], np.array([0.5, 0, 0.07, 0.3, 0.13])
    counts = []
    for seed in range(1000):
        moved = (x + Resampling().displacement(stage_of(x, weights, seed=seed)))[:, 0].astype(int)
        assert (moved[moved] == moved).all()
        counts.append(np.bincount(moved, minlength=5))
    assert np.abs(counts - 5 * weights).max() < 1
    np.testing.assert_allclose(np.mean(counts, axis=0), 5 * weights, atol=0.05)


def test_each_group_has_its_own_weights_even_far_above_the_best():
    energies = [0, np.log(3), 1e5, 1e5 + np.log(3), 7]
    stage = stage_of([[0], [4], [10], [18], [50]], energies=energies)
    displacement = Grouped(ExactTransport(), 2).displacement(stage)
    np.testing.assert_allclose(displacement[:, 0], [0, -2, 0, -4, 0], atol=1e-8)


def test_grouped_jumps_if_its_velocity_does():
    assert Grouped(Resampling(), 2).jumps
    assert not Grouped(Shift(), 2).jumps


@pytest.mark.parametrize("dynamics", [AdaptiveDiffusion(), Langevin(), Hopping()])
@pytest.mark.parametrize(
    "velocity", [ExactTransport(), Resampling(), Grouped(ExactTransport(jumps=True), 10), Shift()]
)
def test_every_pair_finds_the_bottom_of_a_bowl(dynamics, velocity):
    model = annealer(dynamics=dynamics, velocity=velocity, n_particles=20, **PLAIN)
    assert model.minimize(bowl, bounds=[(-5, 4)] * 3, jac=bowl_gradient, vectorized=True).fun < 1e-6


def test_it_is_the_velocity_that_steers_the_default_dynamics():
    result = annealer(velocity=NoControl(), **PLAIN).minimize(bowl, bounds=[(-5, 4)] * 5)
    assert result.fun > 1e-3


@pytest.mark.parametrize(
    ("displacement", "message"),
    [
        (lambda stage: stage.x[0], "Own.displacement returned shape"),
        (lambda stage: (stage.x, stage.weights), r"(?s)Own.displacement returned .*an array of"),
        (lambda stage: stage.x * np.nan, "Own.displacement returned NaN"),
        (lambda stage: stage.x.fill(0), "read-only"),
    ],
)
def test_a_broken_velocity_is_named(displacement, message):
    velocity = type("Own", (), {"displacement": staticmethod(displacement)})()
    with pytest.raises(ValueError, match=message):
        annealer(velocity=velocity).minimize(bowl, bounds=[(-1, 1)] * 2)
