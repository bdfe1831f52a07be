"""Choose points by one stage of annealing, on a cloud that is read from the trials."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ot_anneal._checks import Array
from ot_anneal._core.energy import INFEASIBLE
from ot_anneal._sampler.focus import Focus, Terrain
from ot_anneal._sampler.mover import FreshCooling, PlanningMover
from ot_anneal._sampler.points import Points
from ot_anneal._sampler.window import Window
from ot_anneal._search.loop import Annealing
from ot_anneal.dynamics._surrogate import Surrogate
from ot_anneal.stage import Cloud
from ot_anneal.velocity._protocol import Velocity

# The turns that the foci take: at first, and once the best point has no more to gain from polish.
_TURNS = ("near best", "whole", "best basin", "other basin")
_LATE_TURNS = ("other basin", "whole", "best basin", "other basin")
# The points in a model of the whole space, and in a local one, plus two for each variable.
_WHOLE_SIZE, _LOCAL_SIZE = 80, 50
# A local model has half of the points, but this many more than there are variables.
_LEAST_SURPLUS = 8
# A stage chooses one more point for each so many trials so far, up to a limit. Late in a study
# one value changes the model little, and this shares the cost of a stage among several trials.
_WIDENS_EVERY, _WIDEST = 80, 4
# A surrogate revises its lengths when the trials have grown by this factor, or by this number.
_GROWTH, _MOST_UNLEARNT = 1.25, 50


@dataclass
class Learner:
    """A surrogate, and how many trials there were when it last revised its lengths."""

    surrogate: Surrogate
    learnt_at: int = 0

    def claim_revision(self, n: int) -> bool:
        due = n >= min(_GROWTH * self.learnt_at, self.learnt_at + _MOST_UNLEARNT)
        if due:
            self.learnt_at = n
        return due


class Proposer:
    """Serves points in `d` variables. It keeps only what saves time: lengths, and spare points."""

    def __init__(self, velocity: Velocity, unordered: NDArray[np.bool_]) -> None:
        self._velocity, self.d = velocity, len(unordered)
        self._models = {kind: Learner(Surrogate(unordered)) for kind in _TURNS}
        self._spare: dict[int, Array] = {}

    def propose(self, points: Points, number: int, rng: np.random.Generator) -> Array:
        """Return the point for the trial of this `number`. It repeats one only if it must."""
        spare = self._spare.pop(number, None)
        if spare is not None and points.is_free:
            spare = points.snap(spare[None])[0]
            if points.is_new(spare):
                return spare
        width = min(1 + len(points.x) // _WIDENS_EVERY, _WIDEST)
        turn, place = divmod(number, width)
        lengths = self._models["whole"].surrogate.lengths
        terrain = Terrain(points.x, points.energies, points.ranges.unordered, lengths)
        # Points for a trial that holds some values would not suit the trials after it.
        wanted = width - place if points.is_free else 1
        for kind, focus in self._foci(terrain, len(points.x), turn, rng):
            chosen = self._stage(points, terrain.window(focus, points), focus, kind, wanted, rng)
            if len(chosen):
                if points.is_free:
                    self._spare = dict(enumerate(chosen[1:], number + 1))
                return chosen[0]
        return points.draw(rng)

    def _foci(
        self, terrain: Terrain, n: int, turn: int, rng: np.random.Generator
    ) -> Iterator[tuple[str, Focus]]:
        """Yield the focus whose turn it is, and the whole space in case that has nothing new."""
        kind = (_LATE_TURNS if terrain.is_polished else _TURNS)[turn % len(_TURNS)]
        size = min(_LOCAL_SIZE + 2 * self.d, max(n // 2, self.d + _LEAST_SURPLUS))
        if n > size + _LEAST_SURPLUS // 2:
            if kind == "near best":
                yield kind, terrain.near_best(size)
            elif kind == "best basin":
                yield kind, terrain.best_basin(size)
            elif kind == "other basin" and (focus := terrain.other_basin(size, rng)):
                yield kind, focus
        yield "whole", terrain.whole(_WHOLE_SIZE + 2 * self.d)

    def _stage(
        self,
        points: Points,
        window: Window,
        focus: Focus,
        kind: str,
        width: int,
        rng: np.random.Generator,
    ) -> Array:
        modelled = Cloud(points.x[focus.rows], points.energies[focus.rows])
        level, model = points.energies[focus.centre], self._models[kind]
        mover = PlanningMover(window, modelled, level, points.is_new, width, rng)
        mover.fit(model.surrogate, points.pending, model.claim_revision(len(points.x)))
        Annealing(mover, self._velocity, FreshCooling(), rng, INFEASIBLE).advance()
        return mover.chosen
