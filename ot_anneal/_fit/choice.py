"""Search the data, or samples of long data, and choose between the start's fit and the best."""

import math
import time
from dataclasses import dataclass, field

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._fit.abscissa import Abscissa, abscissae
from ot_anneal._fit.fits import Fit, Fits
from ot_anneal._fit.guesses import Guesses
from ot_anneal._fit.model import Model
from ot_anneal._fit.polish import moved, polish
from ot_anneal._fit.recipe import FitSearch, leaves_noise
from ot_anneal._fit.sample import sample
from ot_anneal._fit.simplify import Simplifier, strangeness

# Data of more points than this are searched on samples, at most so many.
_LONG, _MOST_SAMPLES = 6000, 3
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
    respects : bool
        Whether the start is the user's, so that its fit is kept unless another is much better.
    deadline : float
        When the search must end, by `time.monotonic`.
    is_limited : bool
        Whether the user has set a limit on calls or time.
    own : Fit or None
        The fit that the start leads to.
    rivals : list of Fit
        The other fits that were found.
    """

    whole: Model
    start: Array
    anchor: Array
    respects: bool
    axes: list[Array]
    rng: np.random.Generator
    deadline: float
    is_limited: bool
    own: Fit | None = None
    rivals: list[Fit] = field(default_factory=list)

    def run(self, opening: Array | None) -> Fit | None:
        """Begin at SciPy's answer, if there is one. Return None if no point has residuals."""
        whole, tally = self.whole, self.whole.tally
        self._scipy_calls = tally.fun
        if opening is None:
            whole.at(self.start)
        with tally.at_most(_LEAST_BOUGHT * whole.d, self.deadline):
            while whole.best_cost == math.inf:
                guesses = Guesses(whole, Fits(), self.start, abscissae(self.axes, 1), self.rng)
                whole.residuals(guesses.draw(whole.d))
        if whole.best_cost == math.inf:
            return None
        axes = abscissae(self.axes, len(whole.best_residuals))
        if len(whole.best_residuals) > _LONG:
            return self._on_samples(opening, axes)
        search = FitSearch(whole, self.start, axes, self.rng)
        self.own = self._search(search, opening, _QUICK)
        if not search.fits.ranked:
            return None
        fit = self._finished(search, self._choose(search.fits.ranked, self.own))
        with tally.at_most(math.inf, self.deadline):
            search.finish_others()
        self.rivals = search.fits.ranked
        return fit

    def _on_samples(self, opening: Array | None, axes: list[Abscissa]) -> Fit | None:
        """Search samples, until the best fit leaves only noise in all the data."""
        whole, found = self.whole, self.rivals
        for turn in range(_MOST_SAMPLES):
            model, part_axes, is_cheap = sample(whole, self.start, axes, self.rng, turn > 0)
            search = FitSearch(model, self.start, part_axes, self.rng)
            if turn:
                # A wave may be too fast for the sample's own spectrum.
                lines = [axis.frequencies(whole.best_residuals).ravel() for axis in axes]
                search.guesses.hints = np.concatenate([np.empty(0), *lines])
                self._search(search, whole.best_x, 0)
            elif own := self._search(search, opening, _QUICK if is_cheap else _QUICK_IF_LONG):
                # The sample's own minimum is a worse start than the answer for all the data.
                self.own = self._finished(search, own._replace(x=whole.best_x))
                found.append(self.own)
            if not search.fits.ranked:
                break
            if turn or not own or own.cost > search.fits.plausible():
                found.append(self._finished(search, self._choose(search.fits.ranked, None)))
            best = min(found, key=lambda fit: fit.cost)
            if leaves_noise(best, whole, axes) or (turn and best is not found[-1]):
                break
        return self._choose(found, self.own) if found else None

    def _search(self, search: FitSearch, opening: Array | None, quick: float) -> Fit | None:
        """Fill the search's fits, and return that which `opening` belongs to.

        If that seems right, the search ends at `quick` times SciPy's calls.
        """
        tally, d, own = self.whole.tally, self.whole.d, None
        left, patience = float(min(_CAP * d, _MOST)), 0.0
        if self.is_limited:
            left = tally.limit - tally.fun
            bought = _BOUGHT * left if left < math.inf else 0
            patience = min(max(bought, _LEAST_BOUGHT * d), _MOST_BOUGHT * d)
        with tally.at_most(left - min(0.2 * left, _FOR_CLOSING * d), self.deadline):
            if opening is not None:
                with tally.at_most(min(0.4 * left, _FOR_CLOSING * d)):
                    own = search.follow(opening)
            brief = self._scipy_calls + min(quick * self._scipy_calls, _MOST_QUICK * d) - tally.fun
            if self.is_limited or not (own and search.look_near(own, brief)):
                search.look_wide(patience)
        with tally.at_most(self._to_finish()):
            search.finish_best()
            search.exchange_terms()
        return own

    def _to_finish(self) -> float:
        """Return the calls that one step of finishing may take."""
        return _FOR_CLOSING * self.whole.d if time.monotonic() > self.deadline else math.inf

    def _choose(self, fits: list[Fit], own: Fit | None) -> Fit:
        """Return the start's fit if the data do not tell it from the best, else the plainest."""
        best = min(fits, key=lambda fit: fit.cost)
        if self.respects and own and own.converged and own.cost <= best.plausible:
            return own
        ties = (fit for fit in fits if fit.cost <= best.tie)
        return min(ties, key=lambda fit: strangeness(fit.x, self.anchor))

    def _finished(self, search: FitSearch, fit: Fit) -> Fit:
        """Return the plainest form of a fit, polished on all the data."""
        whole, simplifier = self.whole, Simplifier(search.model, search.axes, self.anchor, fit)
        if search.model is not whole:
            simplifier.fit = moved(search.model, fit, fit.x)
        with whole.tally.at_most(self._to_finish()):
            simplifier.run()
        fit = simplifier.fit
        if search.model is not whole:
            effects = fit.effects * math.sqrt(len(whole.best_residuals) / len(fit.residuals))
            fit = moved(whole, fit._replace(effects=effects, converged=False), fit.x)
        simplifier = Simplifier(whole, [], self.anchor, fit)
        with whole.tally.at_most(self._to_finish()):
            if fit.jacobian is None:
                simplifier.fit = polish(whole, fit)
            # On an axis far from zero, the least change of a frequency turns its phase round.
            for j in ((abs(simplifier.fit.x - fit.x) > 0.01) & ~search.model.linear).nonzero()[0]:
                simplifier.wrap(int(j))
        return simplifier.fit
