"""Descent with integer variables: moves on the lattice, in turn with descents between them."""

from functools import partial

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._core.differences import along_axes
from ot_anneal._core.energy import ranked, value_of
from ot_anneal._core.minima import Minimum
from ot_anneal._core.objective import Objective
from ot_anneal._local.exchanges import Steps, exchanges
from ot_anneal._local.labels import LabelDescent, Settle
from ot_anneal._local.polytope import Polytope
from ot_anneal._local.projection import shortest_step
from ot_anneal._local.separable import separable_model

# How many of the lowest neighbours get a descent of their own before a point counts as a minimum.
_NEIGHBOURS = 3
# The exchanges that are tried for each integer: where single steps are often barred, and elsewhere.
_EXCHANGES_AMONG_CHOICES, _EXCHANGES = 15, 1
_MOST_EXCHANGES, _BATCH = 1000, 16
# The model's next best choices that a leader tries.
_RUNNERS_UP = 3
# Beyond this many variables a dense table of the rows and `milp` cost more than they save.
_MOST_FOR_POLYTOPE = 2000


def polytope_of(objective: Objective) -> Polytope | None:
    """Return the linear constraints of a problem with integers, if it has any."""
    space = objective.space
    if not (objective.constrained and space.has_integers and space.d <= _MOST_FOR_POLYTOPE):
        return None
    if space.polytope is None:
        space.polytope = Polytope(space, partial(objective.probe, "constraints"))
    polytope: Polytope = space.polytope
    return polytope if len(polytope.matrix) and not polytope.is_empty else None


class LatticeDescent:
    """Tries ever costlier kinds of move, and goes back to single steps when one has paid.

    `settle` descends in the continuous variables alone.
    """

    def __init__(self, objective: Objective, settle: Settle) -> None:
        self.objective, self.space, self.settle = objective, objective.space, settle
        self.polytope = polytope_of(objective)
        self.mixed = not self.space.integer.all()
        self._ordered = self.space.integer & ~self.space.unordered
        # A jump that a nonlinear row then forbids would cost a whole descent.
        self._is_linear = self.polytope is not None and self.polytope.is_whole
        self._trusts_model = self._is_linear or not self.mixed

    def run(self, point: Minimum) -> Minimum:
        point = self._repaired(point)
        if self.space.unordered.any():
            return LabelDescent(self.objective, self._with_labels_held).run(point)
        return self._with_labels_held(point, None)

    def _with_labels_held(self, point: Minimum, incumbent: float | None) -> Minimum:
        if not self._ordered.any():
            return self.settle(point, incumbent)
        settled = not self.mixed
        while True:
            steps, energies = self._single_steps(point.x)
            if energies.min(initial=np.inf) < point.energy:
                point, settled = self._stride(point, steps, energies), not self.mixed
                continue
            if not settled:
                before, point, settled = point, self.settle(point, incumbent), True
                if not (point.polished or self._is_linear):
                    return point
                if self.space.distance(before.x, point.x) > 1e-3:
                    continue
            lower = self._by_model(point, steps) or self._by_exchange(point, steps, energies)
            if lower is None:
                return point if self.mixed else point._replace(polished=True)
            point = lower

    def _at(self, x: Array) -> Minimum:
        return Minimum(x, float(self.objective.values(x[None])[0]), polished=False)

    def _values(self, x: Array) -> Array:
        """Return what `fun` gives, feasible or not."""
        return ranked([value_of(answer) for answer in self.objective.measure(x)[1]])

    def _leads(self, point: Minimum) -> bool:
        best = self.objective.archive.best_energy
        return point.energy <= best + 1e-6 * abs(best)

    def _repaired(self, point: Minimum) -> Minimum:
        if self.polytope is None or self.polytope.holds(point.x):
            return point
        # Equal weights would leave the choice among equally near points to the solver's habits.
        rng = np.random.default_rng(self.objective.budget.nfev)
        x = self.polytope.nearest(point.x, rng.uniform(1, 2, self.space.d))
        return point if x is None else self._at(x)

    def _single_steps(self, x: Array) -> tuple[Steps, Array]:
        """Return the steps from `x`, and the energy after each."""

        def read(points: Array) -> Array:
            energies, answers = self.objective.measure(points)
            return np.column_stack([energies, ranked([value_of(answer) for answer in answers])])

        space = self.space
        up, down = (np.flatnonzero(self._ordered & (space.snap(x + s) != x)) for s in (1, -1))
        axes, signs = np.concatenate([up, down]), np.repeat([1.0, -1.0], [len(up), len(down)])
        # The first row is `x` itself, whose value an energy does not tell if it is infeasible.
        table = along_axes(read, x, np.append(0, axes), np.append(x[0], x[axes] + signs))
        return Steps(axes, signs, ranked(table[1:, 1] - table[0, 1])), table[1:, 0]

    def _stride(self, point: Minimum, steps: Steps, energies: Array) -> Minimum:
        """Take all the steps that pay at once, or else the best; then double it while that pays."""
        together, single = np.zeros((2, self.space.d))
        pay, k = energies < point.energy, energies.argmin()
        np.add.at(together, steps.axes[pay], steps.signs[pay])
        single[steps.axes[k]] = steps.signs[k]
        best = Minimum(point.x + single, float(energies[k]), polished=False)
        for step in (together, single):
            best = self._doubled(point.x, step, best)
        return best

    def _doubled(self, start: Array, step: Array, best: Minimum) -> Minimum:
        while step.any():
            x = self.space.snap(start + step)
            if (x != best.x).any():
                if not (further := self._at(x)).energy < best.energy:
                    break
                best = further
            elif np.abs(step).max() > 1:
                break
            step = 2 * step
        return best

    def _by_model(self, point: Minimum, steps: Steps) -> Minimum | None:
        """Jump to where a separable model is lowest, which solves a linear problem outright."""
        if self.polytope is None or not self._trusts_model:
            return None
        model = separable_model(self._values, self.space, point.x, steps)
        shunned: list[Array] = []
        for _ in range(1 + _RUNNERS_UP * (self.mixed and self._leads(point))):
            if model is None or (x := self.polytope.lowest(point.x, model, shunned)) is None:
                break
            shunned.append(x)
            if (x != point.x)[self.space.integer].any():
                found = self.settle(self._at(x), point.energy) if self.mixed else self._at(x)
                if found.energy < point.energy:
                    return found
        self._trusts_model = False
        return None

    def _by_exchange(self, point: Minimum, steps: Steps, energies: Array) -> Minimum | None:
        space, constrained = self.space, self.objective.constrained
        are_choices = constrained or space.scale[self._ordered].max() <= 2
        each = _EXCHANGES_AMONG_CHOICES if are_choices and not self.mixed else _EXCHANGES
        if self.mixed and self._leads(point):
            each *= _NEIGHBOURS
        most = min(each * int(self._ordered.sum()), _MOST_EXCHANGES)
        points = exchanges(point.x, steps, self.polytope, most)
        if self.mixed:
            return self._by_coupled_move(point, points, steps, energies)
        for first in range(0, len(points), _BATCH):
            batch = points[first : first + _BATCH]
            if (values := self.objective.values(batch)).min() < point.energy:
                best = Minimum(batch[values.argmin()], float(values.min()), polished=False)
                return self._doubled(point.x, best.x - point.x, best)
        return None

    def _by_coupled_move(
        self, point: Minimum, exchanged: Array, steps: Steps, energies: Array
    ) -> Minimum | None:
        """A move may pay only once the other variables have followed it. Only leaders earn that."""
        polytope, leads = self.polytope, self._leads(point)
        if not (leads or self._is_linear):
            return None
        order = energies.argsort(kind="stable")[:_MOST_EXCHANGES]
        singles = np.tile(point.x, (len(order), 1))
        singles[np.arange(len(order)), steps.axes[order]] += steps.signs[order]
        if polytope is None:
            points = np.concatenate([singles, exchanged])
            energies = np.concatenate([energies[order], self.objective.values(exchanged)])
        else:
            points = np.array([_followed(polytope, x) for x in (*singles, *exchanged)])
            energies = self.objective.values(points)
        # Under constraints the step that pays is often infeasible at first, and so ranks last.
        every_step = leads and self.objective.constrained
        lowest = _NEIGHBOURS if leads else energies.min() < point.energy
        for rank, i in enumerate(energies.argsort(kind="stable")):
            if rank >= lowest and not (every_step and i < len(singles)):
                continue
            found = self.settle(Minimum(points[i], float(energies[i]), False), point.energy)
            if found.energy < point.energy - 1e-9 * abs(point.energy):
                return found
        return None


def _followed(polytope: Polytope, x: Array) -> Array:
    """Move the continuous variables of `x` just inside the polytope, by the shortest way."""
    x, pinned = polytope.pin(x)
    moving = ~polytope.space.integer & ~pinned
    part = polytope.space.part(moving)
    slopes = polytope.matrix[:, moving] * part.scale
    sizes = np.linalg.norm(slopes, axis=1)
    if not (rows := sizes > 0).any():
        return x
    gaps = (polytope.matrix @ x + polytope.offsets)[rows] / sizes[rows]
    equal = polytope.equal[rows]
    unit_slopes = slopes[rows] / sizes[rows, None]
    step = shortest_step(part, x[moving], gaps + 1e-13 * ~equal, unit_slopes, equal)
    if step is not None:
        x[moving] = part.clip(x[moving] + step * part.scale)
    return x
