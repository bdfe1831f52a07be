import numpy as np
import pytest

from ot_anneal._space.space import Space
from tests.helpers import annealer, bumpy


def test_reflection_folds_any_distance():
    points = np.array([[1.5], [3.25], [0.5], [5.5], [-4.0]])
    assert Space(None, [(1, 3)]).reflect(points)[:, 0].tolist() == [1.5, 2.75, 1.5, 1.5, 2.0]


def test_a_sample_has_one_point_in_each_slice_of_each_variable():
    x = Space(None, [(0, 10), (20, 30)]).sample(np.random.default_rng(0), 10)
    assert np.sort(x.astype(int), axis=0).T.tolist() == [[*range(10)], [*range(20, 30)]]


def test_the_scale_of_open_variables_comes_from_the_start():
    scale = Space([0, 1e-9, 0.5, 2, 3, 1e7], None).scale
    np.testing.assert_allclose(scale / 2, [2, 1e-9, 2, 2, 3, 1e7])


@pytest.mark.parametrize(
    ("x0", "side"),
    [([1e-13, 1e-13], (-5, 5)), ([1e-16, 0], (-5, 5)), (None, (1e-12, None)), (None, (1e-6, None))],
)
def test_a_start_or_a_bound_next_to_zero_does_not_shrink_the_search(x0, side):
    result = annealer(max_evals=2000).minimize(lambda x: bumpy(x - 2), x0, bounds=[side] * 2)
    reference = annealer(max_evals=2000).minimize(lambda x: bumpy(x - 2), bounds=[(-5, 5)] * 2)
    np.testing.assert_allclose(result.x, reference.x, atol=1e-5)


def test_sliding_away_for_ever_is_no_success():
    result = annealer().minimize(lambda x: x[0] + x[1] ** 2, [1.0, 1.0])
    assert not result.success
    assert "no finite minimum" in result.message


@pytest.mark.parametrize("bound", [(-1000, None), (None, 1000)])
def test_the_one_bound_of_a_half_open_variable_tells_its_size(bound):
    space, rng = Space(None, [bound]), np.random.default_rng(0)
    sizes = np.abs([space.sample(rng, 10) for _ in range(20)])
    assert 200 < np.median(sizes) < 1000
