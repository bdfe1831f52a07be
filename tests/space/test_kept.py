"""Constraints with keep_feasible, and the derivatives of constraints."""

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, isotonic_regression

from ot_anneal._evaluation.functions import Functions
from ot_anneal._space import region
from ot_anneal._space.calls import by_name
from ot_anneal._space.constraints import read_constraints
from ot_anneal._space.space import Space
from tests.helpers import Recorder, annealer

pytestmark = pytest.mark.delicate
INF = np.inf


def kept(*rows):
    return [LinearConstraint(*row, keep_feasible=True) for row in rows]


def confined(bounds, *rows, integrality=None):
    space = Space(None, bounds, integrality)
    space.confine(read_constraints(kept(*rows), space.n_variables))
    return space


def rising(d, gap=0):
    return np.diff(np.eye(d), axis=0), gap, INF


@pytest.fixture(params=["Newton's method", "the exact method alone"])
def either_method(request, monkeypatch):
    if "exact" in request.param:
        monkeypatch.setattr(region, "_NEWTON_STEPS", 0)


@pytest.mark.usefixtures("either_method")
def test_the_projection_agrees_with_the_known_formulas():
    x = np.random.default_rng(0).random((60, 9))
    # On a simplex it takes the same from each, down to zero.
    shifts = ((np.sort(x)[:, ::-1].cumsum(axis=1) - 1) / np.arange(1, 10)).max(axis=1)
    snapped = confined([(0, 1)] * 9, (np.ones(9), 1, 1)).snap(x)
    np.testing.assert_allclose(snapped, (x - shifts[:, None]).clip(min=0), atol=1e-9)
    snapped = confined([(0, 1)] * 9, rising(9)).snap(x)
    np.testing.assert_allclose(snapped, [isotonic_regression(row).x for row in x], atol=1e-9)
    assert (np.diff(snapped) >= 0).all()


ONES, ZEROS, EYE = np.ones(5), np.zeros(5), np.eye(5)
SWITCHED = [
    (np.r_[ONES, ZEROS], 1, 1),
    (np.r_[ZEROS, ONES], 2, 2),
    (np.hstack([EYE, -0.7 * EYE]), -INF, 0),
]
HARD = {
    "open bounds": ([(None, None)] * 5, [(ONES, 0, 0), rising(5, 0.5)], False),
    "units": ([(0, 1e-6), (0, 1e6), (0, 1), (2, 2)], [([1e6, 1e-6, 1, 0.1], 1, 1)], False),
    "a repeated row": ([(0, 1)] * 5, [(ONES, 1, 1), (2 * ONES, 2, 2), rising(5)], False),
    "coins": ([(0, 20)] * 3, [([3, 5, 7], 61, 61)], True),
    "whole knots": ([(0, 30)] * 5, [rising(5, 1)], True),
    "switches": ([(0, 1)] * 10, SWITCHED, [False] * 5 + [True] * 5),
}


@pytest.mark.usefixtures("either_method")
@pytest.mark.parametrize("name", HARD)
def test_snapped_points_are_inside_and_stay_there(name):
    bounds, rows, integer = HARD[name]
    space, rng = confined(bounds, *rows, integrality=integer), np.random.default_rng(0)
    points = space.snap(np.vstack([s.sample(rng, 20) for s in (space, Space(None, bounds))]))
    assert len(np.unique(points, axis=0)) > 10
    np.testing.assert_array_equal(space.snap(points), points)
    np.testing.assert_array_equal(space.clip(points), points)
    for x in space.embed(points):
        assert (x == np.rint(x))[integer].all()
        for limit in kept(*rows):
            slack = 1e-9 * (abs(limit.A) @ abs(x)) * (limit.lb == limit.ub)
            assert (np.minimum(*limit.residual(x)) >= -slack).all()


@pytest.mark.parametrize(
    ("row", "law"),
    [
        ((np.ones(12), 1, 1), lambda i: stats.beta(1, 11)),
        ((np.ones(12), -INF, 0.01), lambda i: stats.beta(1, 12, scale=0.01)),
        (rising(12), lambda i: stats.beta(i + 1, 12 - i)),
    ],
)
def test_a_sample_fills_the_region_evenly(row, law):
    x = confined([(0, 1)] * 12, row).sample(np.random.default_rng(0), 400)
    assert min(stats.kstest(x[:, i], law(i).cdf).pvalue for i in range(12)) > 1e-5


@pytest.mark.parametrize("seed", range(12))
def test_a_mixture_has_no_value_off_the_simplex(seed):
    fun = Recorder(lambda x: np.sum((x - [0.4, 0.25, 0.2, 0.1, 0.05, 0]) ** 2))
    search = annealer(max_evals=300, random_state=seed)
    assert (
        search.minimize(fun, bounds=[(0, 1)] * 6, constraints=kept((np.ones(6), 1, 1))).fun < 1e-6
    )
    assert np.abs(np.sum(fun.points, axis=1) - 1).max() <= 1e-9


def test_named_amounts_add_up_whatever_their_scale():
    bounds = {
        "a": stats.loguniform(1e-3, 1),
        "pot": ["tin", "clay"],
        "b": [0, 0.1, 0.5],
        "c": (0, 1),
    }
    fun = Recorder(lambda p: (p["a"] - 0.02) ** 2 + (p["b"] - 0.1) ** 2 + (p["pot"] == "tin"))
    search = annealer(max_evals=200, n_particles=10)
    assert search.minimize(fun, bounds=bounds, constraints=kept(([1, 0, 1, 1], 1, 1))).fun < 1e-6
    assert max(abs(p["a"] + p["b"] + p["c"] - 1) for p in fun.points) <= 1e-9


def test_a_start_on_a_face_is_tried_as_it_is():
    fun, start = Recorder(np.sum), [0.25, 0.25, 0.5]
    search = annealer(max_evals=5)
    search.minimize(fun, start, bounds=[(0, 1)] * 3, constraints=kept((np.ones(3), 1, INF)))
    assert fun.points[0].tolist() == start


@pytest.mark.parametrize(
    "constraint",
    [
        Bounds([0.5, -INF], [INF, 0], keep_feasible=[True, False]),
        LinearConstraint(sparse.eye(2).tocsr(), [0.5, -INF], [INF, 0], [True, False]),
        NonlinearConstraint(lambda x: x, [0.5, -INF], [INF, 0], keep_feasible=[True, False]),
        [
            {"type": "ineq", "fun": lambda x: x[0] - 0.5, "keep_feasible": True},
            Bounds(-INF, [9, 0]),
        ],
    ],
)
def test_only_the_flagged_rows_are_kept(constraint):
    limits = read_constraints(constraint, 2)
    points = np.array([[0.5, 1], [0.49, -1]])
    assert [limits.admits(x, *limits.at(x)) for x in points] == [True, False]


@pytest.mark.parametrize("by", ["name", "column"])
def test_a_constraints_jac_agrees_with_differences(by):
    def jac(p):
        rows = {"a": [p["b"], 1], "b": [p["a"], 0]}
        return rows if by == "name" else np.transpose(list(rows.values()))

    space = Space(None, {"a": stats.loguniform(0.1, 10), "b": (0, 2)})
    given = [
        NonlinearConstraint(lambda p: [p["a"] * p["b"], p["a"]], [0, 1], [3, 1], jac),
        LinearConstraint([2, -1], 0),
    ]
    limits = by_name(
        Functions(np.sum, None, (), False, read_constraints(given, 2)), space
    ).constraints
    x = np.array([0.3, 1.2])
    ahead, back = ([np.concatenate(limits.at(x + h)) for h in s * np.eye(2)] for s in (1e-6, -1e-6))
    expected = np.subtract(ahead, back).T / 2e-6
    np.testing.assert_allclose(np.vstack(limits.jacobians(x)), expected, atol=1e-7)


def test_a_jac_of_the_wrong_shape_is_explained():
    limits = read_constraints({"type": "eq", "fun": np.sum, "jac": lambda x: [1.0]}, 2)
    with pytest.raises(ValueError, match=r"jac of the constraint .* shape \(1, 2\)"):
        limits.jacobians(np.zeros(2))
