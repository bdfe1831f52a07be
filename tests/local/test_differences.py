"""Finite differences against derivatives worked out on paper."""

import numpy as np
import pytest

from ot_anneal._core import differences
from ot_anneal._space.space import Space

SPACE = Space(None, [(0, 2)] * 3)
MATRIX = np.array([[4.0, 1, -2], [1, 3, 0.5], [-2, 0.5, 6]])
INSIDE, IN_A_CORNER = np.array([0.3, 1.1, 1.7]), np.array([0.0, 2.0, 2.0])


def quadratic(points):
    assert (SPACE.clip(points) == points).all()
    return ((points @ MATRIX) * points).sum(axis=-1) / 2


@pytest.mark.parametrize("x", [INSIDE, IN_A_CORNER])
def test_a_jacobian_has_a_column_for_each_axis(x):
    def rows(points):
        return np.stack([quadratic(points), points[..., 2]], axis=-1)

    found = differences.jacobian(rows, SPACE, x, rows(x), np.full(2, 1e-7), np.array([0, 2]))
    np.testing.assert_allclose(found, [(MATRIX @ x)[[0, 2]], [0, 1]], atol=1e-5)


def test_a_probe_that_fails_is_taken_on_the_other_side():
    def read(points):
        return np.where(points[:, 1] > INSIDE[1], np.nan, quadratic(points))

    found = differences.jacobian(read, SPACE, INSIDE, quadratic(INSIDE), np.full(3, 1e-7))
    np.testing.assert_allclose(found, MATRIX @ INSIDE, atol=1e-5)


@pytest.mark.parametrize("x", [INSIDE, IN_A_CORNER])
def test_two_probes_are_exact_on_a_quadratic(x):
    found = differences.slopes_and_curvatures(quadratic, SPACE, x, quadratic(x), np.full(3, 0.1))
    np.testing.assert_allclose(found, [MATRIX @ x, MATRIX.diagonal()])


def test_mixed_derivatives():
    steps = np.array([0.1, 0.2, 0.05])
    found = differences.hessian(quadratic, INSIDE, quadratic(INSIDE), steps, MATRIX.diagonal())
    np.testing.assert_allclose(found, MATRIX)


def test_gradients_at_many_points():
    x = np.array([INSIDE, IN_A_CORNER])
    found = differences.forward_differences(quadratic, SPACE, x, quadratic(x))
    np.testing.assert_allclose(found, x @ MATRIX, atol=1e-5)
