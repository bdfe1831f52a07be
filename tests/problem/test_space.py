import numpy as np

from ot_anneal.problem.space import Space


def test_reflection_folds_any_distance():
    points = np.array([[1.5], [3.25], [0.5], [5.5], [-4.0]])
    assert Space(None, [(1, 3)]).reflect(points)[:, 0].tolist() == [1.5, 2.75, 1.5, 1.5, 2.0]


def test_a_sample_has_one_point_in_each_slice_of_each_variable():
    x = Space(None, [(0, 10), (20, 30)]).sample(np.random.default_rng(0), 10)
    assert np.sort(x.astype(int), axis=0).T.tolist() == [[*range(10)], [*range(20, 30)]]


def test_the_scale_of_open_variables_comes_from_the_start():
    scale = Space([0, 1e-9, 0.5, 2, 3, 1e7], None).scale
    np.testing.assert_allclose(scale / 2, [2, 1e-9, 2, 2, 3, 1e7])
