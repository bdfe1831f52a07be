import numpy as np
import pytest
from scipy.optimize import lsq_linear

from ot_anneal._space.nonnegative import _active_set


@pytest.mark.parametrize("shape", [(9, 4), (6, 6), (4, 12)])
def test_the_method_for_old_scipy_finds_the_least_misfit_though_columns_repeat(shape):
    rng = np.random.default_rng(0)
    for _ in range(20):
        matrix, target = rng.normal(size=shape), rng.normal(size=shape[0])
        least = lsq_linear(matrix, target, (0, np.inf), "bvls").cost
        repeated = np.hstack([matrix, matrix[:, :2]])
        weights = _active_set(repeated, target, 100)
        assert weights.min() >= 0
        assert np.sum((repeated @ weights - target) ** 2) / 2 == pytest.approx(least, abs=1e-12)
