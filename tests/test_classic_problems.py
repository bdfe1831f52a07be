import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from ot_anneal import problems

# Each with its published minimizer.
CLASSICS = pytest.mark.parametrize(
    ("problem", "best"),
    [
        (problems.ackley(3), [0] * 3),
        (problems.branin(), [9.42478, 2.475]),
        (problems.deep_wells(), [0]),
        (problems.griewank(4), [0] * 4),
        (problems.levy(1), [1]),
        (problems.levy(4), [1] * 4),
        (problems.schwefel(2), [420.9687] * 2),
        (problems.six_hump_camel(), [-0.0898, 0.7127]),
    ],
)


def sample(problem, n):
    low, high = np.transpose(problem.bounds)
    return np.random.default_rng(0).uniform(low, high, (n, len(low)))


@CLASSICS
def test_the_minimum_is_reached_and_not_undercut(problem, best):
    polished = minimize(problem.fun, best, jac=problem.jac, tol=1e-12)
    assert polished.fun == pytest.approx(problem.minimum, abs=1e-10)
    assert problem.fun(sample(problem, 50_000).T).min() > problem.minimum


@CLASSICS
def test_gradients_match_differences_for_points_and_columns(problem, best):
    x = sample(problem, 4)
    np.testing.assert_allclose(problem.fun(x.T), [problem.fun(point) for point in x])
    slopes = [approx_fprime(point, problem.fun, 1e-7) for point in x]
    np.testing.assert_allclose(problem.jac(x.T).T, slopes, atol=1e-4, rtol=1e-5)
    np.testing.assert_allclose(problem.jac(x[0]), slopes[0], atol=1e-4, rtol=1e-5)
