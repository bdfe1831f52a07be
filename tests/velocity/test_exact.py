import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ot_anneal.velocity import ExactTransport, _plan
from tests.helpers import stage_of


@st.composite
def weighted_clouds(draw):
    n, d = draw(st.integers(1, 20)), draw(st.integers(1, 4))
    x = draw(arrays(float, (n, d), elements=st.floats(-10, 10)))
    mass = draw(arrays(int, n, elements=st.integers(0, 1000)).filter(np.any))
    return x, mass / mass.sum()


def assignment_case(seed):
    """With whole numbers of copies, transport is an assignment, which SciPy solves."""
    rng = np.random.default_rng(seed)
    x, chosen = rng.normal(size=(15, 3)), rng.integers(15, size=15)
    columns = linear_sum_assignment(cdist(x, x[chosen], "sqeuclidean"))[1]
    return x, np.bincount(chosen, minlength=15) / 15, x[chosen[columns]] - x


@given(weighted_clouds())
def test_the_mean_moves_to_the_weighted_mean(cloud):
    x, weights = cloud
    moved = x + ExactTransport().displacement(stage_of(x, weights))
    np.testing.assert_allclose(moved.mean(axis=0), weights @ x, atol=1e-9)


@pytest.mark.parametrize(("unit", "shift"), [(1, 0), (1e-170, 0), (1e170, 0), (1, 1e8)])
@pytest.mark.parametrize("seed", range(3))
def test_the_plan_is_optimal_in_any_units(seed, unit, shift):
    x, weights, expected = assignment_case(seed)
    displacement = ExactTransport().displacement(stage_of(unit * x + shift, weights))
    np.testing.assert_allclose(displacement / unit, expected, atol=1e-6)


def test_pots_public_solver_stands_in_for_the_internal_one(monkeypatch):
    monkeypatch.delattr(ot.lp, "emd_wrap")
    monkeypatch.setattr(_plan, "_solver", _plan._solver.__wrapped__)
    x, weights, expected = assignment_case(0)
    assert _plan._solver().__name__ == "public"
    np.testing.assert_allclose(
        ExactTransport().displacement(stage_of(x, weights)), expected, atol=1e-9
    )


def test_a_solve_that_runs_out_of_iterations_is_an_error(monkeypatch):
    _plan._solver()
    monkeypatch.setattr(_plan, "_MAX_ITERATIONS", 3)
    with pytest.raises(RuntimeError, match="result code 3"):
        ExactTransport().displacement(stage_of(*assignment_case(0)[:2]))


def test_a_wrong_plan_that_claims_success_is_an_error(monkeypatch):
    monkeypatch.setattr(_plan, "_solver", lambda: lambda a, b, cost: (np.zeros_like(cost), 1))
    with pytest.raises(RuntimeError, match="marginals off"):
        ExactTransport().displacement(stage_of(*assignment_case(0)[:2]))


@pytest.mark.parametrize(
    ("x", "weights"),
    [([[0], [np.nan]], [0.5, 0.5]), ([[0], [1]], [np.nan, 1]), ([[0], [1]], [1, 1])],
)
def test_input_that_pot_would_mishandle_is_refused(x, weights):
    with pytest.raises(ValueError, match="must be"):
        ExactTransport().displacement(stage_of(x, weights))
