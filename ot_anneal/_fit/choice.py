"""Search the data, or samples of long data, and choose between the start's fit and the best."""

import math
from dataclasses import dataclass, field

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._fit.abscissa import abscissae, looks_like_noise
from ot_anneal._fit.fits import Fit, Fits
from ot_anneal._fit.guesses import Guesses
from ot_anneal._fit.model import Model
from ot_anneal._fit.polish import polish
from ot_anneal._fit.recipe import FitSearch
from ot_anneal._fit.residuals import Indices
from ot_anneal._fit.simplify import Simplifier, strangeness

# Data of more points than this are searched on samples of the second size, at most so many.
_LONG, _SAMPLE, _MOST_SAMPLES = 6000, 2000, 3
# A later sample also takes this many stretches, of so many points, where the fit is worst.
_STRETCHES, _STRETCH = 30, 32
# A start that seems right costs about this many times SciPy's calls, or the second if each call
# takes all of long data, and at most the third for each parameter.
_QUICK, _QUICK_IF_LONG, _MOST_QUICK = 10, 3, 150
# Without a limit a search ends after this many calls for each parameter, and so many in all.
_CAP, _MOST = 5000, 100_000
# A limit buys a patience of this share of itself, but for each parameter no less and no more than
# these. Many write a huge limit for "none".
_BOUGHT, _LEAST_BOUGHT, _MOST_BOUGHT = 1 / 8, 400, 4000
# The calls for each parameter that are kept to finish and simplify the best fit.
_FOR_CLOSING = 100


@dataclass
class Chooser:
    """Finds the fit to return.

    Attributes
    ----------
    whole : Model
        Of all the data.
    anchor : ndarray
        Of equal fits, the nearest to this is the answer.
    deadline : float
        When the search must end, by `time.monotonic`.
    own : Fit or None
        The fit that the start leads to.
    rivals : list of Fit
        The other fits that the data do not tell from the best.
    """

    whole: Model
    start: Array
    anchor: Array
    axes: list[Array]
    rng: np.random.Generator
    deadline: float
    is_limited: bool
    own: Fit | None = None
    rivals: list[Fit] = field(default_factory=list)

    def run(self, opening: Array | None, respected: float) -> Fit | None:
        """Begin at SciPy's answer, if there is one.

        Its fit is kept unless another is significantly below the cost `respected`.
        """
        whole, tally = self.whole, self.whole.tally
        self._scipy_calls = tally.fun
        whole.at(self.start if opening is None else opening)
        if whole.best_cost == math.inf:
            guesses = Guesses(whole, Fits(), self.start, abscissae(self.axes, 1), self.rng)
            with tally.at_most(_LEAST_BOUGHT * whole.d, self.deadline):
                while whole.best_cost == math.inf:
                    whole.residuals(guesses.draw(whole.d))
        if whole.best_cost == math.inf:
            return None
        self._axes = abscissae(self.axes, len(whole.best_residuals))
        if len(whole.best_residuals) > _LONG:
            return self._on_samples(opening, respected)
        search = FitSearch(whole, self.start, self._axes, self.rng)
        own = self.own = self._search(search, opening, _QUICK)
        if not search.fits.ranked:
            return None
        is_kept = own and own.converged and respected <= search.fits.plausible()
        fit = self._finished(search, own if own and is_kept else self._plainest(search))
        with tally.at_most(math.inf, self.deadline):
            search.finish_others(fit)
        plausible = search.fits.plausible()
        self.rivals = [one for one in search.fits.ranked if one.converged and one.cost <= plausible]
        return search.fits.ranked[0] if fit.cost > plausible else fit

    def _search(self, search: FitSearch, opening: Array | None, quick: float) -> Fit | None:
        """Fill the search's fits, and return that which `opening` belongs to."""
        tally, d, own, is_right = self.whole.tally, self.whole.d, None, False
        left, patience = tally.limit - tally.fun, 0.0
        if self.is_limited:
            bought = _BOUGHT * left if left < math.inf else 0
            patience = min(max(bought, _LEAST_BOUGHT * d), _MOST_BOUGHT * d)
        else:
            left = min(_CAP * d, _MOST)
        calls = left - min(0.2 * left, _FOR_CLOSING * d)
        with tally.at_most(calls, self.deadline):
            if opening is not None:
                with tally.at_most(min(calls / 2, _FOR_CLOSING * d)):
                    own = search.follow(opening)
            if (
                own
                and not self.is_limited
                and search.model.loss.cost(search.model.at(opening)) <= own.plausible
            ):
                is_right = search.look_near(
                    own, self._scipy_calls + min(quick * self._scipy_calls, _MOST_QUICK * d)
                )
            if not is_right:
                search.look_wide(patience)
        with tally.at_most(min(left - calls, 10 * _FOR_CLOSING * d) if self.is_limited else left):
            search.finish_best()
        return own

    def _plainest(self, search: FitSearch) -> Fit:
        ranked = search.fits.ranked
        ties = (
            fit
            for fit in ranked
            if fit.cost <= ranked[0].tie + fit.rounding * (fit.cost < 1e-20 * ranked[-1].cost)
        )
        return min(ties, key=lambda fit: strangeness(fit.x, self.anchor))

    def _finished(self, search: FitSearch, fit: Fit) -> Fit:
        """Return the plainest form of a fit, polished on all the data."""
        whole, simplifier = self.whole, Simplifier(search.model, search.axes, self.anchor, fit)
        with whole.tally.at_most(math.inf):
            simplifier.run()
        fit = simplifier.fit
        if search.model is not whole:
            residuals = whole.at(fit.x)
            effects = fit.effects * math.sqrt(len(residuals) / len(fit.residuals))
            fit = Fit(fit.x, whole.loss.cost(residuals), residuals, effects, False)
        with whole.tally.at_most(math.inf):
            fit = fit if fit.jacobian is not None else polish(whole, fit)
            fit = simplifier.by_whole_turns(whole, fit)
        return fit

    def _on_samples(self, opening: Array | None, respected: float) -> Fit | None:
        """Search samples, until the best fit leaves only noise in all the data."""
        whole, found, own = self.whole, [], None
        for turn in range(_MOST_SAMPLES):
            search, quick = self._search_of_sample(is_later=turn > 0)
            start = self._search(
                search, whole.best_x if turn else opening, quick if not turn else 0
            )
            if not search.fits.ranked:
                break
            best = self._plainest(search)
            if start and opening is not None and not turn:
                # The sample's own minimum is a worse start than the answer for all the data.
                found.append(own := self._finished(search, start._replace(x=opening)))
            if not (own and start and not turn and start.cost <= best.plausible):
                found.append(self._finished(search, best))
            best = min(found, key=lambda fit: fit.cost)
            softened = whole.loss.softened(best.residuals)
            if best.cost <= best.rounding or looks_like_noise(softened, self._axes):
                break
            if turn and best is not found[-1]:
                break
        if not found:
            return None
        best, self.own = min(found, key=lambda fit: fit.cost), own
        self.rivals = [fit for fit in found if fit.converged and fit.cost <= best.plausible]
        return own if own and own.converged and respected <= best.plausible else best

    def _search_of_sample(self, is_later: bool) -> tuple[FitSearch, float]:
        whole, function = self.whole, self.whole.function
        parts, residuals = 1 + bool(function.is_complex), whole.best_residuals
        n = len(residuals) // parts
        points = self._sample(n, residuals[:n], is_later)
        rows = np.concatenate([points + k * n for k in range(parts)])
        box, starts = np.column_stack([whole.lower, whole.upper]), [self.start, whole.best_x]
        model = Model(
            function.part(function.on_points(points, n)), whole.loss, box, starts, whole.tally
        )
        quick = _QUICK
        # A model that convolves or integrates gives other values on a part of the data.
        tried, size = model.at(whole.best_x), 1e-9 * np.abs(residuals).max()
        if len(tried) != len(rows) or not np.allclose(tried, residuals[rows], 1e-9, size):
            model = Model(function.rows(rows), whole.loss, box, starts, whole.tally)
            quick = _QUICK_IF_LONG
        axes = [axis.values[rows] for axis in self._axes if len(axis.values) == len(residuals)]
        search = FitSearch(model, self.start, abscissae(axes, len(rows)), self.rng)
        if is_later:
            lines = [axis.frequencies(residuals).ravel() for axis in self._axes]
            search.guesses.hints = np.concatenate([search.guesses.hints, *lines])
        return search, quick

    def _sample(self, n: int, residuals: Array, is_later: bool) -> Indices:
        """Return points from all along the axis, and later also from where the fit is worst."""
        order = next((axis.order for axis in self._axes if len(axis.order) >= n), np.arange(n))
        order = order[order < n]
        ranks = ((np.arange(_SAMPLE) + self.rng.random(_SAMPLE)) * (n / _SAMPLE)).astype(int)
        if is_later:
            means = residuals[order[: n - n % _STRETCH]].reshape(-1, _STRETCH).mean(axis=1)
            worst = np.argsort(np.abs(means - np.median(means)))[-_STRETCHES:]
            ranks = np.append(ranks, _STRETCH * worst[:, None] + np.arange(_STRETCH))
        return np.unique(order[ranks])
