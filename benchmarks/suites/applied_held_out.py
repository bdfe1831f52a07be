"""Applied problems for final reports only: never tune on them.

Their data are synthetic, and no minimum is certified.
"""

import cmath
import math

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.spatial.distance import pdist

from benchmarks.runner import Array
from ot_anneal.problems import Problem


def four_bar() -> Problem:
    """A linkage whose coupler passes 9 points on time. NaN where it cannot be assembled."""
    cranks = [cmath.rect(1, 2 * math.pi * k / 9) for k in range(9)]
    path = [complex(1 + 2 * z.real, 3 + max(1.2 * z.imag, -0.3)) for z in cranks]

    def path_error(x: Array) -> float:
        ground, crank, coupler, rocker, along, across, east, north, tilt, phase = x.tolist()
        origin, frame = complex(east, north), cmath.rect(1, tilt)
        arm, tracer = cmath.rect(crank, phase), complex(along, across)
        total = 0.0
        for turn, wanted in zip(cranks, path, strict=True):
            pin = arm * turn
            span = abs(ground - pin) + 1e-12
            cosine = (coupler**2 + span**2 - rocker**2) / (2 * coupler * span)
            if abs(cosine) > 1:
                return math.nan
            heading = (ground - pin) / span * complex(cosine, math.sqrt(1 - cosine**2))
            total += abs(origin + frame * (pin + tracer * heading) - wanted) ** 2
        return total

    links = [(1.0, 10.0), (0.2, 4.0), (1.0, 10.0), (1.0, 10.0)]
    return Problem(path_error, bounds=links + [(-8.0, 8.0)] * 4 + [(0.0, 2 * math.pi)] * 2)


def truss() -> Problem:
    """Sections of the ten-bar cantilever for least weight, with stress and sag penalized."""
    nodes = 360.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
    bars = np.array(
        [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
    )
    incidence = np.eye(6)[bars[:, 1]] - np.eye(6)[bars[:, 0]]
    spans = incidence @ nodes
    lengths = np.hypot(*spans.T)
    # Strains for unit displacements of the four free nodes.
    strains = (incidence[:, :4, None] * spans[:, None]).reshape(10, 8) / lengths[:, None] ** 2
    modulus, loads = 1e4, np.array([0, 0, 0, -100.0, 0, 0, 0, -100.0])
    to_limits = np.vstack([modulus * strains / 25, np.eye(8) / 2])

    def weight(x: Array) -> float:
        displacements = dposv((strains.T * (modulus * lengths * x)) @ strains, loads)[1]
        excess = np.maximum(np.abs(to_limits @ displacements) - 1, 0).sum()
        return float(0.1 * (lengths @ x) * (1 + excess) ** 2)

    return Problem(weight, bounds=[(0.1, 35.0)] * 10)


def pid() -> Problem:
    """Tune a controller for a resonant plant with dead time, whose actuator saturates."""
    step, delay, duration = 0.3, 3, 60

    def weighted_error(x: Array) -> float:
        kp, ki, kd, smoothing, setpoint_weight = x.tolist()
        y = rate = integral = slope = total = 0.0
        commands = [0.0] * delay
        for k in range(duration):
            integral += step * ki * (1 - y)
            slope += smoothing * (rate - slope)
            command = kp * (setpoint_weight - y) + integral - kd * slope
            commands.append(2.0 if command > 2 else -2.0 if command < -2 else command)
            load = 0.4 if k >= 30 else 0.0
            rate += step * (commands[k] - load - y - 0.5 * rate)
            y += step * rate
            total += (1 + k % 30) * abs(1 - y)
        return total * step**2

    return Problem(weighted_error, bounds=[(0.0, 5.0)] * 3 + [(0.05, 1.0), (0.0, 1.5)])


def circle_packing() -> Problem:
    """The largest scale at which 9 unequal circles fit in a unit square. Maximin."""
    radii = np.sqrt(np.arange(2.0, 11.0))
    i, j = np.triu_indices(len(radii), 1)
    reaches = radii[i] + radii[j]

    def minus_scale(x: Array) -> float:
        centres = x.reshape(-1, 2)
        to_walls = (0.5 - np.abs(centres - 0.5)) / radii[:, None]
        return -float(min(to_walls.min(), (pdist(centres) / reaches).min()))

    return Problem(minus_scale, bounds=[(0.0, 1.0)] * 18)


def sensor_network() -> Problem:
    """Locate 10 sensors from noisy ranges to their neighbours and 4 anchors. Smooth, with folds."""
    rng = np.random.default_rng(5)
    anchors = np.array([10 + 15j, 85 + 10j, 20 + 90j, 70 + 65j])
    truth = np.concatenate([rng.uniform(0, 100, (10, 2)) @ [1, 1j], anchors])
    distances = np.abs(truth[:10, None] - truth)
    i, j = np.nonzero(np.triu(distances < 45, 1))
    ranges = distances[i, j] + rng.normal(0, 0.5, len(i))

    def stress(x: Array) -> float:
        places = np.concatenate([x[:10] + 1j * x[10:], anchors])
        residuals = np.abs(places[i] - places[j]) - ranges
        return float(residuals @ residuals)

    return Problem(stress, bounds=[(0.0, 100.0)] * 20)


def reliability() -> Problem:
    """Quality and count of the spares in 5 stages in series, under three penalized limits."""
    prices = 2.33e-5, 1.45e-5, 0.541e-5, 8.05e-5, 1.95e-5
    stages = list(zip(prices, (1, 2, 3, 4, 2), (7, 8, 8, 6, 9), strict=True))

    def failure(x: Array) -> float:
        values = x.tolist()
        works, cost, volume, weight = 1.0, 0.0, 0.0, 0.0
        for r, count, (price, size, mass) in zip(values[:5], values[5:], stages, strict=True):
            n = round(count)
            wiring = math.exp(n / 4)
            works *= 1 - (1 - r) ** n
            cost += price * (-1000 / math.log(r)) ** 1.5 * (n + wiring)
            volume += size * n * n
            weight += mass * n * wiring
        excess = max(cost / 175 - 1, 0) + max(volume / 110 - 1, 0) + max(weight / 200 - 1, 0)
        return 1 - works + 10 * excess

    return Problem(failure, bounds=[(0.5, 0.9999)] * 5 + [(0.51, 6.49)] * 5)


def drone_route() -> Problem:
    """The shortest route by 6 waypoints, with a penalty on its length inside 14 no-fly discs."""
    rng = np.random.default_rng(6)
    centres, radii = rng.uniform(12, 88, (14, 2)) @ [1, 1j], rng.uniform(6, 13, 14)

    def cost(x: Array) -> float:
        stops = np.concatenate([[0j], x[:6] + 1j * x[6:], [100 + 90j]])[:, None]
        legs = stops[1:] - stops[:-1] + 1e-12
        lengths = np.abs(legs)
        seen = (centres - stops[:-1]) * (lengths / legs)
        half_chords = np.sqrt(np.maximum(radii * radii - seen.imag**2, 0))
        inside = np.minimum(seen.real + half_chords, lengths) - np.maximum(
            seen.real - half_chords, 0
        )
        return float(lengths.sum() + 10 * np.maximum(inside, 0).sum())

    return Problem(cost, bounds=[(0.0, 100.0)] * 12)


def sampling_times() -> Problem:
    """A D-optimal design: when to take 8 samples of two decays and a damped oscillation."""

    # A faint prior keeps a design with repeated times finite.
    prior = 1e-9 * np.eye(7)

    def log_variance(t: Array) -> float:
        fast, slow, ringing = np.exp(-2.5 * t), np.exp(-0.1 * t), np.exp((2j - 0.25) * t)
        terms = np.array([fast, slow, ringing.real])
        sensitivities = np.concatenate([terms, t * terms, [t * ringing.imag]])
        return -float(np.linalg.slogdet(sensitivities @ sensitivities.T + prior)[1])

    return Problem(log_variance, bounds=[(0.0, 24.0)] * 8)


def heat_exchangers() -> Problem:
    """Yearly cost of the duties, in kW, of 8 matches. NaN where temperatures cross."""
    # Inlet, target and heat capacity flow of each stream.
    hot = (450.0, 330.0, 30.0), (425.0, 305.0, 15.0)
    cold = (290.0, 410.0, 20.0), (345.0, 415.0, 40.0)
    matches = [(0, 0), (0, 1), (1, 1), (1, 0)] * 2

    def cost(x: Array) -> float:
        duties = [max(duty, 0.0) for duty in x.tolist()]
        hot_at, cold_at = [stream[0] for stream in hot], [stream[0] for stream in cold]
        for (_, j), duty in zip(matches, duties, strict=True):
            cold_at[j] += duty / cold[j][2]
        heating = [(end - t) * flow for t, (_, end, flow) in zip(cold_at, cold, strict=True)]
        total = 0.0
        for (i, j), duty in zip(matches, duties, strict=True):
            if not duty:
                continue
            first = hot_at[i] - cold_at[j]
            hot_at[i] -= duty / hot[i][2]
            cold_at[j] -= duty / cold[j][2]
            last = hot_at[i] - cold_at[j]
            if first <= 0 or last <= 0:
                return math.nan
            # Chen's approximation to the logarithmic mean.
            mean = (first * last * (first + last) / 2) ** (1 / 3)
            total += 4000 + 1000 * (duty / (0.8 * mean)) ** 0.6
        cooling = [(t - end) * flow for t, (_, end, flow) in zip(hot_at, hot, strict=True)]
        # A stream taken past its target needs the opposite utility.
        total += sum(80 * q if q > 0 else -20 * q for q in heating)
        return total + sum(20 * q if q > 0 else -80 * q for q in cooling)

    # A duty below zero leaves the match out, and saves its fixed charge.
    return Problem(cost, bounds=[(-1000.0, 2000.0), (-1000.0, 2000.0), *[(-700.0, 1200.0)] * 2] * 2)


def mooring_line() -> Problem:
    """The energy of a stiff line with 12 weights and floats. Smooth and ill-conditioned."""
    weights = np.array([3.0, 1, 1, 8, 1, -6, -9, 1, 1, 12, 1, 2])
    stiffness = np.geomspace(5000, 100, 13)

    def energy(x: Array) -> float:
        joints = np.concatenate([[0j], x[:12] + 1j * x[12:], [10 + 3j]])
        stretch = np.abs(joints[1:] - joints[:-1]) - 1
        return float(stiffness @ (stretch * stretch) / 2 + weights @ x[12:])

    return Problem(energy, bounds=[(-1.0, 11.0)] * 12 + [(-6.0, 7.0)] * 12)


PROBLEMS = {
    build.__name__: build
    for build in (
        four_bar,
        truss,
        pid,
        circle_packing,
        sensor_network,
        reliability,
        drone_route,
        sampling_times,
        heat_exchangers,
        mooring_line,
    )
}
