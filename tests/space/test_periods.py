import numpy as np
import pytest
from scipy import stats

from ot_anneal._space.space import Space
from ot_anneal.velocity import ExactTransport
from tests.helpers import PLAIN, Recorder, annealer

TURN = 2 * np.pi


def test_offsets_agree_with_the_angle_between_complex_numbers():
    space = Space(None, [(1, 1 + TURN), (0, 5)], periodic=[True, False])
    x, others = np.random.default_rng(0).uniform(-20, 20, (2, 50, 2))
    expected = np.column_stack([np.angle(np.exp(1j * (others - x)[:, 0])), (others - x)[:, 1]])
    np.testing.assert_allclose(space.offsets(x, others), expected, atol=1e-13)
    np.testing.assert_allclose(space.distance(x, others), (abs(expected) / [TURN, 5]).max(axis=1))
    wrapped = space.snap(x)[:, 0]
    assert wrapped.min() >= 1
    assert wrapped.max() <= 1 + TURN
    np.testing.assert_allclose(np.exp(1j * wrapped), np.exp(1j * x[:, 0]))


def test_whole_numbers_go_round():
    hours = Space(None, [(0, 24)], integrality=True, periodic=True)
    assert hours.snap(np.array([[23.4], [23.6], [24], [-1], [49]])).T.tolist() == [
        [23, 0, 0, 23, 1]
    ]
    days = Space(None, {"day": range(7)}, periodic=["day"])
    assert (hours.n_points, days.n_points) == (24, 7)
    assert days.offsets(np.array([6.0]), np.array([0.0])) == 1


@pytest.mark.parametrize("seed", range(5))
def test_angles_just_past_the_seam(seed):
    def chain(x):
        e = x - np.tile([0.2, 6.1], 4)
        return np.sum(1 - np.cos(e)) + 2 * np.sum(1 - np.cos(np.diff(e)))

    fun = Recorder(chain)
    search = annealer(max_evals=400, random_state=seed)
    assert search.minimize(fun, bounds=[(0, TURN)] * 8, periodic=True).fun < 1e-6
    assert 0 <= np.min(fun.points) <= np.max(fun.points) <= TURN


def test_a_minimum_on_the_seam_is_counted_once():
    result = annealer(max_evals=1500).minimize(
        lambda x: -np.cos(x).sum(), bounds=[(0, TURN)] * 2, periodic=True
    )
    assert len(result.xl) == 1


def test_transport_goes_the_short_way():
    class Watched(ExactTransport):
        def displacement(self, stage):
            moves.append(super().displacement(stage))
            return moves[-1]

    moves, cloud = [], [[1.0], [2.0], [3.0], [355.0], [356.0], [357.0]]
    annealer(velocity=Watched(), n_stages=1, **PLAIN).minimize(
        lambda x: -np.cos(np.radians(x[0])), cloud, bounds=[(0, 360)], periodic=True
    )
    assert 0 < moves[0][3:].max() < 9


def test_a_gradient_leads_across_the_seam_by_name():
    result = annealer(max_evals=60).minimize(
        lambda p: (
            -np.cos(p["a"] - 6.2) + p["b"] ** 2,
            {"a": np.sin(p["a"] - 6.2), "b": 2 * p["b"]},
        ),
        {"a": 0.1, "b": 0.5},
        bounds={"a": stats.uniform(0, TURN), "b": (-1, 1)},
        jac=True,
        periodic=["a"],
    )
    assert result.params == pytest.approx({"a": 6.2, "b": 0}, abs=1e-4)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"bounds": [(0, None)], "periodic": True}, "Variable 0 is periodic.*finite bounds"),
        ({"bounds": [(0, 1)] * 3, "periodic": [0, 2]}, "periodic must be True or False for each"),
        ({"bounds": [(0, 1)] * 2, "periodic": [0, 2]}, "flags, not indices"),
        ({"bounds": [(0, 1)], "periodic": ["a"]}, "periodic names 'a'"),
        ({"bounds": {"a": (0, 1)}, "periodic": ["b"]}, "periodic names 'b'"),
        ({"bounds": [(0, TURN)], "periodic": True, "integrality": True}, "whole number apart"),
    ],
)
def test_a_period_that_cannot_be_is_explained(problem, message):
    with pytest.raises(ValueError, match=message):
        annealer().minimize(np.sum, **problem)
