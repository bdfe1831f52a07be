"""Find the parameters that enter a model linearly, and the terms that they multiply."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray

from ot_anneal._checks import Array
from ot_anneal._fit.guesses import Guesses
from ot_anneal._fit.model import FitSearch, Model

# A change counts as straight within this share of itself, and the second of the residuals.
_STRAIGHT, _ROUNDING = 1e-6, 1e-14
# A step grows by this factor, until its effect is so many times the residuals.
_GROWTH, _LARGE, _MOST_GROWTHS = 1e4, 1e5, 8
# A parameter is idle if a hundredth of it changes the residuals by less than this share.
_IDLE = 1e-7
# Idle parameters are guessed so often in a round, until so many rounds have woken none.
_GUESSES, _FAILURES = 12, 3


@dataclass
class FindLinear:
    """Tests the parameters near the best point, and again whenever that has become far better."""

    guesses: Guesses

    def __post_init__(self) -> None:
        self._retry_below = math.inf

    def run(self, search: FitSearch) -> None:
        archive, fits = search.archive, search.fits
        if not archive.best_energy < self._retry_below:
            return
        self._retry_below = archive.best_energy / 2
        model = search.model
        x, here = self._where_all_matter(search, model)
        linear, steps = np.zeros_like(fits.linear), np.zeros_like(fits.steps)
        moved, expected, all_seen = x.copy(), here, True
        for j in np.argsort(~fits.linear, kind="stable"):
            found = _straight_step(model, x, here, j)
            all_seen &= found is not None
            if found is None or not found[0]:
                continue
            step, slope = found
            # Two factors of a product are each linear, but not both at once.
            trial = moved.copy()
            trial[j] = _origin(model, j) + step
            change = slope * (trial[j] - x[j])
            if not linear.any() or _agree(model.residuals(trial[None])[0], expected, change):
                moved, expected, linear[j], steps[j] = trial, expected + change, True, step
        if linear.sum() >= fits.linear.sum():
            terms = _terms(model, x, linear, steps)
            fits.linear, fits.steps, fits.terms = linear, steps, terms
        if all_seen:
            self._retry_below = -math.inf if linear.any() else self._retry_below / 50

    def _where_all_matter(self, search: FitSearch, model: Model) -> tuple[Array, Array]:
        """Guess anew those parameters that have no effect, such as a peak's beside the data."""
        x = search.archive.best_x
        here, idle, failures = model.residuals(x[None])[0], np.arange(len(x)), 0
        while failures < _FAILURES:
            changes = norm(model.residuals(_nudged(model, x, idle)) - here, axis=1)
            still = idle[~(changes > _IDLE * norm(here))]
            failures, idle = failures + (len(still) == len(idle)), still
            if not len(idle):
                break
            trials = np.tile(x, (_GUESSES, 1))
            trials[:, idle] = self.guesses.draw(search, _GUESSES)[:, idle]
            rows = model.residuals(trials)
            changes = np.abs(rows - here) / (np.abs(here).max() or 1.0)
            # A change to many residuals counts most, and one that drowns the others not at all.
            breadth = np.minimum(changes, 1e-3).sum(axis=1) * (changes.max(axis=1) < 1e3)
            if (breadth > 0).any():
                x, here = trials[np.nanargmax(breadth)], rows[np.nanargmax(breadth)]
        return x, here


def _nudged(model: Model, x: Array, which: NDArray[np.intp]) -> Array:
    """Return a copy of `x` for each of these parameters, with that one moved by a hundredth."""
    space, points = model.space, np.tile(x, (len(which), 1))
    steps = 0.01 * np.minimum(np.where(x != 0, np.abs(x), 1.0), space.upper - space.lower)
    points[np.arange(len(which)), which] += np.where(x + steps > space.upper, -steps, steps)[which]
    return points


def _origin(model: Model, j: int) -> float:
    return float(np.clip(0.0, model.space.lower[j], model.space.upper[j]))


def _agree(found: Array, before: Array, change: Array) -> bool:
    allowed = _STRAIGHT * norm(change) + _ROUNDING * norm(before)
    return bool(norm(found - before - change) <= allowed)


def _straight_step(model: Model, x: Array, here: Array, j: int) -> tuple[float, Array] | None:
    """Return a long step from the origin and the slope; 0 if it bends, None if it has no effect."""
    lower, upper, origin = model.space.lower[j], model.space.upper[j], _origin(model, j)

    def at(value: float) -> Array:
        point = x.copy()
        point[j] = value
        return model.residuals(point[None])[0]

    room = max(upper - origin, lower - origin, key=abs)
    step = math.copysign(min(1.7 * abs(x[j] - origin) or 1.0, 0.9 * abs(room)), room)
    if abs(origin + step - x[j]) < 0.1 * abs(step):
        step /= 2
    slope = (at(origin + step) - here) / (origin + step - x[j])
    if norm(slope * step) <= 100 * _ROUNDING * norm(here):
        return None
    base = at(origin) if x[j] != origin else here
    if not _agree(at(origin + 0.37 * step), base, 0.37 * step * slope):
        return 0.0, slope
    # A gentle curve looks straight until its effect is large.
    for _ in range(_MOST_GROWTHS):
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


def _terms(
    model: Model, x: Array, linear: NDArray[np.bool_], steps: Array
) -> list[NDArray[np.bool_]]:
    """Group the nonlinear parameters by the linear one whose column they change."""
    space, others = model.space, (~linear).nonzero()[0]
    if linear.sum() < 2 or len(others) < 2:
        return [np.ones(space.d, dtype=bool)]
    base = np.where(linear, space.clip(np.zeros(space.d)), x)
    points = np.vstack([base, _nudged(model, base, others)])
    bare = model.residuals(points)
    terms: dict[bytes, NDArray[np.bool_]] = {}
    for own in np.eye(space.d, dtype=bool)[linear]:
        columns = model.residuals(points + steps * own) - bare
        shapes = np.zeros(space.d, dtype=bool)
        shapes[others] = norm(columns[1:] - columns[0], axis=1) > 1e-9 * norm(columns[0])
        terms[shapes.tobytes()] = terms.get(shapes.tobytes(), shapes) | own
    rest = ~np.any(list(terms.values()), axis=0)
    return [term for term in (*terms.values(), rest) if (term & ~linear).any()]
