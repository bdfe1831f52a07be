"""Real-world constrained problems of CEC 2020 (Kumar et al., 2020), as `bocode` ships them."""

import sys
from collections.abc import Callable
from functools import cache, lru_cache
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from benchmarks.runner import Array
from benchmarks.suites.constrained import Constrained

Reader = Callable[[bytes], tuple[float, Array, Array]]

NUMBERS = (1, 3, 5, 9, 11, 13, 15, 17, 19, 21, 23, 25, 29, 45, 47)
_HARMONICS = np.array([k for k in range(5, 98, 2) if k % 3 and k != 89])
_STEPS_OF_47 = "+-+++---++--+++---++--+++"


@cache
def problem(number: int) -> Constrained:
    import bocode

    source = bocode.get_problem(f"CEC2020_p{number}")()
    read, bounds = _reader(source), [(float(low), float(high)) for low, high in source.bounds]
    if number in (45, 47):
        read = _checked(_inverter(number), read, bounds)
    _, ineq, eq = read(np.mean(bounds, axis=1).tobytes())
    return Constrained(
        lambda x: read(x.tobytes())[0],
        bounds,
        float(np.ravel(source.optimum)[0]),
        (lambda x: read(x.tobytes())[1]) if len(ineq) else None,
        (lambda x: read(x.tobytes())[2]) if len(eq) else None,
    )


def _reader(source: Any) -> Reader:
    """Return the value, the inequalities and the equalities at a point.

    The competition's entrants got each equality `h` itself. The package returns only abs(h), so its
    method is run with a stand-in for `torch` that picks up the local variable on the way out.
    """
    method, local = type(source)._evaluate_implementation, {}

    def from_numpy(array: Array) -> Array:
        local.update(sys._getframe(1).f_locals)
        return array.view(_Tensor)

    names = method.__globals__ | {"torch": SimpleNamespace(from_numpy=from_numpy)}
    evaluate = FunctionType(method.__code__, names, None, method.__defaults__, method.__closure__)

    @lru_cache(maxsize=64)
    def read(key: bytes) -> tuple[float, Array, Array]:
        with np.errstate(all="ignore"):
            _, ineq, gain = evaluate(source, np.frombuffer(key)[None].copy().view(_Tensor))
        return -gain.item(), ineq.numpy().ravel(), np.ravel(local["h"])

    return read


def _inverter(number: int) -> Reader:
    """The switching angles of an inverter, which the package takes a millisecond to evaluate."""
    signs, levels, index = (-1.0) ** np.arange(25), 1, 0.32
    if number == 47:
        signs, levels, index = np.where(np.array([*_STEPS_OF_47]) == "+", 1.0, -1.0), 3, 0.36
    weights = _HARMONICS**-4.0 / np.sum(_HARMONICS**-4.0)

    @lru_cache(maxsize=64)
    def read(key: bytes) -> tuple[float, Array, Array]:
        angles = np.radians(degrees := np.frombuffer(key))
        distortion = np.sqrt(weights @ (np.cos(np.outer(_HARMONICS, angles)) @ signs) ** 2) / levels
        gap = signs @ np.cos(angles) - levels * index
        return distortion, 1e-6 - np.diff(degrees), np.array([gap])

    return read


def _checked(quick: Reader, original: Reader, bounds: list[tuple[float, float]]) -> Reader:
    key = np.random.default_rng(0).uniform(*np.transpose(bounds)).tobytes()
    np.testing.assert_allclose(np.hstack(quick(key)), np.hstack(original(key)), rtol=1e-10)
    return quick


class _Tensor(np.ndarray):
    def numpy(self) -> Array:
        return np.asarray(self)

    def unsqueeze(self, axis: int) -> Array:
        return np.expand_dims(self, axis)
