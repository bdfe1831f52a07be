"""Find the parameters that enter a model linearly, and the terms that they multiply."""

import math

import numpy as np
from numpy.linalg import norm

from ot_anneal._checks import Array, Indices, Mask
from ot_anneal._fit.guesses import Guesses
from ot_anneal._fit.model import Model, changed

# A change counts as straight within this share of itself, and the second of the residuals.
_STRAIGHT, _ROUNDING = 1e-6, 1e-14
# A step grows by this factor, until its effect is so many times the residuals.
_GROWTH, _LARGE, _MOST_GROWTHS = 1e4, 1e5, 8
# A parameter is idle if a hundredth of it changes the residuals by less than this share.
_IDLE = 1e-7
# Idle parameters are guessed so often in a round, until so many rounds have woken none.
_GUESSES, _FAILURES = 12, 3


def find_linear(model: Model, guesses: Guesses) -> bool:
    """Test the parameters near the best point; return whether each had an effect there."""
    x, here = _where_all_matter(model, guesses)
    linear, steps = np.zeros(model.d, dtype=bool), np.zeros(model.d)
    moved, expected, all_seen = x.copy(), here, True
    for j in np.argsort(~model.linear, kind="stable"):
        found = _straight_step(model, x, here, j)
        all_seen &= found is not None
        if found is None or not found[0]:
            continue
        step, slope = found
        # Two factors of a product are each linear, but not both at once.
        trial = changed(moved, j, model.origin[j] + step)
        change = slope * (trial[j] - x[j])
        if not linear.any() or _agree(model.at(trial), expected, change):
            moved, expected, linear[j], steps[j] = trial, expected + change, True, step
    if linear.sum() >= model.linear.sum():
        model.reach.free(linear)
        model.terms = _terms(model, x, linear, steps)
        model.linear, model.steps = linear, steps
    return all_seen


def _where_all_matter(model: Model, guesses: Guesses) -> tuple[Array, Array]:
    """Guess anew those parameters that have no effect, such as a peak's beside the data."""
    x, here, idle, failures = model.best_x, model.best_residuals, np.arange(model.d), 0
    while failures < _FAILURES:
        changes = norm(model.residuals(_nudged(model, x, idle)) - here, axis=1)
        still = idle[~(changes > _IDLE * norm(here))]
        failures, idle = failures + (len(still) == len(idle)), still
        if not len(idle):
            break
        trials = np.tile(x, (_GUESSES, 1))
        trials[:, idle] = guesses.draw(_GUESSES)[:, idle]
        rows = model.residuals(trials)
        changes = np.abs(rows - here) / (np.abs(here).max() or 1.0)
        # A change to many residuals counts most, and one that drowns the others not at all.
        breadth = np.minimum(changes, 1e-3).sum(axis=1) * (changes.max(axis=1) < 1e3)
        if (breadth > 0).any():
            x, here = trials[np.nanargmax(breadth)], rows[np.nanargmax(breadth)]
    return x, here


def _nudged(model: Model, x: Array, which: Indices) -> Array:
    """Return a copy of `x` for each of these parameters, with that one moved by a hundredth."""
    points = np.tile(x, (len(which), 1))
    steps = 0.01 * np.minimum(np.where(x != 0, np.abs(x), 1.0), model.upper - model.lower)
    points[np.arange(len(which)), which] += np.where(x + steps > model.upper, -steps, steps)[which]
    return points


def _agree(found: Array, before: Array, change: Array) -> bool:
    allowed = _STRAIGHT * norm(change) + _ROUNDING * norm(before)
    return bool(norm(found - before - change) <= allowed)


def _straight_step(model: Model, x: Array, here: Array, j: int) -> tuple[float, Array] | None:
    """Return a long step from the origin and the slope; 0 if it bends, None if it has no effect."""
    lower, upper, origin = model.lower[j], model.upper[j], model.origin[j]

    def at(value: float) -> Array:
        return model.at(changed(x, j, value))

    room = max(upper - origin, lower - origin, key=abs)
    step = math.copysign(min(1.7 * abs(x[j] - origin) or 1.0, 0.9 * abs(room)), room)
    if abs(origin + step - x[j]) < 0.1 * abs(step):
        step /= 2
    slope = (at(origin + step) - here) / (origin + step - x[j])
    if norm(slope * step) <= 100 * _ROUNDING * norm(here):
        return None
    if not _agree(at(origin + 0.37 * step), here, (origin + 0.37 * step - x[j]) * slope):
        return 0.0, slope
    if not _agree(base := at(origin), here, (origin - x[j]) * slope):
        return 0.0, slope
    # A gentle curve looks straight until its effect is large.
    for _ in range(_MOST_GROWTHS if model.reach.widens else 0):
        if step == room or norm(slope * step) > _LARGE * norm(base):
            break
        longer = math.copysign(min(_GROWTH * abs(step), abs(room)), room)
        far = at(origin + longer)
        if not _agree(base + slope * step, base, (far - base) * step / longer):
            return 0.0, slope
        step, slope = longer, (far - base) / longer
    # A model may take the absolute value.
    back = float(np.clip(origin - step, lower, upper)) - origin
    return (step if not back or _agree(at(origin + back), base, back * slope) else 0.0), slope


def _terms(model: Model, x: Array, linear: Mask, steps: Array) -> list[Mask]:
    """Group the nonlinear parameters by the linear one whose column they change."""
    others = (~linear).nonzero()[0]
    if linear.sum() < 2 or len(others) < 2:
        return [np.ones(model.d, dtype=bool)]
    base = np.where(linear, model.origin, x)
    points = np.vstack([base, _nudged(model, base, others)])
    bare = model.residuals(points)
    terms: dict[bytes, Mask] = {}
    for own in np.eye(model.d, dtype=bool)[linear]:
        columns = model.residuals(points + steps * own) - bare
        shapes = np.zeros(model.d, dtype=bool)
        shapes[others] = norm(columns[1:] - columns[0], axis=1) > 1e-9 * norm(columns[0])
        terms[shapes.tobytes()] = terms.get(shapes.tobytes(), shapes) | own
    rest = ~np.any(list(terms.values()), axis=0)
    return [term for term in (*terms.values(), rest) if (term & ~linear).any()]
