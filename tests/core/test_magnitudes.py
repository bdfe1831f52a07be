"""Parameters many decades below their bounds, or decades apart."""

import math

import numpy as np
import pytest
from scipy.optimize import rosen

import ot_anneal
from tests.helpers import annealer, bumpy

FREQUENCIES, PARTS = np.logspace(0, 6, 40), [2.2e7, 4.7e-11]


def impedance(resistance, capacitance):
    return resistance / (1 + 1j * FREQUENCIES * resistance * capacitance)


def circuit(p):
    return np.sum(abs(impedance(*p) / impedance(*PARTS) - 1) ** 2)


def epidemic(rate, recovery):
    susceptible, infected, curve = 6e7, 50, []
    for _ in range(60):
        new = susceptible * -math.expm1(-rate * infected)
        susceptible, infected = susceptible - new, infected + new - recovery * infected
        curve.append(infected)
    return np.array(curve)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("x0", "bounds"),
    [
        ([1e9, 1e-12], [(0, None)] * 2),
        (None, [(0, None)] * 2),
        ([1, 1], [(0, 1e20)] * 2),
        (None, [(0, 1e12), (0, 1)]),
    ],
)
def test_a_circuit(x0, bounds, seed):
    result = annealer(random_state=seed).minimize(circuit, x0, bounds=bounds)
    np.testing.assert_allclose(result.x, PARTS, rtol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_rate_far_below_its_bound(seed):
    seen = epidemic(1e-8, 0.2)
    result = annealer(random_state=seed).minimize(
        lambda p: np.sum((epidemic(*p) - seen) ** 2) / (seen @ seen), bounds=[(0, 0.1), (0, 1)]
    )
    np.testing.assert_allclose(result.x, [1e-8, 0.2], rtol=1e-3)


@pytest.mark.parametrize(
    ("best", "bounds"),
    [
        ([3e-9, -2e12, 5], [(-1e20, 1e20)] * 3),
        ([3e-9, -2e-7, 0.5], [(-1, 2)] * 3),
        ([-2e-40, 0.3], [(-1, 0), (0, 1)]),
    ],
)
def test_relative_errors_of_any_size_and_sign(best, bounds):
    result = annealer().minimize(lambda x: np.log1p((x / best - 1) ** 2).sum(), bounds=bounds)
    np.testing.assert_allclose(result.x, best, rtol=1e-3)


@pytest.mark.parametrize("side", [1e10, 1e20])
@pytest.mark.parametrize(("fun", "best"), [(rosen, 8.3), (bumpy, 7.3)])
def test_huge_bounds_without_a_start(fun, best, side):
    result = annealer().minimize(lambda x: fun(x - 7.3), bounds=[(-side, side)] * 3)
    np.testing.assert_allclose(result.x, best, rtol=1e-4)


def test_with_a_gradient():
    best = np.array([4e-12, 0.3])
    result = annealer().minimize(
        lambda x: np.log1p((x / best - 1) ** 2).sum(),
        jac=lambda x: 2 * (x / best - 1) / best / (1 + (x / best - 1) ** 2),
        bounds=[(0, 1)] * 2,
    )
    np.testing.assert_allclose(result.x, best, rtol=1e-6)


@pytest.mark.parametrize("solve", [ot_anneal.differential_evolution, ot_anneal.dual_annealing])
def test_a_circuit_through_the_drop_ins(solve):
    np.testing.assert_allclose(solve(circuit, [(0, 1e12), (0, 1)], rng=0).x, PARTS, rtol=1e-3)


CELL = np.array([12, 4e6, 4.7e-11, 3e-6, 2e6])
OPEN = [(0, None)] * 5


def cell(p):
    """The misfit of a Randles cell with an inductive lead."""

    def spectrum(series, transfer, capacitance, inductance, diffusion):
        s = 1j * np.logspace(0, 9, 28)
        return series + s * inductance + 1 / (s * capacitance + 1 / (transfer + diffusion / s**0.5))

    with np.errstate(all="ignore"):
        return np.sum(abs(spectrum(*p) / spectrum(*CELL) - 1) ** 2)


SOLVERS = {
    "annealer": lambda x0, box: annealer(max_evals=3000).minimize(cell, x0, bounds=OPEN),
    "minimize": lambda x0, box: ot_anneal.minimize(cell, x0, bounds=OPEN, maxfev=3000, rng=0),
    "basinhopping": lambda x0, box: ot_anneal.basinhopping(
        cell, x0, 20, minimizer_kwargs={"bounds": OPEN}, rng=0
    ),
    "shgo": lambda x0, box: ot_anneal.shgo(cell, OPEN),
    # The others take only finite bounds.
    "dual_annealing": lambda x0, box: ot_anneal.dual_annealing(cell, box, maxiter=200, rng=0),
    "differential_evolution": lambda x0, box: ot_anneal.differential_evolution(
        cell, box, maxiter=40, rng=0
    ),
    "direct": lambda x0, box: ot_anneal.direct(cell, box),
}


@pytest.mark.parametrize("name", SOLVERS)
def test_five_parameters_that_span_seventeen_decades(name):
    x0 = CELL * 10.0 ** np.array([-2, -3, 3, 2, -2])
    result = SOLVERS[name](x0, [(0, 1e5 * guess) for guess in x0])
    np.testing.assert_allclose(result.x, CELL, rtol=1e-3)
