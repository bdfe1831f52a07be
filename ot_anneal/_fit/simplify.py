"""Among equal fits, look for the one that a person would write down.

A model often has copies of a fit: a negative width, a phase of 100, an aliased frequency.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._fit.abscissa import Abscissa
from ot_anneal._fit.fits import Fit, Fits
from ot_anneal._fit.gauss_newton import descend
from ot_anneal._fit.model import Mask, Model, lengths, span
from ot_anneal._fit.polish import polish

# A period is sought in so many steps each way, of so many radians, and tried at so many places.
_TURN_STEPS, _TURN_STEP, _PLACES = 12, 0.6, 12
# A scan for an alias takes at most so many steps, in batches, and follows so many matches.
_MOST_STEPS, _BATCH, _MATCHES = 6000, 32, 3
# A frequency within this share of the start is what the user meant, even if it is an alias.
_MEANT = 0.25
_MOST_FLIPS = 16
# A large angle is rounded coarsely, so its copy may cost this factor more.
_BLUR = 1 + 1e-5


def strangeness(x: Array, anchor: Array) -> float:
    """Return how unlike `anchor` a point is, in its signs and sizes."""
    sizes = np.where(anchor != 0, np.abs(anchor), 1.0)
    return float(np.log1p(np.abs(x - anchor) / sizes).sum() + 1.5 * ((x < 0) != (anchor < 0)).sum())


@dataclass
class Simplifier:
    """Brings `fit` nearer to `anchor`, one change at a time, so that it may be left at any call."""

    model: Model
    axes: list[Abscissa]
    anchor: Array
    fit: Fit

    def __post_init__(self) -> None:
        self.periods = np.zeros(self.model.d)

    def run(self) -> None:
        for term in self.model.terms:
            radians = self._radians(term)
            far = (np.abs(self.fit.x - self.anchor) > 3 * radians).nonzero()[0]
            if not (len(far) or self._wrong_signs(self.fit.x, term)):
                continue
            self._find_angles(term)
            before, unlike = self.fit, np.abs(self.fit.x / self.anchor - 1) > _MEANT
            for j in far[unlike[far] & (self.periods[far] == 0)]:
                self._lower_alias(j, radians[j])
            if self.fit is not before:
                # A lag has the period of its wave.
                self._find_angles(term)
            self._turn_and_flip(term)

    def _find_angles(self, term: Mask) -> None:
        radians = self._radians(term)
        for j in np.isfinite(radians).nonzero()[0]:
            self.periods[j] = self._period(j, radians[j])

    def by_whole_turns(self, model: Model, fit: Fit) -> Fit:
        """Bring back the angles that a polish has moved, as it does on an axis far from zero."""
        for j in self.periods.nonzero()[0]:
            turn = min((2 * np.pi, 1, 360), key=lambda usual: abs(usual / self.periods[j] - 1))
            x = fit.x.copy()
            x[j] -= turn * np.round((x[j] - self.anchor[j]) / turn)
            if x[j] != fit.x[j] and model.lower[j] <= x[j] <= model.upper[j]:
                cost = model.loss.cost(residuals := model.at(x))
                if cost <= fit.tie * _BLUR:
                    fit = fit._replace(x=x, cost=cost, residuals=residuals)
        return fit

    def _radians(self, term: Mask) -> Array:
        """Return the change in each parameter that moves the term by its own size, or inf."""
        sizes, scales = np.abs(self.fit.x) * self.fit.effects, term & self.model.linear
        height = (
            sizes[scales].max() if scales.any() else np.sort(sizes[term])[(term.sum() - 1) // 2]
        )
        return np.where(term & ~self.model.linear & (height > 0), height / self.fit.effects, np.inf)

    def _changes(self, j: int, values: Array) -> Array:
        """Return a column for each of these values of one parameter."""
        x = np.tile(self.fit.x, (len(values), 1))
        x[:, j] = values
        inside = (self.model.clip(x) == x).all(axis=1)
        changes = np.full((len(x), len(self.fit.residuals)), np.nan)
        changes[inside] = self.model.residuals(x[inside]) - self.fit.residuals
        return changes.T

    def _period(self, j: int, radian: float) -> float:
        """Return about how far apart the fit's copies are near the anchor; 0 if there are none."""
        offsets = _TURN_STEP * radian * np.arange(-_TURN_STEPS, _TURN_STEPS + 1)
        if (width := self.model.upper[j] - self.model.lower[j]) < np.ptp(offsets):
            # There is no room to tell, and little harm in trying the whole range.
            return float(2 * width)
        middle = np.clip(
            self.anchor[j], self.model.lower[j] - offsets[0], self.model.upper[j] + offsets[0]
        )
        gaps = np.fmin(lengths(self._changes(j, middle + offsets)), np.inf)
        gaps /= radian * self.fit.effects[j]
        dips = (
            1 + ((gaps[1:-1] < np.minimum(gaps[:-2], 0.5)) & (gaps[1:-1] <= gaps[2:])).nonzero()[0]
        )
        if len(dips) < 2 or gaps[dips[0] : dips[1]].max() < 0.6:
            return 0.0
        # A width has two copies as well, but of opposite signs. On an axis far from zero a
        # frequency seems to repeat, but within a sliver of itself.
        is_even = (
            lengths(self._changes(j, -self.fit.x[[j]]))[0] < 1e-9 * radian * self.fit.effects[j]
        )
        return 0.0 if is_even or abs(middle) > 1e3 * radian else float(np.diff(offsets[dips])[0])

    def _lower_alias(self, j: int, radian: float) -> None:
        """Look for a lower frequency that gives the same wave, perhaps with another phase."""
        model, fit = self.model, self.fit
        at = model.solve(fit.x)
        jacobian = np.zeros((len(at.residuals), model.d))
        jacobian[:, model.linear], jacobian[:, ~model.linear] = at.columns, model.survey(at)[0]
        # The phase makes up for most of the frequency's effect, where the axis is far from zero.
        own, phases = jacobian[:, [j]], span(jacobian[:, self.periods > 0])
        stride = radian * fit.effects[j] / lengths(own - phases.dot(phases.T.dot(own)))[0]
        basis, height, tries = span(jacobian), radian * fit.effects[j], 0
        for values in self._aliases(j, stride, own[:, 0]):
            changes = self._changes(j, values)
            gaps = np.fmin(lengths(changes - basis.dot(basis.T.dot(changes))), np.inf)
            if gaps.min() < 0.5 * height:
                x = np.where(np.arange(model.d) == j, values[gaps.argmin()], fit.x)
                found, tries = descend(model, Fits(), x), tries + 1
                if found and found.cost <= fit.plausible and abs(found.x[j] / x[j] - 1) < _MEANT:
                    self.fit = polish(model, found)
                    return
                if tries == _MATCHES:
                    return

    def _aliases(self, j: int, stride: float, column: Array) -> Iterator[Array]:
        """Yield values to try: those that the spectrum shows, or without an axis all lower ones."""
        size = abs(self.fit.x[j])
        sign = -1.0 if self.anchor[j] < 0 or self.model.upper[j] <= 0 else 1.0
        axes = [axis for axis in self.axes if len(axis.values) == len(column)]
        for axis in axes:
            *rates, periods = axis.frequencies(column)[:, :1]
            lower = [rate for rate in rates if rate.size and rate[0] < size - 4 * stride]
            longer = [periods] if periods.size and size < 2 * np.pi / axis.nyquist else []
            yield from (sign * value for value in lower + longer)
        # Under a radian a point, no lower frequency gives the same values.
        if not axes and size > stride * len(column) / 2:
            steps = np.arange(1, min(size / stride - 4, 4 * len(column), _MOST_STEPS))
            for first in range(0, len(steps), _BATCH):
                yield sign * stride * steps[first : first + _BATCH]

    def _turn_and_flip(self, term: Mask) -> None:
        """Negate parameters of a term, and put each angle within half a turn of the anchor."""
        model, start, angles = self.model, self.fit.x, term & (self.periods > 0)
        wrong = (term & ~angles & ~model.linear & ((start < 0) != (self.anchor < 0))).nonzero()[0]
        subsets = [some for n in range(4, 0, -1) for some in combinations(wrong[:8], n)]
        for some in [*subsets[:_MOST_FLIPS], ()]:
            x = start.copy()
            x[list(some)] *= -1
            for j in angles.nonzero()[0] if angles.any() else [None]:
                signs, turns = self._rank(self.fit.x, term)
                if not signs and turns <= 0.55:
                    return
                found = self._refit(model.clip(x), j, term)
                if found and found.cost <= self.fit.tie * _BLUR:
                    x = found.x
                    if self._rank(x, term) < (signs, turns + 1e-9):
                        self.fit = found

    def _refit(self, x: Array, angle: int | None, term: Mask) -> Fit | None:
        """Solve for the linear parameters, and for the plainest value of the angle, if any."""
        model, fit = self.model, self.fit
        if angle is None:
            [solved] = model.predict(x[None])
            return Fit(solved.x, solved.cost, solved.residuals, fit.effects, fit.converged)
        trials = np.tile(x, (_PLACES, 1))
        ends = model.clip(self.anchor + np.outer([-0.5, 0.5], self.periods))
        trials[:, angle] = np.linspace(*ends[:, angle], _PLACES)
        places = model.predict(trials)
        costs = np.array([place.cost for place in places])
        good = (costs <= costs.min() + 0.3 * (np.median(costs) - costs.min())).nonzero()[0]
        starts = [places[i].x for i in good] or [x]
        return descend(model, Fits(), min(starts, key=lambda x: self._rank(x, term)))

    def _rank(self, x: Array, term: Mask) -> tuple[float, float]:
        """Return how wrong the term's signs are, and the most turns that an angle is off."""
        angles = term & (self.periods > 0)
        turns = np.abs(x - self.anchor)[angles] / self.periods[angles]
        return self._wrong_signs(x, term & ~angles), float(turns.max(initial=0.0))

    def _wrong_signs(self, x: Array, which: Mask) -> float:
        """A negative width is a little stranger than a negative height."""
        wrong = which & ((x < 0) != (self.anchor < 0))
        return float(np.where(self.model.linear, 1.0, 1.5)[wrong].sum())
