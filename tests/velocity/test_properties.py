from dataclasses import replace

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import sqrtm
from scipy.spatial.distance import cdist
from scipy.stats import ortho_group

from ot_anneal.dynamics import Langevin, Metropolis
from ot_anneal.gibbs import Curve1D, Curve2D
from ot_anneal.problems import double_well
from ot_anneal.schedules import Linear, Polynomial
from ot_anneal.testing import weighted_clouds
from ot_anneal.velocity import (
    BirthDeath,
    Consensus,
    ExactField1D,
    ExactTransport,
    GaussianTransport,
    Grouped,
    NoControl,
    Resampling,
    SinkhornTransport,
)
from ot_anneal.velocity._entropic_plan import entropic_plan
from ot_anneal.velocity._plan import optimal_plans
from tests.helpers import PLAIN, annealer, bowl, stage_of

WELL = double_well()
TRANSPORTS = [ExactTransport(), SinkhornTransport(), GaussianTransport()]
few = settings(max_examples=25)


def random_stage(n, d, seed=0):
    rng = np.random.default_rng(seed)
    return stage_of(rng.normal(size=(n, d)), energies=rng.exponential(size=n))


@few
@given(weighted_clouds(), st.sampled_from([None, 1, 1e-2, 1e-8]))
def test_a_plan_has_the_right_marginals(stage, reg):
    cost = cdist(stage.x, stage.x, "sqeuclidean")
    if reg is None:
        plan = optimal_plans(stage.x[None], stage.weights[None])[0]
    else:
        plan = entropic_plan(cost / (cost.mean() or 1), stage.weights, reg)
    assert plan.min() >= 0
    np.testing.assert_allclose(plan.sum(axis=1), 1, atol=1e-9)
    np.testing.assert_allclose(plan.sum(axis=0), len(plan) * stage.weights, atol=1e-9)


@pytest.mark.parametrize(
    "velocity", [ExactTransport(), Grouped(ExactTransport(), 12), GaussianTransport()]
)
@few
@given(weighted_clouds(max_dim=1))
def test_transport_keeps_the_order_on_a_line(velocity, stage):
    moved = stage.x + velocity.displacement(stage)
    assert ((stage.x - stage.x.T) * (moved - moved.T)).min() > -1e-9


@pytest.mark.parametrize("velocity", [*TRANSPORTS, Consensus()])
@few
@given(st.integers(1, 15), st.integers(2, 4), st.integers(0, 1000), st.integers(-9, 9))
def test_displacements_commute_with_shifts_rotations_scalings_and_permutations(
    velocity, n, d, seed, decades
):
    # Points in general position, where the plan is unique.
    stage, rng = random_stage(n, d, seed), np.random.default_rng(seed)
    turn, order, unit = ortho_group.rvs(d, random_state=rng), rng.permutation(n), 10.0**decades
    image = stage_of(unit * (stage.x[order] @ turn + 100), energies=stage.energies[order])
    np.testing.assert_allclose(
        velocity.displacement(image) / unit, velocity.displacement(stage)[order] @ turn, atol=1e-5
    )


@pytest.mark.parametrize("velocity", [*TRANSPORTS, Resampling(), BirthDeath()])
@few
@given(weighted_clouds())
def test_uniform_weights_move_nothing(velocity, stage):
    level = stage_of(stage.x, energies=np.zeros(len(stage.x)))
    np.testing.assert_allclose(velocity.displacement(level), 0, atol=1e-6)


@pytest.mark.parametrize("velocity", TRANSPORTS)
def test_distance_is_measured_in_the_whitened_cloud(velocity):
    stage, stretch = random_stage(12, 2), np.array([1e-8, 1e8])
    stretched = velocity.displacement(replace(stage, x=stage.x * stretch))
    np.testing.assert_allclose(stretched / stretch, velocity.displacement(stage), atol=1e-9)


def test_sinkhorn_agrees_with_pot_and_tends_to_exact_transport():
    stage, uniform = random_stage(30, 3), np.full(30, 1 / 30)
    cost = cdist(stage.x, stage.x, "sqeuclidean")
    onward, inward = (
        ot.sinkhorn(uniform, b, cost / cost.mean(), 0.2) for b in (stage.weights, uniform)
    )
    np.testing.assert_allclose(
        SinkhornTransport(0.2).displacement(stage), 30 * (onward - inward) @ stage.x, atol=1e-4
    )
    for reg in (1e-6, 1e-300):
        np.testing.assert_allclose(
            SinkhornTransport(reg).displacement(stage),
            ExactTransport().displacement(stage),
            atol=1e-3,
        )


def test_gaussian_transport_is_the_monge_map_between_the_moments():
    stage = random_stage(40, 3)
    root = sqrtm(np.cov(stage.x.T, ddof=0))
    target, inverse = np.cov(stage.x.T, aweights=stage.weights, ddof=0), np.linalg.inv(root)
    monge = inverse @ sqrtm(root @ target @ root) @ inverse
    expected = stage.weights @ stage.x + (stage.x - stage.x.mean(axis=0)) @ monge
    np.testing.assert_allclose(stage.x + GaussianTransport().displacement(stage), expected)


@pytest.mark.parametrize(("alpha", "centre"), [(None, 1), (1, 2.5)])
def test_consensus_heads_for_the_weighted_mean(alpha, centre):
    stage = stage_of([[0], [10], [7]], energies=[0, np.log(3), np.inf])
    np.testing.assert_allclose(Consensus(alpha, 0.25).displacement(stage), (centre - stage.x) / 4)


@pytest.mark.parametrize("velocity", [BirthDeath(), Resampling()])
def test_jumps_are_unbiased_and_stay_in_their_group(velocity):
    weights, groups = np.array([0.5, 0, 0.07, 0.3, 0.13]), 5000
    stage = stage_of(np.arange(5 * groups)[:, None], np.tile(weights, groups) / groups)
    moved = (stage.x + Grouped(velocity, 5).displacement(stage)).astype(int).reshape(groups, 5)
    assert (moved // 5 == np.arange(groups)[:, None]).all()
    np.testing.assert_allclose(np.bincount(moved.ravel() % 5) / moved.size, weights, atol=0.01)
    if isinstance(velocity, BirthDeath):
        dies = 1 - weights / 0.5
        left = (moved % 5 != np.arange(5)).mean(axis=0)
        np.testing.assert_allclose(left, dies * (1 - weights), atol=0.03)


@pytest.mark.parametrize("velocity", [ExactTransport(), Consensus()])
@pytest.mark.parametrize(("n", "d", "size"), [(23, 1, 5), (23, 3, 5), (4, 2, 1), (700, 2, 200)])
def test_groups_taken_at_once_move_as_they_do_alone(velocity, n, d, size):
    x, energies = random_stage(n, d).x, random_stage(n, d).energies.copy()
    energies[:size], energies[2 * size] = energies[:size] + 1e4, np.inf
    alone = [
        velocity.displacement(stage_of(x[i : i + size], energies=energies[i : i + size]))
        for i in range(0, n, size)
    ]
    together = Grouped(velocity, size).displacement(stage_of(x, energies=energies))
    np.testing.assert_allclose(together, np.concatenate(alone), atol=1e-8)


def test_grouped_respects_a_subclass():
    class Halved(ExactTransport):
        def displacement(self, stage):
            return super().displacement(stage) / 2

    stage = random_stage(10, 2)
    whole, half = (Grouped(v, 5).displacement(stage) for v in (ExactTransport(), Halved()))
    np.testing.assert_allclose(half, whole / 2, atol=1e-12)


def field_error(velocity, curve, potential, n, seed, h):
    """The estimate's relative error against the field in mid-stage, where β = 1 + t."""
    x = curve.sample(n, 0, random_state=seed)
    estimate = velocity.displacement(stage_of(x, energies=h * potential(x.T))) / h
    exact = curve.field(x + estimate * h / 2, h / 2)
    return np.linalg.norm(estimate - exact) / np.linalg.norm(exact)


def test_the_estimate_approaches_the_exact_field_on_a_line():
    # The field is largest on the ridge, and the error falls only once several particles cross it
    # in a stage. That takes large clouds, which Grouped solves by sorting.
    curve, velocity = Curve1D(WELL.fun, Linear(1, 2)), Grouped(ExactTransport(), 100_000)
    errors = [
        np.mean([field_error(velocity, curve, WELL.fun, n, seed, 0.1) for seed in range(4)])
        for n in (100, 3000, 100_000)
    ]
    assert errors[0] > 1.5 * errors[1] > 2.25 * errors[2]
    assert errors[2] < 0.1


@pytest.mark.parametrize("velocity", [ExactTransport(), SinkhornTransport()])
def test_the_estimate_approaches_the_exact_field_in_a_plane(velocity):
    def potential(x):
        return WELL.fun(x[:1]) + (x[1] - x[0] / 2) ** 2

    curve = Curve2D(potential, Linear(1, 2), [(-6, 6)] * 2, 60)
    errors = [
        np.mean([field_error(velocity, curve, potential, n, seed, 0.5) for seed in range(3)])
        for n in (10, 60, 500)
    ]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < min(0.45, errors[0] / 2)


def test_the_exact_field_scales_a_gaussian_even_far_in_its_tails():
    x = np.array([[-40], [-3], [0.5], [9]])
    moved = x + ExactField1D(lambda x: x**2 / 2).displacement(stage_of(x, np.full(4, 0.25)))
    np.testing.assert_allclose(moved, x / np.sqrt(2), rtol=1e-3)


def worst_distance(dynamics, velocity, n_stages):
    schedule = Polynomial(0.25, 25.25, 2)
    curve, seen = Curve1D(WELL.fun, schedule), []
    model = annealer(
        dynamics=dynamics, velocity=velocity, schedule=schedule, n_stages=n_stages, **PLAIN
    )
    model.minimize(
        WELL.fun,
        curve.sample(5000, 0, random_state=1),
        jac=WELL.jac,
        vectorized=True,
        callback=lambda now: seen.append(curve.distance(now.population, now.nit / n_stages)),
    )
    return max(seen)


@pytest.mark.parametrize(
    ("dynamics", "jumps", "n_stages"),
    [(Metropolis(0.3, 3), True, 4), (Langevin(1e-3, 2), False, 20)],
)
def test_the_exact_field_keeps_particles_on_the_curve_under_fast_cooling(dynamics, jumps, n_stages):
    assert worst_distance(dynamics, ExactField1D(WELL.fun, jumps=jumps), n_stages) < 0.12
    assert worst_distance(dynamics, NoControl(), n_stages) > 1


@pytest.mark.parametrize(
    ("velocity", "d", "message"),
    [
        (ExactField1D(bowl), 2, "ExactField1D works in one variable, but the problem has 2"),
        (ExactField1D(np.sin), 1, "potential cannot be normalised"),
        (ExactField1D(bowl, [(0, 1)] * 2), 1, "one pair"),
        (SinkhornTransport(0), 1, "reg must be positive"),
        (Consensus(rate=2), 1, "rate is a share"),
        (Consensus(alpha=-1), 1, "alpha must be positive"),
    ],
)
def test_bad_input_is_named(velocity, d, message):
    with pytest.raises(ValueError, match=message):
        annealer(dynamics=Metropolis(), velocity=velocity, **PLAIN).minimize(bowl, [1] * d)


def test_sinkhorn_refuses_too_many_particles():
    with pytest.raises(ValueError, match=r"Grouped\(SinkhornTransport\(\), size\)"):
        annealer(velocity=SinkhornTransport(), n_particles=2001).minimize(bowl, [1])
