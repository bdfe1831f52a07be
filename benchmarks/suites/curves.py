"""Fits of the kinds that scientists meet, drawn at random with noise, and NIST's in the same form.

A fit counts as found if its sum of squares is as low as SciPy reaches from the true parameters.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares

from benchmarks.runner import Array
from benchmarks.suites import curves_held_out, nist

Model = Callable[[Array, Array], Array]
Drawn = tuple[Model, Array, list[float]]
Rng = np.random.Generator

NOISE, PRECISION = 0.02, 1e-4


class Curve(NamedTuple):
    """`model(b, x)` is to match `y` with a sum of squares of at most `goal`."""

    model: Model
    x: Array
    y: Array
    box: tuple[Array, Array]
    goal: float
    truth: Array | None = None


def _between(rng: Rng, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def _peaks(count: int, shape: Callable[[Array], Array]) -> Callable[[Rng], Drawn]:
    def model(b: Array, x: Array) -> Array:
        return b[0] + b[1::3] @ shape((x - b[2::3, None]) / b[3::3, None])

    def draw(rng: Rng) -> Drawn:
        length, height = _between(rng, 1, 1e3), _between(rng, 0.1, 1e4)
        x = length * (rng.uniform(0, 3) + np.linspace(0, 1, 300))
        places = x[0] + length * (np.arange(count) + rng.uniform(0.25, 0.75, count)) / count
        b = [0.2 * height]
        for place in places:
            b += [height * rng.uniform(0.3, 1), place, length * _between(rng, 0.01, 0.2 / count)]
        return model, x, b

    return draw


def _sine(rng: Rng) -> Drawn:
    x = np.linspace(0, _between(rng, 1e-2, 1e3), 250)
    b = [_between(rng, 0.1, 100), rng.uniform(3, 80) / x[-1], rng.uniform(0.3, 6), 1.0]
    return lambda b, x: b[0] * np.sin(2 * np.pi * b[1] * x + b[2]) + b[3], x, b


def _two_sines(rng: Rng) -> Drawn:
    x = np.sort(rng.uniform(0, _between(rng, 1, 100), 200))
    slow, fast = rng.uniform([20, 100], [90, 300]) / x[-1]
    b = [1.0, slow, rng.uniform(0.3, 6), rng.uniform(0.3, 2), fast, rng.uniform(0.3, 6)]
    return lambda b, x: b[::3] @ np.sin(b[1::3, None] * x + b[2::3, None]), x, b


def _ringing(rng: Rng) -> Drawn:
    x = np.linspace(0, _between(rng, 1e-6, 10), 300)
    b = [3.0, x[-1] * rng.uniform(0.15, 0.6), rng.uniform(30, 250) / x[-1], rng.uniform(1, 6), 0.5]
    return lambda b, x: b[0] * np.exp(-x / b[1]) * np.cos(b[2] * x + b[3]) + b[4], x, b


def _chirp(rng: Rng) -> Drawn:
    x = np.linspace(0, _between(rng, 1, 10), 300)
    b = [2.0, rng.uniform(10, 60) / x[-1], rng.uniform(10, 60) / x[-1] ** 2, rng.uniform(0.3, 6)]
    return lambda b, x: b[0] * np.sin(b[1] * x + b[2] * x * x + b[3]), x, b


def _three_decays(rng: Rng) -> Drawn:
    first = _between(rng, 1e-9, 1)
    x = first * np.geomspace(0.1, 1000, 120)
    b = [900, first, 500, first * rng.uniform(6, 15), 300, first * rng.uniform(80, 200), 20]
    return lambda b, x: b[:6:2] @ np.exp(-x / b[1::2, None]) + b[6], x, b


def _two_steps(rng: Rng) -> Drawn:
    x = np.linspace(0, _between(rng, 1, 1e4), 150)
    b = [1.0, *rng.uniform([0.15, 0.01], [0.4, 0.04]) * x[-1]]
    b += [rng.uniform(0.4, 2), *rng.uniform([0.55, 0.01], [0.85, 0.04]) * x[-1]]
    return lambda b, x: b[::3] @ (1 / (1 + np.exp((b[1::3, None] - x) / b[2::3, None]))), x, b


def _dose_response(rng: Rng) -> Drawn:
    half = _between(rng, 1e-9, 1e-3)
    x = half * _between(rng, 0.2, 5) * np.geomspace(1e-3, 1e3, 30)
    b = [5, 100, half, rng.uniform(0.7, 3)]
    return lambda b, x: b[0] + (b[1] - b[0]) / (1 + (b[2] / x) ** b[3]), x, b


def _resonance(rng: Rng) -> Drawn:
    coil, capacitor = _between(rng, 1e-6, 1e-2), _between(rng, 1e-11, 1e-6)
    x = _between(rng, 0.6, 1.6) * np.geomspace(0.2, 5, 150) / np.sqrt(coil * capacitor)
    b = [np.sqrt(coil / capacitor) / rng.uniform(3, 20), coil, capacitor]
    return lambda b, x: 1 / np.hypot(b[0], x * b[1] - 1 / (x * b[2])), x, b


def _impedance(rng: Rng) -> Drawn:
    def model(b: Array, x: Array) -> Array:
        omega = x[: len(x) // 2]
        z = b[0] + b[1] / (1 + 1j * omega * b[1] * b[2]) + b[3] / (1 + 1j * omega * b[3] * b[4])
        return np.concatenate([z.real, z.imag])

    ohms, farads = _between(rng, 10, 1e5), _between(rng, 1e-10, 1e-5)
    b = [0.2 * ohms, ohms, farads, ohms * rng.uniform(0.5, 3), farads * _between(rng, 20, 300)]
    return model, np.tile(np.geomspace(1e-4, 1e2, 50) / (ohms * farads), 2), b


def _diode(rng: Rng) -> Drawn:
    b = [_between(rng, 1e-14, 1e-8), rng.uniform(0.03, 0.05), rng.uniform(2, 20)]
    return lambda b, x: b[1] * np.log1p(x / b[0]) + b[2] * x, np.geomspace(1e-7, 3e-2, 60), b


def _kinetics(rng: Rng) -> Drawn:
    def model(b: Array, x: Array) -> Array:
        def rates(c: Array, t: float) -> list[float]:
            first = b[0] * c[0] - b[1] * c[1]
            return [-first, first - b[2] * c[1] ** 2]

        return odeint(rates, [1.0, 0.0], x[: len(x) // 2]).T.ravel()

    end = _between(rng, 0.1, 1e3)
    b = [rng.uniform(4, 12) / end, rng.uniform(1, 4) / end, rng.uniform(4, 20) / end]
    return model, np.tile(np.linspace(0, end, 20), 2), b


def _predation(rng: Rng) -> Drawn:
    def model(b: Array, x: Array) -> Array:
        def rates(c: Array, t: float) -> list[float]:
            return [c[0] * (b[0] - b[1] * c[1]), c[1] * (b[2] * c[0] - b[3])]

        return odeint(rates, [30.0, 4.0], x[: len(x) // 2], rtol=1e-7, mxstep=100).T.ravel()

    b = rng.uniform([0.4, 0.02, 0.02, 0.6], [1.0, 0.05, 0.04, 1.2]).tolist()
    return model, np.tile(np.linspace(0, 20, 25), 2), b


TUNED: dict[str, Callable[[Rng], Drawn]] = {
    "three Gaussian peaks": _peaks(3, lambda u: np.exp(-u * u / 2)),
    "five Lorentzian peaks": _peaks(5, lambda u: 1 / (1 + u * u)),
    "sine": _sine,
    "two sines, uneven times": _two_sines,
    "damped oscillation": _ringing,
    "chirp": _chirp,
    "three decays": _three_decays,
    "two logistic steps": _two_steps,
    "dose and response": _dose_response,
    "RLC resonance": _resonance,
    "impedance of two RC pairs": _impedance,
    "diode": _diode,
    "reaction kinetics": _kinetics,
    "predator and prey": _predation,
}
KINDS = TUNED | curves_held_out.KINDS


def drawn(kind: str, instance: int) -> Curve:
    """Each side of the box reaches from zero to between 2 and 10 times the true value."""
    rng = np.random.default_rng([list(KINDS).index(kind), instance])
    model, x, values = KINDS[kind](rng)
    truth = np.array(values, dtype=float)
    y = model(truth, x)
    y = y + NOISE * y.std() * rng.standard_normal(len(y))
    upper = truth * rng.uniform(2, 10, len(truth))
    best = least_squares(
        lambda z: (model(z * truth, x) - y) / y.std(),
        np.ones(len(truth)),
        bounds=(0, upper / truth),
        diff_step=1e-6,
    )
    return Curve(model, x, y, (0 * upper, upper), 2 * best.cost * y.var() * (1 + PRECISION), truth)


def bell(n: int) -> Curve:
    """One peak in data of any length."""

    def model(b: Array, x: Array) -> Array:
        return b[3] + b[0] * np.exp(-(((x - b[1]) / b[2]) ** 2) / 2)

    x, truth = np.linspace(0, 100, n), np.array([3.0, 40, 3, 1])
    noise = np.random.default_rng(0).normal(0, 0.3, n)
    return Curve(model, x, model(truth, x) + noise, (0 * truth, 5 * truth), noise @ noise, truth)


def from_nist(name: str, folder: Path) -> Curve:
    problem, certified = nist.read(path := folder / f"{name}.dat")
    lower, upper = np.array(problem.bounds).T
    goal = certified * (1 + nist.RELATIVE_PRECISION)
    return Curve(nist.MODELS[name], *nist.data_of(path), (lower, upper), goal)
