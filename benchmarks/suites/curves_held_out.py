"""Ten kinds of fit from other fields than those of `curves`. Never tune the search on them.

Each function draws a model, its axis and its true parameters.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.runner import Array

Drawn = tuple[Callable[[Array, Array], Array], Array, list[float]]
Rng = np.random.Generator


def _decades(rng: Rng, low: float, high: float) -> float:
    return float(10 ** rng.uniform(low, high))


def _oral_dose(rng: Rng) -> Drawn:
    """Bateman's function after a lag."""

    def model(b: Array, hours: Array) -> Array:
        dose, uptake, elimination, lag = b
        t = np.maximum(hours - lag, 0)
        return dose * (np.exp(-elimination * t) - np.exp(-uptake * t))

    b = [_decades(rng, -1, 3), *rng.uniform([0.8, 0.05, 0.4], [3, 0.2, 1.5])]
    return model, np.geomspace(0.1, 48, 30), b


def _orbit(rng: Rng) -> Drawn:
    """The radial velocity of a star with one planet."""

    def model(b: Array, days: Array) -> Array:
        speed, period, eccentricity, periapsis, phase, drift = b
        mean = anomaly = 2 * np.pi * days / period + phase
        for _ in range(5):
            miss = anomaly - eccentricity * np.sin(anomaly) - mean
            anomaly = anomaly - miss / (1 - eccentricity * np.cos(anomaly))
        true = 2 * np.arctan(np.sqrt((1 + eccentricity) / (1 - eccentricity)) * np.tan(anomaly / 2))
        return drift + speed * (np.cos(true + periapsis) + eccentricity * np.cos(periapsis))

    b = [*rng.uniform([10, 15, 0.15, 0.5, 0.5, 5], [200, 90, 0.6, 6, 6, 50])]
    return model, np.sort(rng.uniform(0, 400, 80)), b


def _retention(rng: Rng) -> Drawn:
    """Van Genuchten's water content of a soil against suction."""

    def model(b: Array, suction: Array) -> Array:
        dry, wet, alpha, n = b
        return dry + (wet - dry) * (1 + (alpha * suction) ** n) ** (1 / n - 1)

    b = [*rng.uniform([0.04, 0.35], [0.1, 0.5]), _decades(rng, -2.3, -1), rng.uniform(1.3, 2.8)]
    return model, np.geomspace(1, 15_000, 25), b


def _viscosity(rng: Rng) -> Drawn:
    """The logarithm of Carreau and Yasuda's law."""

    def model(b: Array, shear: Array) -> Array:
        at_rest, at_speed, time, a, n = b
        thinning = (1 + (time * shear) ** a) ** ((n - 1) / a)
        return np.log(at_speed + (at_rest - at_speed) * thinning)

    at_rest, time = _decades(rng, 0, 5), _decades(rng, -2, 2)
    b = [at_rest, at_rest * _decades(rng, -3, -2), time, *rng.uniform([0.8, 0.2], [2.5, 0.45])]
    return model, np.geomspace(1e-3, 1e6, 60) / time, b


def _yield_curve(rng: Rng) -> Drawn:
    """Svensson's extension of Nelson and Siegel's curve."""

    def model(b: Array, years: Array) -> Array:
        decay = np.exp(-(u := years / b[4:, None]))
        slope = (1 - decay) / u
        return b[0] - b[1] * slope[0] + b[2:4] @ (slope - decay)

    b = [*rng.uniform([0.02, 0.005, 0.03, 0.04, 0.3, 8], [0.05, 0.02, 0.06, 0.08, 1, 15])]
    return model, np.geomspace(1 / 12, 30, 40), b


def _etalon(rng: Rng) -> Drawn:
    """Airy's transmission against the wavelength in metres."""

    def model(b: Array, wavelength: Array) -> Array:
        peak, finesse, thickness = b
        return peak / (1 + finesse * np.sin(2 * np.pi * thickness / wavelength) ** 2)

    b = [*rng.uniform([0.6, 1, 1.5e-6], [1, 20, 6e-6])]
    return model, np.linspace(450e-9, 800e-9, 300), b


def _spheres(rng: Rng) -> Drawn:
    """The logarithm of the small-angle scattering of equal spheres."""

    def model(b: Array, q: Array) -> Array:
        u = q * b[1]
        return np.log(b[0] * (3 * (np.sin(u) - u * np.cos(u)) / u**3) ** 2 + b[2])

    height = _decades(rng, 0, 5)
    b = [height, rng.uniform(40, 150), height * _decades(rng, -5.5, -4.5)]
    return model, np.linspace(0.005, 0.25, 200), b


def _critical_point(rng: Rng) -> Drawn:
    """An order parameter, which vanishes at Curie's temperature."""

    def model(b: Array, kelvin: Array) -> Array:
        return b[0] * np.maximum(1 - kelvin / b[1], 0) ** b[2] + b[3]

    height, curie = _decades(rng, -3, 3), _decades(rng, 1, 3)
    b = [height, curie, rng.uniform(0.25, 0.5), 0.1 * height]
    return model, curie * np.linspace(rng.uniform(0.4, 0.7), rng.uniform(1.1, 1.4), 80), b


def _fano(rng: Rng) -> Drawn:
    def model(b: Array, energy: Array) -> Array:
        height, q, centre, width, base = b
        detuning = 2 * (energy - centre) / width
        return base + height * (q + detuning) ** 2 / (1 + detuning**2)

    b = [_decades(rng, -2, 2), *rng.uniform([0.7, 59.7, 0.02, 0.5], [3, 60.5, 0.08, 2])]
    return model, np.linspace(59.5, 60.7, 200), b


def _thermal_performance(rng: Rng) -> Drawn:
    """Sharpe and Schoolfield's growth rate, with energies in electronvolts."""

    def model(b: Array, kelvin: Array) -> Array:
        rate, activation, deactivation, half = b
        coldness = 11_604.5 * (1 / kelvin - 1 / np.array([[293.15], [half]]))
        return rate * np.exp(-activation * coldness[0]) / (1 + np.exp(-deactivation * coldness[1]))

    b = [_decades(rng, -6, 0), *rng.uniform([0.4, 2.5, 301], [0.9, 6, 311])]
    return model, np.linspace(275, 320, 40), b


KINDS: dict[str, Callable[[Rng], Drawn]] = {
    "a drug after an oral dose": _oral_dose,
    "a planet's orbit": _orbit,
    "water in soil": _retention,
    "shear thinning": _viscosity,
    "yield curve": _yield_curve,
    "etalon fringes": _etalon,
    "scattering by spheres": _spheres,
    "critical point": _critical_point,
    "Fano resonance": _fano,
    "thermal performance": _thermal_performance,
}
