import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear, rosen, rosen_der
from scipy.stats import ortho_group

from ot_anneal._core.objective import Objective
from ot_anneal._evaluation.functions import Functions
from ot_anneal._local.descent import descend
from ot_anneal._local.inverse_hessian import MEMORY, DenseInverse, LimitedInverse
from ot_anneal._local.preconditioner import bfgs_shear
from ot_anneal._space.space import Space
from tests.helpers import Recorder


def descend_from(starts, fun, bounds, jac=None, rival=np.inf, vectorized=False):
    objective = Objective(Functions(fun, jac, (), vectorized, None), Space(None, bounds))
    starts = np.atleast_2d(np.array(starts, dtype=float))
    with np.errstate(all="ignore"):
        return descend(objective, starts, incumbents=[rival] * len(starts)), objective.budget.nfev


def bfgs_update(inverse, step, change):
    shear = np.eye(len(step)) - np.outer(step, change) / (step @ change)
    return shear @ inverse @ shear.T + np.outer(step, step) / (step @ change)


@given(st.integers(0, 10**6), st.integers(1, 8), st.booleans())
def test_bounded_least_squares_matches_scipy(seed, d, with_jac):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(d + 3, d)), 3 * rng.normal(size=d + 3)
    jac = (lambda x: a.T @ (a @ x - b)) if with_jac else None
    (found,), _ = descend_from(
        rng.uniform(-1, 1, d), lambda x: np.sum((a @ x - b) ** 2) / 2, [(-1, 1)] * d, jac
    )
    assert found.energy == pytest.approx(lsq_linear(a, b, (-1, 1), "bvls").cost, rel=1e-8)


def test_differences_cope_with_a_condition_number_of_1e12():
    factor = np.logspace(0, 6, 5)[:, None] * ortho_group.rvs(5, random_state=0)
    (found,), _ = descend_from(
        np.zeros(5), lambda x: np.sum((factor @ (x - 1)) ** 2), [(-5, 5)] * 5
    )
    np.testing.assert_allclose(found.x, 1, atol=1e-5)


@pytest.mark.parametrize("jac", [None, rosen_der])
def test_a_descent_is_given_up_only_when_it_cannot_win(jac):
    ((whole,), all_evaluations), ((cut,), fewer) = (
        descend_from([-1.2, 1], rosen, [(-5, 5)] * 2, jac, rival) for rival in (np.inf, -100)
    )
    np.testing.assert_allclose(whole.x, 1, atol=1e-6)
    assert (whole.polished, cut.polished) == (True, False)
    assert fewer < all_evaluations / 2


def test_descents_share_their_batches():
    starts, box = [[-1.2, 1], [2, -1], [-2, 3], [0.5, 2]], [(-5, 5)] * 2
    together, apart = Recorder(rosen), Recorder(rosen)
    found, _ = descend_from(starts, together, box, vectorized=True)
    for start in starts:
        descend_from(start, apart, box, vectorized=True)
    np.testing.assert_allclose([minimum.x for minimum in found], 1, atol=1e-6)
    assert len(together.points) < len(apart.points) / 2


def test_the_shear_makes_the_textbook_bfgs_update():
    rng = np.random.default_rng(0)
    old, (step, noise) = rng.normal(size=(4, 4)), rng.normal(size=(2, 4))
    change = np.linalg.solve(old, 2 * step + noise / 10)
    new = old + np.outer(bfgs_shear(step, old @ change), step @ old)
    np.testing.assert_allclose(new.T @ new, bfgs_update(old.T @ old, step @ old, change))


def test_the_dense_matrix_is_bfgs_scaled_up_and_never_down():
    rng = np.random.default_rng(0)
    dense, inverse, ratios = DenseInverse(6, 1.0), np.eye(6), []
    for step in rng.normal(size=(20, 6)):
        change = step * rng.uniform(1, 3, 6)
        ratios.append(step @ change / (change @ inverse @ change))
        inverse = bfgs_update(inverse * max(ratios[-1], len(ratios) > 1), step, change)
        dense.add(step, change)
    assert min(ratios[1:]) < 1 < max(ratios[1:])
    np.testing.assert_allclose(dense.matrix, inverse)


WEIGHTS = np.logspace(0, 1, 30)
HARD = {
    "badly conditioned": lambda z: (WEIGHTS**8 @ z**2, 2 * WEIGHTS**8 * z),
    "kinked": lambda z: (WEIGHTS @ np.abs(z), WEIGHTS * np.sign(z)),
}


@pytest.mark.parametrize("kind", HARD)
def test_a_gradient_copes_with_what_defeats_a_limited_memory(kind):
    rotation = ortho_group.rvs(30, random_state=0)

    def fun(x):
        value, gradient = HARD[kind](rotation @ (x - 1))
        return value, gradient @ rotation

    (found,), nfev = descend_from(np.linspace(-4, 4, 30), fun, [(-5, 5)] * 30, jac=True)
    assert found.energy < 1e-8
    assert nfev < 2000


def test_the_compact_memory_is_bfgs_on_its_last_steps():
    rng = np.random.default_rng(0)
    pairs = [(s, s * np.arange(1, 51)) for s in rng.normal(size=(MEMORY + 7, 50))]
    memory = LimitedInverse(50, 1.0)
    for pair in pairs:
        memory.add(*pair)
    inverse, gradient = memory.scale * np.eye(50), rng.normal(size=50)
    for pair in pairs[7:]:
        inverse = bfgs_update(inverse, *pair)
    np.testing.assert_allclose(memory.times(gradient), inverse @ gradient)


@pytest.mark.parametrize("start", [(3, 21), (-20, 10), (6, -18), (21, 11), (-4, -17), (20, 5)])
def test_a_descent_from_the_far_tail_of_a_well_reaches_its_bottom(start):
    # Slopes grow by a hundred orders of magnitude in one step.
    def well(x):
        return -np.exp(-np.sum((x - [3, 1]) ** 2))

    (found,), _ = descend_from(start, well, [(-100, 100)] * 2)
    assert found.energy == pytest.approx(-1, abs=1e-12)


@pytest.mark.parametrize("width", [30, 100, 300])
def test_curvatures_that_overflow_do_not_stop_a_descent(width):
    def steep(x):
        return 1e304 * np.sum((x - [3, 1]) ** 2)

    (found,), _ = descend_from([-9, 14], steep, [(-width, 2 * width), (-20, 20)])
    assert found.x == pytest.approx([3, 1], abs=1e-6)


@pytest.mark.parametrize("start", [-9, -5])
def test_a_descent_stops_at_the_foot_of_a_huge_penalty(start):
    def fenced(x):
        return np.sum((x - 1) ** 2) + 1e300 * (x[0] > 0.1)

    (found,), _ = descend_from([start] * 2, fenced, [(-10, 10)] * 2)
    assert 0.09 < found.x[0] <= 0.1


def test_an_inexact_gradient_does_not_limit_the_answer():
    (found,), _ = descend_from(np.full(4, 2.0), rosen, [(-3, 4)] * 4, lambda x: rosen_der(x) + 0.1)
    assert found.energy < 1e-15
