"""Applied problems to tune on. Their data are synthetic, and no minimum is certified."""

import cmath
import math
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import pdist

from benchmarks.runner import Array
from ot_anneal.problems import Problem


def coating() -> Problem:
    """Layer thicknesses, in nm, for the least mean reflectance of glass. Smooth and rugged."""
    indices = [1.52, *[2.35, 1.38] * 4, 1.0]
    fresnel = [(outer - inner) / (outer + inner) for inner, outer in pairwise(indices)]
    wavenumbers = (-4j * np.pi / np.linspace(420, 780, 9)).tolist()

    def reflectance(x: Array) -> float:
        layers = list(zip((x * indices[1:-1]).tolist(), fresnel[1:], strict=True))
        total = 0.0
        for k in wavenumbers:
            r = fresnel[0]
            for path, interface in layers:
                r *= cmath.exp(k * path)
                r = (interface + r) / (1 + interface * r)
            total += abs(r) ** 2
        return 100 * total / len(wavenumbers)

    return Problem(reflectance, bounds=[(0.0, 300.0)] * 8)


def iir_filter() -> Problem:
    """Gain, zeros and poles of a sixth-order band-pass filter with the least worst error."""
    bands = np.linspace(0, 0.2, 12), np.linspace(0.3, 0.45, 14), np.linspace(0.55, 1, 22)
    wanted = np.repeat([0.0, 1.0, 0.0], [len(band) for band in bands])
    powers = np.exp(-1j * np.pi * np.outer(range(3), np.concatenate(bands)))

    def worst_error(x: Array) -> float:
        gain, *rest = x.tolist()
        # The zeros lie on the unit circle, as in an elliptic filter.
        roots = zip([1.0, 1.0, 1.0, *rest[:3]], rest[3:], strict=True)
        s = np.abs(np.array([(1, -2 * r * math.cos(angle), r * r) for r, angle in roots]) @ powers)
        return float(np.abs(gain * (s[:3] / s[3:]).prod(axis=0) - wanted).max())

    return Problem(worst_error, bounds=[(0.0, 0.5), *[(0.0, 0.99)] * 3, *[(0.0, math.pi)] * 6])


def solar_cell() -> Problem:
    """Fit the double-diode model to a current-voltage curve. Smooth, and badly scaled."""
    thermal = 0.0264

    def current(x: Array, junction: Array) -> Array:
        light, first, second, n1, n2, _, shunt = x.tolist()
        diodes = first * np.expm1(junction / (n1 * thermal))
        diodes += second * np.expm1(junction / (n2 * thermal))
        return light - diodes - junction / shunt

    truth, drops = np.array([0.76, 2e-8, 9e-7, 1.25, 1.8, 0.037, 55]), np.linspace(0, 1, 26)
    drops = 0.58 - 0.75 * drops**2
    amperes = current(truth, drops)
    volts = drops - truth[5] * amperes
    amperes += np.random.default_rng(1).normal(0, 5e-4, len(drops))

    def misfit(x: Array) -> float:
        residuals = current(x, volts + x[5] * amperes) - amperes
        return math.sqrt(residuals @ residuals / len(volts))

    diodes = [(0.0, 1e-6)] * 2 + [(1.0, 2.0)] * 2
    return Problem(misfit, bounds=[(0.0, 1.0), *diodes, (0.0, 0.5), (1.0, 100.0)])


def wind_farm() -> Problem:
    """Place 8 turbines to lose the least power to Jensen's wakes, whose edges are jumps."""
    n, rotor, decay = 8, 40.0, 0.075
    winds = np.exp(-1j * np.radians([0, 25, 55, 80, 110, 140, 165]))[:, None]
    frequencies = np.array([0.24, 0.2, 0.14, 0.08, 0.08, 0.1, 0.16])
    i, j = np.triu_indices(n, 1)
    # The row of a pair, with its first or its second turbine in the lee, marks that turbine.
    first, second = np.eye(n)[i], np.eye(n)[j]

    def lost_power(x: Array) -> float:
        sites = x[:n] + 1j * x[n:]
        gaps = sites[i] - sites[j]
        turned = winds * gaps
        radius = rotor + decay * np.abs(turned.real)
        squares = (np.abs(turned.imag) < radius) * (0.65 * rotor**2 / (radius * radius)) ** 2
        in_lee = squares * (turned.real > 0)
        speeds = 1 - np.sqrt(in_lee @ first + (squares - in_lee) @ second)
        crowding = np.maximum(4 * rotor - np.abs(gaps), 0).sum()
        return float(n - (frequencies @ (speeds * speeds * speeds)).sum() + 0.02 * crowding)

    return Problem(lost_power, bounds=[(0.0, 700.0)] * n + [(0.0, 500.0)] * n)


def speed_reducer() -> Problem:
    """Golinski's gearbox of least weight, with a linear penalty on its eleven constraints."""

    def weight(x: Array) -> float:
        face, module, teeth, l1, l2, d1, d2 = x.tolist()
        teeth = round(teeth)
        pitch = module * teeth
        ratios = (
            27 / (face * module * pitch),
            397.5 / (face * pitch**2),
            1.93 * l1**3 / (pitch * d1**4),
            1.93 * l2**3 / (pitch * d2**4),
            math.sqrt((745 * l1 / pitch) ** 2 + 16.9e6) / (110 * d1**3),
            math.sqrt((745 * l2 / pitch) ** 2 + 157.5e6) / (85 * d2**3),
            pitch / 40,
            5 * module / face,
            face / (12 * module),
            (1.5 * d1 + 1.9) / l1,
            (1.1 * d2 + 1.9) / l2,
        )
        gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        shafts = 7.4777 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
        excess = sum(ratio - 1 for ratio in ratios if ratio > 1)
        return gears + shafts - 1.508 * face * (d1**2 + d2**2) + 1e5 * excess

    shafts = [(7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5.0, 5.5)]
    return Problem(weight, bounds=[(2.6, 3.6), (0.7, 0.8), (16.51, 28.49), *shafts])


def depots() -> Problem:
    """Weber's problem for 7 depots: each of 50 customers goes to the nearest. Kinked."""
    rng = np.random.default_rng(2)
    customers, demands = rng.uniform(0, 100, (50, 2)) @ [1, 1j], rng.lognormal(0, 0.8, 50)

    def haulage(x: Array) -> float:
        return float(np.abs((x[:7] + 1j * x[7:])[:, None] - customers).min(axis=0) @ demands)

    return Problem(haulage, bounds=[(0.0, 100.0)] * 14)


def gear_train() -> Problem:
    """Sandgren's four counts of teeth for a ratio of 1 to 6.931. All plateaus."""

    def error(x: Array) -> float:
        a, b, c, d = map(round, x.tolist())
        return (1 / 6.931 - a * b / (c * d)) ** 2

    return Problem(error, bounds=[(11.51, 60.49)] * 4)


def mixture() -> Problem:
    """The likelihood of four normal components. NaN where the weights leave none for the last."""
    rng = np.random.default_rng(3)
    parts = (-4.0, 1.5, 25), (0.5, 0.3, 15), (2.0, 1.0, 30), (7.0, 0.5, 10)
    sample = np.concatenate([rng.normal(*part) for part in parts])

    def deviance(x: Array) -> float:
        weights = x[8:].tolist()
        if (last := 1 - sum(weights)) <= 0:
            return math.nan
        z = (sample - x[:4, None]) / x[4:8, None]
        density = ([*weights, last] / x[4:8]) @ np.exp(-0.5 * z * z)
        return float(-2 * np.log(density + 1e-300).sum())

    return Problem(deviance, bounds=[(-10.0, 10.0)] * 4 + [(0.2, 5.0)] * 4 + [(0.0, 0.8)] * 3)


def protein() -> Problem:
    """Bend angles of Stillinger's planar AB chain of 13 residues. Rugged, with steep walls."""
    kinds = np.array([1 if residue == "A" else -1 for residue in "ABBABBABABBAB"])
    i, j = np.triu_indices(len(kinds), 1)
    apart = j > i + 1
    attraction = ((1 + kinds[i] + kinds[j] + 5 * kinds[i] * kinds[j]) / 8)[apart]

    def energy(x: Array) -> float:
        heading, place, bending = 0.0, 1 + 0j, 0.0
        chain = [0j, place]
        for angle in x.tolist():
            heading += angle
            place += cmath.rect(1, heading)
            bending += 1 - math.cos(angle)
            chain.append(place)
        squares = pdist(np.array(chain).view(float).reshape(-1, 2), "sqeuclidean")[apart] + 1e-12
        sixth = 1 / (squares * squares * squares)
        return float(bending / 4 + 4 * (sixth @ (sixth - attraction)))

    return Problem(energy, bounds=[(-math.pi, math.pi)] * 11)


def portfolio() -> Problem:
    """Mean and variance of 24 assets, with a fee for each one held. It jumps at the least lot."""
    rng = np.random.default_rng(4)
    loadings = rng.normal([0.12, 0, 0], 0.07, (24, 3))
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.1, 0.3, 24) ** 2)
    returns = 0.02 + 0.4 * loadings[:, 0] + rng.normal(0, 0.015, 24)

    def disutility(x: Array) -> float:
        held = x > 0.25
        if not (count := np.count_nonzero(held)):
            return 0.0
        weights = x * held / (x @ held)
        return float(weights @ (2 * (covariance @ weights) - returns) + 0.0015 * count)

    return Problem(disutility, bounds=[(0.0, 1.0)] * 24)


PROBLEMS = {
    build.__name__: build
    for build in (
        coating,
        iir_filter,
        solar_cell,
        wind_farm,
        speed_reducer,
        depots,
        gear_train,
        mixture,
        protein,
        portfolio,
    )
}
