import numpy as np

from ot_anneal import OTAnnealer
from ot_anneal.stage import Stage, gibbs_weights

PLAIN = {"restarts": False, "polish": False}


def bowl(x):
    return np.sum((x - 0.3) ** 2, axis=0)


def bowl_gradient(x):
    return 2 * (x - 0.3)


def bumpy(x):
    return np.sum(x**2 + 3 * (1 - np.cos(2 * np.pi * x)), axis=0)


def bumpy_gradient(x):
    return 2 * x + 6 * np.pi * np.sin(2 * np.pi * x)


def annealer(**settings):
    return OTAnnealer(**{"random_state": 0, **settings})


class Recorder:
    """Wraps an objective and keeps each point and value. Raises `error` on call `fail_at`."""

    def __init__(self, fun, fail_at=None, error=None):
        self.fun, self.fail_at, self.error = fun, fail_at, error
        self.points, self.values = [], []

    def __call__(self, x, *args):
        if len(self.points) + 1 == self.fail_at:
            raise self.error
        self.points.append(x.copy())
        self.values.append(self.fun(x, *args))
        return self.values[-1]


def stage_of(x, weights=None, energies=None, seed=0):
    """Build a stage from β = 1 to 2, from either its weights or its energies."""
    x = np.array(x, dtype=float)
    if energies is None:
        with np.errstate(divide="ignore"):
            energies = -np.log(weights)
    energies = np.array(energies, dtype=float)
    weights = gibbs_weights(energies, 1.0) if weights is None else np.array(weights, dtype=float)
    return Stage(x, energies, weights, 1.0, 2.0, np.random.default_rng(seed), x, lambda s: 1 + s)


def assert_same_run(result, expected):
    for name in ("x", "fun", "nfev", "njev", "nit", "status", "xl", "population"):
        np.testing.assert_array_equal(result[name], expected[name], err_msg=name)
