"""Global searches along the axes, which solve separable problems one variable at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.minima import Minimum
from ot_anneal._local.line_search import parabola_vertex
from ot_anneal._local.magnitudes import small_variables, trusted_tie
from ot_anneal._search.phases.descend import descend_from_best
from ot_anneal._search.search import Search
from ot_anneal._space.space import Space

# How many dips of the profile are refined, round by round.
_REFINED = (4, 3, 2, 1)
# A shorter move than this, as a share of the scale, is only a refinement.
_ANOTHER_WELL = 0.005
# The walk by decades: two places in each, and how far it goes at most.
_DOWN, _UP = np.arange(0, 200).reshape(-1, 8) / 2, np.arange(0, 60).reshape(-1, 2) / 2
# Values that differ by this share of what is at stake count as level.
_LEVEL, _NOTHING = 1e-3, 1e-40


@dataclass
class Sweep:
    """Searches along the axes in turn from a new best point, for as long as that pays.

    Attributes
    ----------
    credit : int
        The axes that it may try in vain, and as many more for each deeper well that it finds.
    grid : int
        The points across the box on one axis. As many more lie near the best point.
    """

    credit: int = 4
    grid: int = 20

    def __post_init__(self) -> None:
        self._swept_energy = math.inf

    def run(self, search: Search) -> None:
        if not trusted_tie(search.objective) < self._swept_energy:
            return
        d, credit = search.space.d, self.credit
        while credit:
            with search.observer.showing("sweep"):
                for axis in search.rng.permutation(d):
                    credit += self.credit if self._finds_a_well(search, axis) else -1
                    credit = min(credit, self.credit + 2 * d)
                    if not credit:
                        break
                best = Minimum(search.archive.best_x, search.archive.best_energy, polished=False)
                small_variables(search.objective, best)
            descend_from_best(search)
        self._swept_energy = search.archive.best_energy

    def _finds_a_well(self, search: Search, axis: int) -> bool:
        """Search the line through the best point along one axis."""
        space, archive, rng, x = search.space, search.archive, search.rng, search.archive.best_x
        if space.unordered[axis]:
            search.objective.values(space.other_labels(x, axis, rng))
            return bool(archive.best_x[axis] != x[axis])
        known = float(x[axis])
        profile = {known: archive.best_energy}

        def measure(places: Array) -> Array:
            points = np.tile(x, (len(places), 1))
            points[:, axis] = places
            points = space.snap(space.clip(points))
            new = {at: i for i, at in enumerate(points[:, axis].tolist()) if at not in profile}
            energies = search.objective.values(points[list(new.values())])
            profile.update(zip(new, energies.tolist(), strict=True))
            return np.array([profile[at] for at in points[:, axis].tolist()])

        def grid() -> Array:
            return (np.arange(self.grid) + rng.random()) / self.grid

        def lowest() -> float:
            return min(profile, key=profile.__getitem__)

        low, width = (side[axis] for side in space.window(rng))
        measure(low + width * grid())
        if space.any_magnitude[axis]:
            _walk_decades(measure, space, axis, archive.best_energy, rng.random() / 2)
        # Wells narrower than the grid are likeliest to be deep near the best point.
        zoom = width * 10 ** rng.uniform(-1.5, -0.6)
        measure(lowest() + zoom * (grid() - 0.5))
        for dips in _REFINED:
            measure(np.array(_dips(sorted(profile.items()), known)[:dips]))
        return bool(abs(lowest() - known) > _ANOTHER_WELL * space.scale[axis])


def _walk_decades(
    measure: Callable[[Array], Array], space: Space, axis: int, best: float, phase: float
) -> None:
    """Go down until the value is that at zero, and up an open side until it rises."""
    lower, upper, scale = space.lower[axis], space.upper[axis], space.scale[axis]
    near = min(max(lower, 0.0), upper)
    (floor,) = measure(np.array([near]))
    stake = max(_LEVEL * abs(floor - best), 1e-9 * abs(floor), _NOTHING)
    for side in (lower, upper):
        if side == near:
            continue
        top = math.copysign(min(scale, abs(side)), side)
        for decades in _DOWN:
            *_, before, last = measure(places := top * 10 ** -(1 + phase + decades))
            arrived = (
                abs(last - floor) <= stake if floor < math.inf else before < last or last == floor
            )
            if arrived or abs(places[-1]) <= abs(near):
                break
        level = best
        for decades in () if space.boxed[axis] else _UP:
            last = measure(places := top * 10 ** (phase + decades))[-1]
            if last > level + _LEVEL * abs(level) or abs(places[-1]) >= abs(side):
                break
            level = last


def _dips(profile: list[tuple[float, float]], known: float) -> list[float]:
    """Return the estimated bottom of each dip but the `known` one, deepest first."""
    dips = []
    for (a, fa), (b, fb), (c, fc) in zip(profile, profile[1:], profile[2:], strict=False):
        if fa > fb <= fc and b != known:
            vertex = parabola_vertex(a, fa, b, fb, c, fc)
            dips.append((fb, (a + b) / 2 if math.isnan(vertex) else vertex))
    return [vertex for _, vertex in sorted(dips)]
