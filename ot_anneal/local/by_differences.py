"""BFGS descent without a gradient."""

import math

import numpy as np

from ot_anneal._checks import Array
from ot_anneal.local.frame import LONGEST_STEP, Frame
from ot_anneal.local.line_search import search_line
from ot_anneal.local.progress import Minimum, Pace
from ot_anneal.local.tasks import Task
from ot_anneal.problem.space import Space

# Gains below this share of the energy are rounding.
_RESOLUTION = 1e-14


def descend_by_differences(space: Space, x: Array, energy: float, pace: Pace) -> Task[Minimum]:
    if energy == math.inf:
        return Minimum(x, energy, polished=False)
    frame = Frame(space)
    frame.respect_walls(x)
    slopes = frame.rescale(*(yield from frame.calibrate(x, energy, math.inf)), first=True)
    since_calibration = 0
    gain = float(slopes.dot(slopes))
    for _ in range(200 + 20 * space.d):
        step = np.where(frame.one_way & (slopes > 0), 0.0, -slopes)
        expected = float(step.dot(step))
        if expected <= _RESOLUTION * abs(energy):
            break
        direction = step.dot(frame.directions)
        reach = float((np.abs(direction) / space.scale).max())
        if not 1e-16 < reach < math.inf:
            break
        length, new_x, new_energy = yield from search_line(
            space, x, energy, direction, -expected, min(1.0, LONGEST_STEP / reach)
        )
        if not length and since_calibration == 0:
            break
        gain = energy - new_energy if length else min(gain, expected)
        x, energy = new_x, new_energy
        if pace.hopeless(energy):
            return Minimum(x, energy, polished=False)
        turned = frame.respect_walls(x)
        since_calibration += 1
        curvatures = None
        if not length or since_calibration >= 5:
            since_calibration = 0
            probe = math.sqrt(max(1e-4 * gain, 1e-10 * abs(energy)))
            new_slopes, curvatures = yield from frame.calibrate(x, energy, probe)
        else:
            probe = math.sqrt(max(1e-9 * gain, 1e-14 * abs(energy)))
            new_slopes = yield from frame.slopes(x, energy, probe)
        step = length * step
        if curvatures is not None:
            rescaled = frame.rescale(new_slopes, curvatures, first=False)
            factors = np.where(new_slopes != 0, rescaled / new_slopes, 1.0)
            step, slopes, new_slopes = step / factors, slopes * factors, rescaled
        if length and not turned:
            new_slopes = frame.update(step, slopes, new_slopes)
            if 1:
                new_slopes = frame.turn_to(step, new_slopes)
        slopes = new_slopes
    return Minimum(x, energy, polished=True)
