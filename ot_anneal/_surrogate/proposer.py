"""Choose points by stages of annealing, in which a model picks among the particles' moves."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ot_anneal._checks import Array, Indices
from ot_anneal._core.energy import INFEASIBLE
from ot_anneal._space.space import Space
from ot_anneal._surrogate.merit import Merit
from ot_anneal._surrogate.process import GaussianProcess
from ot_anneal._surrogate.regions import Region, Terrain
from ot_anneal.schedules import Adaptive
from ot_anneal.stage import Stage, gibbs_weights
from ot_anneal.velocity._protocol import Velocity, displacement_of

# The particles of a stage, and the points of the Latin hypercube that comes before the first.
PARTICLES, FIRST_POINTS = 8, 5
# The regions take turns, each with a factor on the model's deviation: a high one explores.
_TURNS = (("whole", 3), ("whole", 1), ("other basin", 2), ("whole", 6), ("near best", 1))
# The turns once the best point has no more to gain.
_POLISHED_TURNS = (("other basin", 1), ("whole", 3), ("best basin", 1), ("other basin", 1))
# In this last share of a known budget, exploring would come too late to be followed up.
_LAST_SHARE, _LAST_TURNS = 0.2, (("whole", 0.5), ("near best", 0.5))
# Far from all points the model expects a value this share of the way to the worst one. Without
# that it spends its turns on the corners of the box.
_PESSIMISM = 0.25
# The points in a model of the whole space, and in a local one, plus two for each variable.
_WHOLE_SIZE, _LOCAL_SIZE, _LARGEST = 80, 50, 160
# A local model has half of the points, but this many more than there are variables.
_LEAST_SURPLUS = 8
# No more evaluations than this are looked at, and no more pending points are modelled.
_MOST_SEEN, _MOST_PENDING = 360, 48
# A stage's moves: anywhere in the region, and around the particles.
_ANYWHERE, _AROUND = 50, 110
# So many of the best climb, and as many of those from anywhere, which may reach other peaks.
_CLIMBERS = 6
# The random points among which to look for one that is left, in a small space.
_DRAWS = 2000
# A constraint is modelled once a point has less than this share of the most room seen.
_NEARLY_BROKEN = 0.1


class Evaluations(NamedTuple):
    """Points `x`, oldest first, with the `energies` that rank them.

    `values` is not finite where there is none. `limits`, shape (n, m), are the constraints,
    which hold where they are at most zero.
    """

    x: Array
    energies: Array
    values: Array
    limits: Array

    def take(self, rows: Any) -> "Evaluations":
        return Evaluations(*(column[rows] for column in self))


def digest(energies: Array) -> Indices:
    """Return the rows that stand for a long record: the lowest, the latest and a spread."""
    n, third = len(energies), _MOST_SEEN // 3
    if n <= _MOST_SEEN:
        return np.arange(n)
    lowest, spread = energies.argpartition(third)[:third], np.arange(third) * n // third
    return np.unique(np.concatenate([lowest, spread, np.arange(n - third, n)]))


class Proposer:
    """Chooses the next point from the evaluations so far. It keeps only what saves time.

    Attributes
    ----------
    stage : Stage or None
        The last stage, for those who watch.
    """

    def __init__(
        self, space: Space, velocity: Velocity, schedule: Any = None, noisy: bool = False
    ) -> None:
        self.space, self._velocity, self._noisy = space, velocity, noisy
        # A curve of temperatures says nothing of a cloud that is gathered anew for each stage.
        self._schedule = schedule if hasattr(schedule, "increment") else Adaptive()
        self._models: dict[Any, GaussianProcess] = defaultdict(
            partial(GaussianProcess, space.unordered)
        )
        self.stage: Stage | None = None

    def propose(
        self,
        seen: Evaluations,
        pending: Array,
        number: int,
        rng: np.random.Generator,
        is_new: Callable[[Array], bool],
        held: Array | None = None,
        total: float = np.inf,
    ) -> Array:
        """Return the point for the evaluation of this `number`; a new one if it finds any.

        Variables keep their value in `held`, unless that is NaN. `total` is the number at which
        the proposals will end, if that is known.
        """
        space, self._rng = self.space, rng
        self._held = np.full(space.d, np.nan) if held is None else held
        seen = seen.take(digest(seen.energies))
        order = seen.energies.argsort(kind="stable")
        seen = seen.take(order)
        # A variable that is out of play rests where the best point that had it put it. So a move
        # to another branch of the space starts from that branch's best settings.
        self._rest = seen.x[space.active(seen.x).argmax(axis=0), np.arange(space.d)]
        seen, pending = seen._replace(x=self._fill(seen.x)), self._fill(pending)
        terrain = Terrain(space, seen.x, seen.energies, self._models["whole", "value"].lengths)
        turns: Sequence[tuple[str, float]]
        turns = _TURNS if number < (1 - _LAST_SHARE) * total else _LAST_TURNS
        turns = _POLISHED_TURNS if terrain.is_polished else turns
        turn, boldness = turns[number % len(turns)]
        # Bold moves go to the walls, so they are tamed where those have proved poor.
        self._boldness = min(boldness, boldness**terrain.promise_of_walls)
        for kind, region in self._regions(turn, terrain, order):
            merit = self._fit(kind, region, seen, pending, number)
            moves = self._moves(region, merit, self._transport(region, merit, seen))
            if (point := next(filter(is_new, space.snap(moves)), None)) is not None:
                return point
        draws = space.snap(self._hold(space.sample(rng, _DRAWS)))
        draws = rng.permutation(np.unique(draws, axis=0))
        return next(filter(is_new, draws), draws[0])

    def _regions(self, kind: str, terrain: Terrain, order: Indices) -> Iterator[tuple[str, Region]]:
        """Yield the region whose turn it is, and the whole space in case that has nothing new."""
        n, d = len(order), self.space.d
        size = min(_LOCAL_SIZE + 2 * d, max(n // 2, d + _LEAST_SURPLUS), _LARGEST)
        if n > size + _LEAST_SURPLUS // 2:
            if kind == "near best":
                yield kind, terrain.near_best(size)
            elif kind == "best basin":
                yield kind, terrain.best_basin(size)
            elif kind == "other basin" and (region := terrain.other_basin(size, self._rng)):
                yield kind, region
        yield "whole", terrain.whole(min(_WHOLE_SIZE + 2 * d, _LARGEST), np.argsort(-order))

    def _fit(
        self, kind: str, region: Region, seen: Evaluations, pending: Array, number: int
    ) -> Merit:
        """Model the values, the constraints that some point breaks, and the failures."""
        x, energies, values, limits = seen.take(region.rows)
        unit, pending = region.to_unit(x), region.to_unit(pending)
        pending = pending[np.abs(pending - 0.5).max(axis=1).argsort()[:_MOST_PENDING]]
        valued, measured = np.isfinite(values), np.isfinite(limits).all(axis=1)
        highest = limits[measured].max(axis=0, initial=-1e300)
        lowest = limits[measured].min(axis=0, initial=1e300)
        broken = highest > _NEARLY_BROKEN * lowest
        failed = (energies >= INFEASIBLE) & ~(measured & (limits > 0).any(axis=1))
        # Counting noise as a gain would draw a whole batch to one point.
        merit = Merit(None, 0.0, [], 0.0 if self._noisy or len(pending) else 1.0)
        if broken.any():
            merit.limits.append(self._models[kind, "limits"])
            merit.limits[-1].fit(unit[measured], limits[measured][:, broken], number)
        if failed.any():
            merit.limits.append(self._models[kind, "failures"])
            merit.limits[-1].fit(unit, np.where(failed, 1.0, -1.0)[:, None], number)
        if valued.any():
            merit.value = model = self._models[kind, "value"]
            # Halves cannot overflow.
            model.fit(unit[valued], values[valued, None] / 2 - values[valued].min() / 2, number)
            is_held = not np.isnan(self._held).all()
            model.lean(_PESSIMISM, 1 if is_held else self._boldness)
            heights = (model.predict(unit[valued]).mean if self._noisy else model.y)[:, 0]
            rivals = ((energies < INFEASIBLE) & (region.rows >= region.centre))[valued]
            merit.goal = heights[rivals].min(initial=heights.max())
            if is_held:
                # Held values may put the best out of reach, and then only the unknown would score.
                reachable = model.predict(region.to_unit(self._hold(x))).mean.min()
                merit.goal = max(merit.goal, reachable)
            if len(pending) or not valued.all():
                # A failure leaves nothing to learn at its point, though it gives no value.
                guesses = model.believe(np.concatenate([pending, unit[~valued]]))[: len(pending), 0]
                for limit in merit.limits if len(pending) else ():
                    guesses[(limit.believe(pending) > 0).any(axis=1)] = np.inf
                merit.goal = guesses.min(initial=merit.goal)
        return merit

    def _transport(self, region: Region, merit: Merit, seen: Evaluations) -> Array:
        """Reweight the region's best points to a lower temperature; return starts along the way."""
        x, energies, *_ = seen.take(region.rows[region.rows >= region.centre][:PARTICLES])
        x, rng = self.space.unwrap(x, x[0]), self._rng
        increment = self._schedule.increment(energies)
        beta = increment or 1.0
        self.stage = stage = Stage(
            x=x,
            energies=energies,
            weights=gibbs_weights(energies, increment),
            beta=beta,
            next_beta=beta + increment,
            rng=rng,
            whitened=region.to_unit(x) / _lengths(merit) * ~self.space.unordered,
            beta_at=lambda share: beta + share * increment,
            infeasible=(energies >= INFEASIBLE) & (energies < np.inf),
        )
        displacement = displacement_of(self._velocity, stage) * ~self.space.unordered
        movers = rng.integers(len(x), size=_AROUND)
        shares = 1.0 if getattr(self._velocity, "jumps", False) else rng.random((_AROUND, 1))
        starts = x[movers] + shares * displacement[movers]
        starts[: _AROUND // 4] = x[0]
        return starts

    def _moves(self, region: Region, merit: Merit, starts: Array) -> Array:
        """Return moves from these starts, the most promising first."""
        space, lengths = self.space, _lengths(merit)

        def rated(unit: Array) -> tuple[Array, Array]:
            x = np.where(region.fixed, starts[0], region.from_unit(unit))
            x = self._fill(space.clip(space.snap(self._hold(x))))
            return x, merit(region.to_unit(x))

        anywhere = self._rng.random((_ANYWHERE, space.d))
        around = self._jiggle(region.to_unit(starts), lengths, 1.0)
        x, merits = rated(np.concatenate([anywhere, around]))
        best = x[np.argsort(-merits, kind="stable")[:_CLIMBERS]]
        best = np.concatenate([x[np.argsort(-merits[:_ANYWHERE])[:_CLIMBERS]], best])
        best[-1] = self._hold(starts[0])
        free = space.active(best) & ~space.unordered & np.isnan(self._held)
        unit = merit.climb(region.to_unit(best), free)
        more = [unit, self._jiggle(np.repeat(unit, 5, axis=0), lengths, 0.1)]
        if merit.value is not None and merit.limits and free[-1].any():
            more.append(merit.follow_limits(region.to_unit(best[-1]), free[-1])[None])
        more_x, more_merits = rated(np.concatenate(more))
        x, merits = np.concatenate([x, more_x]), np.append(merits, more_merits)
        return x[np.argsort(-merits, kind="stable")]

    def _jiggle(self, unit: Array, lengths: Array, most: float) -> Array:
        """Step in some variables, by up to about `most` of the region; redraw some labels."""
        rng, unordered, (n, d) = self._rng, self.space.unordered, unit.shape
        stretch = np.minimum(lengths / np.median(lengths), 3)
        sizes = most * 10 ** (-2 * rng.random((n, 1)) ** 2) * stretch
        moved = rng.random((n, d)) < rng.uniform(1 / d, 1, (n, 1))
        moved[np.arange(n), rng.integers(d, size=n)] = True
        stepped = unit + moved * sizes * rng.standard_normal((n, d))
        redrawn = rng.random((n, d)) < 0.5 / max(unordered.sum(), 2)
        return np.where(unordered, np.where(redrawn, rng.random((n, d)), unit), stepped)

    def _hold(self, x: Array) -> Array:
        return np.where(np.isnan(self._held), x, self._held)

    def _fill(self, x: Array) -> Array:
        return np.where(self.space.active(x), x, self._rest)


def _lengths(merit: Merit) -> Array:
    return (merit.value or merit.limits[0]).lengths
