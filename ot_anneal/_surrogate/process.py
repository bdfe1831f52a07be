"""A Gaussian process that predicts one or several outputs between the points evaluated so far."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ot_anneal._checks import Array, Mask

# The prior's usual length in one variable, and the logarithm of the noise's usual share.
_LENGTH, _LOG_NOISE = 0.3, -6.0
# The least noise keeps the kernel matrix positive definite when points coincide.
_LEAST_NOISE = 1e-10
# An output is modelled as it is up to one of these multiples of its median size, and by its
# logarithm beyond. The likeliest is taken.
_KNEES = np.array([1.0, 3.0, 30.0])
# The lengths are revised when the evaluations have grown by this factor, or by this number.
_GROWTH, _MOST_UNLEARNT = 1.2, 40


class Prediction(NamedTuple):
    """For p points and k outputs. `chain` turns slopes in the other two into gradients, (p, d)."""

    mean: Array
    deviation: Array
    chain: Callable[[Array, Array], Array]


class GaussianProcess:
    """A Matérn-5/2 process on the unit cube, with one length for each variable.

    Two values of an `unordered` variable are either equal or a distance of 1 apart. The outputs
    share the lengths, so that many cost little more than one. scikit-learn's regressor has no
    such kernel and no gradients, and takes far longer to revise its lengths.
    """

    _level: Array
    _amplitude: Array

    def __init__(self, unordered: Mask) -> None:
        self._unordered, self._labels, d = unordered, unordered.nonzero()[0], len(unordered)
        # Lengths that grow as √d keep the model simple in many variables (Hvarfner et al., 2024).
        lengths = _LENGTH * math.sqrt(d) * np.where(unordered, 2.0, 1.0)
        # The prior of the logarithms of the lengths, and of the noise's share of the variance.
        self._prior_mean = np.append(np.log(lengths), _LOG_NOISE)
        self._prior_deviation = np.append(np.ones(d), 3.0)
        self._adopt(self._prior_mean)
        self._learnt_at = 0

    def fit(self, x: Array, outputs: Array, evaluations: int) -> None:
        """Model `outputs`, shape (n, k), as `y`: on a scale that keeps their zero and order."""
        self._x = x
        self._factorize()
        self.y = self._warp(outputs)
        due = min(_GROWTH * self._learnt_at, self._learnt_at + _MOST_UNLEARNT)
        if evaluations >= due and np.ptp(self.y, axis=0).any():
            self._learnt_at = evaluations
            limits = [(-5.0, 5.0)] * x.shape[1] + [(math.log(_LEAST_NOISE), 1.0)]
            # A few steps do, as each revision begins where the last one ended.
            options = {"maxfun": 12, "ftol": 1e-4}
            found = minimize(
                self._negative_log_posterior, self._logs, jac=True, bounds=limits, options=options
            )
            self._adopt(found.x)
            self._factorize()
        self._solve()

    def lean(self, pessimism: float, boldness: float) -> None:
        """Raise the level far from all points towards the worst output; widen the deviations."""
        self._level = self._level + pessimism * np.maximum(self.y.max(axis=0) - self._level, 0)
        self._weights = self._root.T @ (self._root @ (self.y - self._level))
        self._amplitude = boldness * self._amplitude

    def believe(self, points: Array) -> Array:
        """Suppose that these points came out exactly as predicted; return the predictions."""
        mean = self.predict(points).mean
        self._x = np.concatenate([self._x, points])
        self._weights = np.concatenate([self._weights, np.zeros_like(mean)])
        self._factorize(exact=len(points))
        return mean

    def predict(self, points: Array, noise: float = 0.0) -> Prediction:
        """Predict the outputs. The deviation includes this share of the noise's variance."""
        kernel, slope = self._kernel(points)
        rows = kernel @ self._root.T
        unexplained = np.maximum(1 - np.einsum("ij,ij->i", rows, rows), 1e-14)
        share = np.sqrt(unexplained + noise * self._noise)[:, None]

        def chain(by_mean: Array, by_deviation: Array) -> Array:
            by_share = (by_deviation @ self._amplitude)[:, None] / share
            pulls = (by_mean @ self._weights.T - by_share * (rows @ self._root)) * slope
            return (pulls @ self._x - pulls.sum(axis=1)[:, None] * points) * self._reach**2

        return Prediction(self._level + kernel @ self._weights, share * self._amplitude, chain)

    def _adopt(self, logs: Array) -> None:
        self._logs, self.lengths, self._noise = logs, np.exp(logs[:-1]), math.exp(logs[-1])
        self._reach = ~self._unordered / self.lengths

    def _kernel(self, points: Array) -> tuple[Array, Array]:
        """Return the kernel, and -2 times its slope in the squared distance."""
        squares = cdist(points * self._reach, self._x * self._reach, "sqeuclidean")
        for k in self._labels:
            squares += (points[:, k, None] != self._x[:, k]) / self.lengths[k] ** 2
        r = np.sqrt(5 * squares)
        decay = np.exp(-r)
        slope = (1 + r) * decay
        return slope + 5 / 3 * squares * decay, 5 / 3 * slope

    def _factorize(self, exact: int = 0) -> None:
        """The last points may be `exact`, which leaves no doubt to draw others to them."""
        kernel, self._slope = self._kernel(self._x)
        noises = np.repeat([self._noise, _LEAST_NOISE], [len(kernel) - exact, exact])
        kernel.flat[:: len(kernel) + 1] += noises
        self._root = lapack.dtrtri(lapack.dpotrf(kernel, lower=1)[0], lower=1)[0]

    def _whiten(self, y: Array) -> tuple[Array, Array]:
        """Return each column's likeliest level, and its whitened distance from that."""
        ones, white = self._root.sum(axis=1), self._root @ y
        level = ones @ white / (ones @ ones)
        return level, white - ones[:, None] * level

    def _solve(self) -> None:
        self._level, white = self._whiten(self.y)
        self._amplitude = np.sqrt((white**2).mean(axis=0))
        self._amplitude[self._amplitude < 1e-9] = 1.0
        self._weights = self._root.T @ white

    def _warp(self, outputs: Array) -> Array:
        n, k = outputs.shape
        sizes = np.sort(np.abs(outputs), axis=0)
        zeros = np.count_nonzero(sizes == 0, axis=0).clip(max=n - 1)
        units = np.maximum(sizes[(n - 1 + zeros) // 2, range(k)], 1e-300)
        with np.errstate(over="ignore"):
            z = (outputs / units).clip(-1e100, 1e100)[..., None]
        options = np.arcsinh(z / _KNEES)
        variances = (self._whiten(options.reshape(n, -1))[1] ** 2).mean(axis=0).reshape(k, -1)
        # The second term is the logarithm of the map's slope, which makes the likelihoods compare.
        misfits = np.log(variances + 1e-300) + np.log(z**2 + _KNEES**2).mean(axis=0)
        return options[:, range(k), misfits.argmin(axis=1)]

    def _negative_log_posterior(self, logs: Array) -> tuple[float, Array]:
        """Return it for these logarithms of the lengths and the noise, with its gradient."""
        self._adopt(logs)
        self._factorize()
        self._solve()
        x, weights, k = self._x - 0.5, self._weights / self._amplitude, self.y.shape[1]
        pull = k * self._root.T @ self._root - weights @ weights.T
        pairs = pull * self._slope
        sums = 2 * (pairs.sum(axis=1) @ x**2 - (x * (pairs @ x)).sum(axis=0))
        for j in self._labels:
            sums[j] = pairs[x[:, j, None] != x[:, j]].sum()
        gradient = np.append(sums / self.lengths**2, self._noise * pull.trace()) / 2
        z = (logs - self._prior_mean) / self._prior_deviation
        value = len(x) * np.log(self._amplitude).sum() - k * np.log(self._root.diagonal()).sum()
        return value + z @ z / 2, gradient + z / self._prior_deviation
