"""Applied problems in 40 to 96 variables, to tune on. Their data are synthetic."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.runner import Array
from ot_anneal.problems import Problem


def battery() -> Problem:
    """A day's charging by the quarter hour, with a fee on the peak and a penalty on overfilling."""
    rng, hours = np.random.default_rng(1), np.arange(96) / 4
    price = 0.2 + 0.1 * np.sin(hours * np.pi / 6) + 0.03 * rng.standard_normal(96)
    load = 40 + 25 * np.sin((hours - 9) * np.pi / 12) + 6 * rng.standard_normal(96)

    def bill(x: Array) -> float:
        stored = 50 + (0.95 * x - 0.1 * np.maximum(-x, 0)).cumsum() / 4
        excess = np.maximum(np.abs(stored - 75) - 75, 0).sum() + abs(stored[-1] - 50)
        return float(price @ np.maximum(load + x, 0) / 4 + 2 * (load + x).max() + 50 * excess)

    return Problem(bill, bounds=[(-45.0, 30.0)] * 96)


def lot_sizes() -> Problem:
    """Batches of 3 products in 20 weeks on one machine. Each set-up is a jump in the cost."""
    demand = np.random.default_rng(2).uniform(5, 40, (3, 20))

    def cost(x: Array) -> float:
        made = np.where(x > 10, x, 0).reshape(3, 20)
        stock = (made - demand).cumsum(axis=1)
        overtime = np.maximum(made.sum(axis=0) - 130, 0).sum()
        held = np.maximum(stock, -20 * stock).sum()
        return float(90 * np.count_nonzero(made) + held + 30 * overtime)

    return Problem(cost, bounds=[(0.0, 120.0)] * 60)


def swing_up() -> Problem:
    """Torques that bring a pendulum to rest upright, with a motor too weak to lift it. Smooth."""

    def cost(x: Array) -> float:
        angle = speed = total = 0.0
        for torque in x.tolist():
            speed += 0.35 * (torque - math.sin(angle) - 0.05 * speed)
            angle += 0.35 * speed
            total += 0.1 * (1 + math.cos(angle)) + torque * torque
        return total + 20 * (1 + math.cos(angle)) + 10 * speed * speed

    return Problem(cost, bounds=[(-0.3, 0.4)] * 40)


def multisine() -> Problem:
    """Phases of 48 tones for a test signal with the lowest peak. Minimax, and rugged."""

    def peak(x: Array) -> float:
        return float(256 * np.abs(np.fft.irfft(np.append(0, np.exp(1j * x)), 512)).max())

    return Problem(peak, bounds=[(0.0, 2 * math.pi)] * 48)


def freight() -> Problem:
    """Flows from 6 plants to 9 towns at concave costs, with a penalty on each imbalance."""
    rng = np.random.default_rng(3)
    rates, demand = rng.uniform(2, 12, (6, 9)), rng.uniform(20, 70, 9)
    supply = rng.dirichlet([8] * 6) * 1.2 * demand.sum()

    def cost(x: Array) -> float:
        flows = x.reshape(6, 9)
        unmet = np.abs(flows.sum(axis=0) - demand).sum()
        overdrawn = np.maximum(flows.sum(axis=1) - supply, 0).sum()
        return float((rates * flows**0.7).sum() + 100 * (unmet + overdrawn))

    return Problem(cost, bounds=[(0.0, 50.0)] * 54)


def chillers() -> Problem:
    """Hourly loads of 3 chillers with staged compressors, under ramp limits and a demand."""
    sizes = np.array([[300.0], [220.0], [140.0]])
    demand = 330 + 190 * np.sin((np.arange(24) - 8) * np.pi / 12)

    def power(x: Array) -> float:
        shares = x.reshape(3, 24)
        drawn = sizes * (0.1 * shares + 0.08 * shares**2 + 0.02 * np.abs(np.sin(11 * shares)))
        missed = np.abs(sizes[:, 0] @ shares - demand).sum()
        ramps = np.maximum(np.abs(shares[:, 1:] - shares[:, :-1]) - 0.25, 0).sum()
        return float(drawn.sum() + 5 * missed + 1000 * ramps)

    return Problem(power, bounds=[(0.1, 1.0)] * 72)


def base_stations() -> Problem:
    """Sites of 22 masts that leave the least of 60 villages unserved. Smooth, with many wells."""
    rng = np.random.default_rng(4)
    villages, people = rng.uniform(0, 10, (60, 2)), rng.lognormal(0, 0.7, 60)

    def unserved(x: Array) -> float:
        signal = np.exp(-cdist(villages, x.reshape(22, 2), "sqeuclidean") / 0.8)
        return float(people @ (1 - 0.95 * signal).prod(axis=1))

    return Problem(unserved, bounds=[(0.0, 10.0)] * 44)


PROBLEMS = {
    build.__name__: build
    for build in (battery, lot_sizes, swing_up, multisine, freight, chillers, base_stations)
}
