"""Descent along the edge of a region in which `fun` fails.

All that is known of the edge is which points failed. This is the (1+1)-CMA-ES with active
constraint handling of Arnold and Hansen (2012): the mean of the failed steps estimates the edge's
normal, and the steps are flattened along it until they run with the edge.
"""

import math

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.minima import Minimum
from ot_anneal._local.progress import Pace
from ot_anneal._local.section import Section

# As shares of the scale.
_FIRST_STEP, _LAST_STEP = 1e-2, 1e-8
_SUCCESS_RATE = 2 / 11
# Twice the published rate, which was quicker on flat and round edges. More sticks in corners.
_FLATTENING = 0.2
# The trials between two looks at the pace, and in all, for each variable.
_TRIALS, _MOST_TRIALS = 10, 2000


def follow_edge(section: Section, pace: Pace) -> tuple[Minimum, bool]:
    """Go on from the lowest point. Return the end, and whether the edge was left behind."""
    space, d, ceiling = section.space, section.space.d, section.objective.archive.ceiling
    rng = np.random.default_rng(section.objective.budget.nfev)
    shape, (path, normal) = np.eye(d), np.zeros((2, d))
    size, rate, fading, learning = _FIRST_STEP, _SUCCESS_RATE, 1 / (d + 2), 2 / (d * d + 6)
    last_failure, period = 0, _TRIALS * (d + 1)
    for trial in range(1, _MOST_TRIALS * d):
        x, energy, *_ = section.lowest
        step = shape @ rng.standard_normal(d)
        point = section.snap(space.clip(x + size * step * space.scale))
        found = section.measure(point[None])[0][0]
        if found >= ceiling > energy:
            last_failure, normal = trial, normal + fading * (step - normal)
            shape = _stretched(shape, normal, 1 - _FLATTENING * fading)
        else:
            rate += ((found < energy) - rate) / 12
            size *= math.exp((rate - _SUCCESS_RATE) / (1 - _SUCCESS_RATE) / (1 + d / 2))
        if found < energy:
            taken = (point - x) / (size * space.scale)
            path = (1 - 2 * fading) * path + 2 * math.sqrt(fading * (1 - fading)) * taken
            length = np.linalg.norm(_whitened(shape, path))
            growth = math.sqrt(1 + learning * length**2 / (1 - learning))
            shape = math.sqrt(1 - learning) * _stretched(shape, path, growth)
        if size * np.abs(shape).max() < _LAST_STEP:
            return section.lowest._replace(polished=True), False
        if trial % period == 0:
            pace.note(section.lowest.energy)
        if pace.hopeless() or trial - last_failure > period:
            break
    return section.lowest, trial - last_failure > period


def _stretched(shape: Array, direction: Array, factor: float) -> Array:
    """Scale the steps that `shape` gives by `factor` along one direction."""
    dual = _whitened(shape, direction)
    return shape + (factor - 1) * np.outer(direction, dual) / (dual @ dual or 1.0)


def _whitened(shape: Array, step: Array) -> Array:
    try:
        return np.asarray(np.linalg.solve(shape, step))
    except np.linalg.LinAlgError:
        return np.zeros_like(step)
