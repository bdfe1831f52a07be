import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from ot_anneal.gibbs import Curve1D, Curve2D, GaussianCurve
from ot_anneal.problems import double_well
from ot_anneal.schedules import Exponential, Linear, Polynomial

COOLING = Linear(1, 9)
COVARIANCE = np.array([[1.0, 0.6], [0.6, 0.8]])


def tilted_wells(x):
    return (x[0] ** 2 - 1) ** 2 + 0.4 * x[0] + (x[1] - x[0] / 2) ** 2


def tilted_wells_gradient(x):
    across = 2 * (x[1] - x[0] / 2)
    return np.array([4 * x[0] * (x[0] ** 2 - 1) + 0.4 - across / 2, across])


@pytest.mark.parametrize(("mean", "width"), [(0, 1), (300, 0.01), (-2e-6, 1e-6), (0, 1e6)])
def test_quadrature_agrees_with_the_closed_form_in_any_units(mean, width):
    line = Curve1D(lambda x: ((x - mean) / width) ** 2 / 2, COOLING)
    exact = GaussianCurve(width**2, COOLING, mean)
    # Out to six standard deviations, where a sum from the far tail would be noise.
    x = mean + width * np.array([-2.7, -1, -0.3, 0.2, 1.5, 2.7])
    np.testing.assert_allclose(line.density(x, 0.5), exact.density(x, 0.5), rtol=1e-3)
    np.testing.assert_allclose(line.field(x, 0.5), exact.field(x, 0.5), rtol=2e-3)
    assert line.speed(0.5) == pytest.approx(exact.speed(0.5), rel=1e-3)
    assert line.distance(x, 0.5) == pytest.approx(exact.distance(x, 0.5), rel=1e-3)


def test_the_gaussian_closed_forms():
    curve = GaussianCurve(COVARIANCE, Exponential(1, math.exp(3)), [1, 2])
    x, law = np.array([[0.5, 2.5], [1, 1]]), stats.multivariate_normal([1, 2], COVARIANCE / math.e)
    np.testing.assert_allclose(curve.density(x, 1 / 3), law.pdf(x))
    np.testing.assert_allclose(curve.field(x, 0.4), -1.5 * (x - [1, 2]), rtol=1e-6)
    draws = curve.sample(50_000, 1 / 3, random_state=0)
    np.testing.assert_allclose(np.cov(draws.T), law.cov, rtol=0.03)
    assert curve.speed(1 / 3) ** 2 == pytest.approx(
        2 * np.mean(curve.field(draws, 1 / 3) ** 2), rel=0.02
    )
    assert curve.distance(draws, 1 / 3) < 0.02
    assert curve.distance(draws + np.array([3, 4]), 1 / 3) == pytest.approx(5, abs=0.02)
    assert curve.distance(draws, 0) == pytest.approx(1.8**0.5 * (1 - math.exp(-0.5)), abs=0.02)


def test_the_gaussian_distance_sees_more_than_two_moments():
    corners = [[1, 1], [1, -1], [-1, 1], [-1, -1]]
    expected = math.sqrt(2 * (2 - 2 * math.sqrt(2 / math.pi)))
    assert GaussianCurve(np.eye(2), COOLING).distance(corners, 0) == pytest.approx(expected)


def test_the_double_wells_speed():
    curve = Curve1D(double_well().fun, Polynomial(0.25, 25.25, 2))
    speeds = [curve.speed(t) for t in (0.1, 0.25, 0.4, 0.5, 0.75, 1)]
    np.testing.assert_allclose(speeds, [6.48, 6.02, 10.59, 12.80, 19.69, 35.85], rtol=3e-3)


def test_the_field_solves_the_continuity_equation_between_walls():
    curve, x = Curve1D(double_well().fun, COOLING, (-1.5, 2)), np.linspace(-1.5, 2, 2000)
    change = (curve.density(x, 0.21) - curve.density(x, 0.19)) / 0.02
    flux = curve.density(x, 0.2) * curve.field(x, 0.2)[:, 0]
    np.testing.assert_allclose(flux, -cumulative_trapezoid(change, x, initial=0), atol=2e-3)
    assert not curve.density([-1.6, 2.1], 0.2).any()


@pytest.mark.parametrize(
    ("potential", "bounds", "law"),
    [
        (lambda x: x[0], (0, None), stats.expon()),
        (lambda x: math.log1p(x[0] ** 2), None, stats.cauchy()),
        (lambda x: 0.0 if 1 < x[0] < 3 else math.nan, None, stats.uniform(1, 2)),
        (lambda x: x[0] + math.exp(-x[0]), None, stats.gumbel_r()),
    ],
)
def test_samples_follow_known_laws(potential, bounds, law):
    draws = Curve1D(potential, COOLING, bounds).sample(20_000, 0, random_state=0)
    assert stats.kstest(draws[:, 0], law.cdf).pvalue > 0.01


def test_the_plane_agrees_with_the_gaussian():
    precision = np.linalg.inv(COVARIANCE)
    plane = Curve2D(
        lambda x: (x * (precision @ x)).sum(axis=0) / 2, COOLING, [(-4, 4), (-3.5, 3.6)], 100
    )
    exact = GaussianCurve(COVARIANCE, COOLING)
    x = exact.sample(20, 0.25, random_state=0)
    np.testing.assert_allclose(plane.field(x, 0.25), exact.field(x, 0.25), atol=0.02)
    np.testing.assert_allclose(plane.density(x, 0.25), exact.density(x, 0.25), rtol=1e-4)
    assert plane.speed(0.25) == pytest.approx(exact.speed(0.25), rel=0.01)
    assert exact.distance(plane.sample(20_000, 0.25, random_state=0), 0.25) < 0.02


def test_the_planes_field_is_the_gradient_of_the_probabilistic_form():
    """φ(x) = −(β′/β) E ∫ (U(Y) − E U) ds, differenced over pairs of paths with the same noise."""
    rng, step, nudge, paths = np.random.default_rng(0), 0.01, 0.1, 4000
    points = np.array([[-0.8, 0.3], [0.2, -0.5], [1.1, 0.4]])
    nudges = nudge * np.array([[[1, 0], [0, 1]], [[-1, 0], [0, -1]]])
    starts = points[:, None, None] + nudges
    y = np.repeat(np.moveaxis(starts, -1, 0)[..., None], paths, axis=-1)
    totals = np.zeros(starts.shape[:-1])
    for _ in range(600):
        totals += step * tilted_wells(y).mean(axis=-1) / 2
        noise = math.sqrt(2 * step) * rng.standard_normal((2, 1, 1, 1, paths))
        y += noise - step * tilted_wells_gradient(y)
        totals += step * tilted_wells(y).mean(axis=-1) / 2
    expected = -8 * (totals[:, 0] - totals[:, 1]) / (2 * nudge)
    field = Curve2D(tilted_wells, COOLING, [(-2.5, 2.5), (-4, 4)], 100).field(points, 0)
    assert np.linalg.norm(field - expected) < 0.08 * np.linalg.norm(expected)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Curve1D(lambda x: x, COOLING), "potential cannot be normalised"),
        (lambda: Curve1D(np.cos, COOLING), "potential cannot be normalised"),
        (lambda: Curve1D(lambda x: np.log1p(abs(x)), COOLING), "potential cannot be normalised"),
        (lambda: Curve1D(lambda x: x * np.nan, COOLING), "NaN or \\+inf wherever"),
        (lambda: Curve1D(lambda x: [1, 2], COOLING), "potential must return one number"),
        (lambda: Curve1D(np.square, lambda t: t), "schedule's β at t = 0"),
        (lambda: Curve1D(np.square, COOLING, (1, 0)), "low < high"),
        (lambda: Curve1D(np.square, COOLING).speed(2), "t must lie"),
        (lambda: Curve1D(np.square, COOLING).distance(np.ones((3, 2)), 0), r"shape \(n, 1\)"),
        (lambda: GaussianCurve([[1, 2], [2, 1]], COOLING), "positive definite"),
        (lambda: GaussianCurve(COVARIANCE, COOLING, [1]), "mean must hold 2"),
        (lambda: Curve2D(tilted_wells, COOLING, [(0, 1)]), "two finite pairs"),
        (lambda: Curve2D(tilted_wells, COOLING, [(0, 1)] * 2).field([[2, 0]], 0), "outside"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
