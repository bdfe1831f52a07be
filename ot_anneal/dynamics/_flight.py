"""Bouncy particles' paths through one stage, simulated by thinning.

A path is made of straight legs. Along one, the slope ⟨∇U, Y⟩ can rise no faster than the
curvature allows, so the bounce rate has an affine bound whose first arrival is known in closed
form. A leg ends there, or at a wall, a redraw or the stage's end, and costs one gradient.
"""

import numpy as np

from ot_anneal._checks import Array, Indices
from ot_anneal._core.objective import Objective

# A particle's bound is this multiple of the largest curvature it has met, fading leg by leg.
_MARGIN, _FADING = 2.0, 0.98
# A leg is short next to the region searched, so that a flat stretch does not hide a hill.
_LONGEST_LEG = 0.1
_CANDIDATE, _WALL, _REDRAW = range(3)


class Swarm:
    """What the particles keep from stage to stage, with lengths measured in `unit`."""

    def __init__(
        self, objective: Objective, unit: Array, x: Array, rng: np.random.Generator
    ) -> None:
        self.objective, self.unit, self.rng = objective, unit, rng
        space = objective.space
        self.lower, self.upper = space.lower / unit, space.upper / unit
        self.longest_leg = _LONGEST_LEG * _norms(space.scale[None] / unit)[0]
        self.x = x / unit
        self.gradients = self.gradients_at(self.x)
        self.headings = self.new_headings(len(x))
        probes = (self.x + 0.01 * self.longest_leg * self.headings).clip(self.lower, self.upper)
        self.curvatures = _MARGIN * _secants(
            probes - self.x, self.gradients_at(probes) - self.gradients
        )

    def positions(self, x: Array) -> Array:
        return self.objective.space.clip(x * self.unit)

    def gradients_at(self, x: Array) -> Array:
        return self.objective.gradients(x * self.unit) * self.unit

    def new_headings(self, n: int) -> Array:
        headings = self.rng.standard_normal((n, len(self.unit)))
        return headings / _norms(headings)[:, None]

    def jump(self, displacement: Array) -> None:
        rows = np.flatnonzero(displacement.any(axis=1))
        landed = self.objective.space.reflect(self.x[rows] * self.unit + displacement[rows])
        self.x[rows] = landed / self.unit
        self.gradients[rows] = self.gradients_at(self.x[rows])


class Flight:
    """One stage, from time 0 to 1. `betas` holds β at evenly spaced times."""

    def __init__(
        self, swarm: Swarm, speed: float, drift: Array, refresh_rate: float, betas: Array
    ) -> None:
        self.swarm, self.speed, self.drift, self.refresh_rate = swarm, speed, drift, refresh_rate
        self.betas, self.times = betas, np.linspace(0, 1, len(betas))
        self.coldest = betas.max()
        n = len(swarm.x)
        self.clock = np.zeros(n)
        # The leg that each particle is on: how long it is, what ends it, the bound at its end.
        self.legs, self.bounds = np.zeros(n), np.zeros(n)
        self.endings, self.walls = np.zeros(n, dtype=int), np.zeros(n, dtype=int)
        # One that has met only flat ground borrows from the others.
        swarm.curvatures = np.maximum(swarm.curvatures, np.median(swarm.curvatures))

    def run(self, synchronous: bool, most_events: float) -> float:
        """Carry the swarm to the stage's end, and return the mean number of legs."""
        swarm = self.swarm
        events = np.zeros(len(swarm.x))
        due = flying = np.arange(len(swarm.x))
        batch = -(-len(flying) // 8)
        while len(flying):
            if len(due):
                self._plan(due)
            due = flying
            if synchronous and len(flying) > batch:
                arrivals = self.clock[flying] + self.legs[flying]
                due = flying[arrivals.argpartition(batch - 1)[:batch]]
            self._fly(due)
            events[due] += 1
            going = (self.clock < 1) & (events < most_events)
            due, flying = due[going[due]], flying[going[flying]]
        # Those that were cut short still get the whole displacement.
        owed = (1 - self.clock)[:, None] * self.drift * swarm.unit
        if owed.any():
            swarm.jump(owed)
        return float(events.mean())

    def _plan(self, rows: Indices) -> None:
        swarm = self.swarm
        x, headings = swarm.x[rows], swarm.headings[rows]
        velocities = self.speed * headings + self.drift[rows]
        paces = _norms(velocities)
        slopes = _dots(swarm.gradients[rows], headings)
        slopes[~np.isfinite(slopes)] = 0
        start = self.coldest * self.speed * slopes
        growth = self.coldest * self.speed * swarm.curvatures[rows] * paces
        waits = swarm.rng.standard_exponential((2, len(rows)))

        # Only Y reflects. Where the drift alone presses on a wall, the particle slides along it.
        gaps = np.where(velocities > 0, swarm.upper, swarm.lower) - x
        to_walls = np.where(velocities * headings > 0, gaps / velocities, np.inf)
        self.walls[rows] = walls = to_walls.argmin(axis=1)
        options = np.array(
            [
                _first_arrival(start, growth, waits[0]),
                to_walls[np.arange(len(rows)), walls],
                waits[1] / self.refresh_rate,
                np.minimum(swarm.longest_leg / paces, 1 - self.clock[rows]),
            ]
        )
        self.endings[rows] = options.argmin(axis=0)
        self.legs[rows] = legs = options.min(axis=0)
        self.bounds[rows] = np.maximum(start + growth * legs, 0)

    def _fly(self, rows: Indices) -> None:
        swarm = self.swarm
        origins, headings, legs = swarm.x[rows], swarm.headings[rows], self.legs[rows]
        x = origins + legs[:, None] * (self.speed * headings + self.drift[rows])
        x = np.minimum(np.maximum(x, swarm.lower), swarm.upper)
        gradients, before = swarm.gradients_at(x), swarm.gradients[rows]
        clock = self.clock[rows]
        arrival = np.where(legs >= 1 - clock, 1.0, clock + legs)
        slopes, bounds = _dots(gradients, headings), self.bounds[rows]
        rates = np.interp(arrival, self.times, self.betas) * self.speed * slopes

        known, was_known = np.isfinite(slopes), np.isfinite(_dots(before, headings))
        blocked = was_known & ~known
        met, allowed = _secants(x - origins, gradients - before), swarm.curvatures[rows]
        # Asking for both keeps rounding, which can only just break the bound, from counting.
        broken = (rates > bounds) & (met > allowed)
        # One look at a steep wall must not slow the particle for long.
        raised = np.minimum(_MARGIN * met, np.where(allowed > 0, 8 * allowed, np.inf))
        swarm.curvatures[rows] = np.maximum(raised, _FADING * allowed)

        moved = ~(broken | blocked)
        endings = np.where(moved, self.endings[rows], -1)
        bounce = (endings == _CANDIDATE) & known & (swarm.rng.random(len(rows)) * bounds < rates)
        normals = gradients[bounce] / np.abs(gradients[bounce]).max(axis=1, keepdims=True)
        along = _dots(normals, headings[bounce]) / _dots(normals, normals)
        headings[bounce] -= 2 * along[:, None] * normals
        at_wall, redrawn = endings == _WALL, endings == _REDRAW
        headings[at_wall, self.walls[rows[at_wall]]] *= -1
        headings[redrawn] = swarm.new_headings(int(redrawn.sum()))
        headings[blocked] *= -1

        x[~moved], gradients[~moved] = origins[~moved], before[~moved]
        swarm.x[rows], swarm.gradients[rows], swarm.headings[rows] = x, gradients, headings
        self.clock[rows] = np.where(broken, clock, arrival)


def _first_arrival(start: Array, growth: Array, wait: Array) -> Array:
    """Return when the integral of max(0, start + growth·s) reaches `wait`."""
    rate = np.maximum(start, 0)
    idle = np.where(start < 0, -start / growth, 0)
    return idle + 2 * wait / (rate + np.hypot(rate, np.sqrt(2 * growth * wait)))


def _secants(moves: Array, changes: Array) -> Array:
    secants = _norms(changes) / _norms(moves)
    return np.where(np.isfinite(secants), secants, 0.0)


def _dots(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)


def _norms(a: Array) -> Array:
    return np.sqrt(_dots(a, a))
