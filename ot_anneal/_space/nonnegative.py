"""Least squares with weights that may not be negative, on any version of SciPy."""

import numpy as np
import scipy
from scipy.optimize import nnls

from ot_anneal._checks import Array

# Until 1.15 `nnls` solves the normal equations, and so warns or fails if columns are dependent.
_NNLS_IS_SOUND = tuple(map(int, scipy.__version__.split(".")[:2])) >= (1, 15)


def nonnegative_weights(matrix: Array, target: Array, maxiter: int | None = None) -> Array:
    """Minimize the length of ``matrix @ weights - target``."""
    if _NNLS_IS_SOUND:
        return nnls(matrix, target, maxiter=maxiter)[0]
    return _active_set(matrix, target, maxiter or 3 * matrix.shape[1])


def _active_set(matrix: Array, target: Array, maxiter: int) -> Array:
    """Free one weight at a time, and fix those that reach zero (Lawson and Hanson, 1974)."""
    weights = np.zeros(matrix.shape[1])
    free, useless = np.zeros((2, len(weights)), dtype=bool)
    for _ in range(maxiter + len(weights)):
        slopes = np.where(free | useless, 0.0, (target - matrix @ weights) @ matrix)
        if not slopes.max(initial=0.0) > 1e-16:
            break
        free[newest := slopes.argmax()] = True
        while True:
            trial = np.zeros(len(weights))
            trial[free] = np.linalg.lstsq(matrix[:, free], target, rcond=1e-14)[0]
            if not len(falling := np.flatnonzero(free & (trial <= 0))):
                break
            shares = weights[falling] / np.maximum(weights[falling] - trial[falling], 1e-300)
            weights += shares.min() * (trial - weights)
            free[falling[shares.argmin()]] = False
        weights = trial
        # Rounding can make a dependent column look useful.
        useless &= not free[newest]
        useless[newest] = not free[newest]
    return weights
