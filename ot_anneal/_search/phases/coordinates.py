"""Coordinate descent with wide probes, which gains sooner than a method that needs a gradient.

It moves after every few axes, where BFGS must first probe them all, and parabolas that span much of
the box look past small bumps. One pass solves a separable bowl.
"""

import math

import numpy as np

from ot_anneal._checks import Array, Indices
from ot_anneal._core import clouds
from ot_anneal._core.differences import jacobian, slopes_and_curvatures
from ot_anneal._local.line_search import parabola_vertex, search_line
from ot_anneal._search.search import Search
from ot_anneal.stage import Cloud

# The points that are averaged for a start.
_SAMPLE = 6
# The fewest axes that move together, and the most blocks of them.
_BLOCK, _MOST_BLOCKS = 4, 20
# The first probes' distance, as a share of the scale. Each pass halves it.
_FIRST_WIDTH = 0.33
# A parabola is trusted this many times as far as its probes.
_TRUST = 4
# Where curvatures were foreseen to within this share, the next block does without measuring them.
# Where to within half of it, the next two blocks, and so on up to a limit.
_FORESEEN, _MOST_UNMEASURED = 0.3, 7
# The net moves of up to so many last passes are extrapolated.
_FOLLOWED = 3


def descend_by_coordinates(search: Search) -> None:
    """Make about √d passes over the axes from the best point, for as long as they gain."""
    space, archive, objective = search.space, search.archive, search.objective
    if archive.minima.is_polished(archive.best_x):
        return
    size = max(_BLOCK, space.d // _MOST_BLOCKS, search.settings.width)
    blocks = np.array_split(search.rng.permutation(space.d), math.ceil(space.d / size))
    parabolas = _Parabolas(search)
    earlier: list[tuple[Array, float]] = []
    with search.observer.showing("sweep"), objective.sampling():
        _try_weighted_mean(search)
        if objective.has_jac or not archive.has_answer:
            return
        for k in range(round(math.sqrt(space.d))):
            start, before = archive.best_x, archive.best_energy
            widths = _FIRST_WIDTH / 2**k * space.scale
            widths = np.where(space.integer, np.ceil(widths), widths)
            widths *= search.rng.choice([-1, 1], space.d)
            for axes in map(np.sort, blocks):
                parabolas.step(axes, widths[axes])
            if before <= archive.tie():
                return
            # The first pass comes down into a valley, and the others zigzag along it.
            earlier = [(start, before), *earlier][: min(k, _FOLLOWED)]
            for start, before in earlier:
                _extrapolate(search, start, before)


def _extrapolate(search: Search, start: Array, before: float) -> None:
    """Try the bottom of a parabola along the line from an earlier point through the best one."""
    x, energy = search.archive.best
    move = search.space.offsets(start, x)
    ahead = search.objective.values(x + move / 3)[0]
    if math.isfinite(length := parabola_vertex(-1, before, 0, energy[0], 1 / 3, ahead)):
        search.objective.values(x + length * move)


def _try_weighted_mean(search: Search) -> None:
    """In many variables a sample's mean is far better than its best point.

    The sample is small and weighted by rank, so that the mean is not simply the box's centre.
    """
    space, objective, observer = search.space, search.objective, search.observer
    if observer.cloud is None:
        size = search.settings.n_particles or max(_SAMPLE, search.settings.width)
        x = np.concatenate([space.given, space.sample(search.rng, max(size - len(space.given), 0))])
        observer.cloud = Cloud(x, objective.values(x))
    x = space.unwrap(clouds.lowest(observer.cloud).x, search.archive.best_x)
    objective.values(np.average(x, axis=0, weights=np.arange(len(x), 0, -1))[None])


class _Parabolas:
    """One along each axis. A curvature costs a second probe, which is spared where it is known."""

    def __init__(self, search: Search) -> None:
        self._search, self._unmeasured = search, 0
        # For steps in units of the scale.
        self._curvatures = np.full(search.space.d, np.nan)

    def step(self, axes: Indices, widths: Array) -> None:
        """Fit those of these axes through the best point, and try their joint minimum."""
        archive, objective = self._search.archive, self._search.objective
        through, energy = archive.best_x, archive.best_energy
        space = objective.space.part(np.bincount(axes, minlength=len(through)) > 0)
        x = through[axes]

        # Along each axis, the lowest place that was probed and what it gained.
        lowest, gains = x.copy(), np.zeros(len(x))

        def probe(places: Array) -> Array:
            energies = read(places)
            for place, gain in zip(places, energy - energies, strict=True):
                better = (place != x) & (gain > gains)
                lowest[better], gains[better] = place[better], gain
            return energies

        def read(places: Array) -> Array:
            points = np.tile(through, (len(places), 1))
            points[:, axes] = places
            energies = objective.values(points)
            return np.where(energies < archive.ceiling, energies, np.inf)

        # An axis that was never measured is taken to be like the others.
        measured = np.isfinite(self._curvatures)
        usual = self._curvatures[measured].sum() / measured.sum()
        curvatures = np.where(measured, self._curvatures, usual)[axes] / space.scale**2
        if self._unmeasured:
            self._unmeasured -= 1
            slopes = jacobian(
                lambda z: probe(z) - (z - x) ** 2 @ curvatures / 2, space, x, energy, widths
            )
        else:
            foreseen = curvatures
            slopes, curvatures = slopes_and_curvatures(probe, space, x, energy, widths)
            self._curvatures[axes] = curvatures * space.scale**2
            error = np.sqrt(np.mean((foreseen / curvatures - 1) ** 2))
            self._unmeasured = int(min(np.nan_to_num(_FORESEEN / error), _MOST_UNMEASURED))
        stiffness = np.maximum(curvatures, np.abs(slopes / widths) / _TRUST)
        step = space.clip(x - np.nan_to_num(slopes / stiffness)) - x
        search_line(lambda z: read(z[None])[0], space, x, energy, step, slopes @ step, 1, 2, most=2)
        if energy - archive.best_energy < gains.sum() > gains.max():
            # Parabolas have missed the bumps that the probes found.
            read(lowest[None])
