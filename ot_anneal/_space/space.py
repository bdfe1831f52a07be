"""The free variables: their bounds, their scale, and where to look first."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ot_anneal._checks import Array, Mask
from ot_anneal._space.inputs import (
    read_integrality,
    read_names,
    read_periodic,
    read_start_and_bounds,
)
from ot_anneal._space.inside import Inside

# Open sides end here, so that a run that slides away never hands `fun` an infinity.
_FAR = 1e150
# Users write 1e20 and the like to mean "no bound".
_AS_GOOD_AS_OPEN, _AS_GOOD_AS_OPEN_WITHOUT_START = 1e12, 1e18
# A range across zero that is this wide is no estimate of a size either.
_VAST = 1e8
# A range of one sign spans decades if its near end is below this share of the far one.
_SPANS_DECADES = 1e-3
# The clouds and the memory of a descent take about 10 kB for each variable.
MOST_VARIABLES = 200_000
# A descent may go round this many times.
_TURNS = 8


class Space:
    """The variables that are not pinned: reals, integers, labels, periods and conditions.

    A search may step anywhere in the box, and past the seam of a period. `snap` gives the point
    that is evaluated for that, and `offsets` and `distance` compare points.

    Attributes
    ----------
    d : int
        The number of free variables.
    lower, upper : ndarray, shape (d,)
        Finite bounds.
    boxed : ndarray of bool, shape (d,)
        The variables whose bounds mark out the region to search.
    scale : ndarray, shape (d,)
        The length of the region worth searching, for each variable.
    start : ndarray, shape (d,) or (n, d), or None
        The user's first guess or starting particles.
    integer : ndarray of bool, shape (d,)
        The whole-numbered variables. Their bounds lie half a unit beyond the end values, so that
        rounding gives each value the same share.
    unordered : ndarray of bool, shape (d,)
        The integers that only number some labels, so that no two values are nearer than others.
    periodic : ndarray of bool, shape (d,)
        The variables whose two bounds are one point.
    names : Names or None
        The way from points to dicts and back, if the bounds are a dict.
    conditional : bool
        Whether some variables are not always in play.
    rest : ndarray, shape (d,)
        Where a variable stays while it is out of play.
    n_points : float
        How many points the space holds: infinity, unless all variables are bounded integers.
    any_magnitude : ndarray of bool, shape (d,)
        The continuous variables whose bounds leave their order of magnitude open.
    is_vast : bool
        Whether the scale of one of those is so large that first values may dwarf all that matters.
    structure : Structure or None
        What the descents have learnt about the functions, once one has begun.
    stated : dict
        The problem as it was given, by which a journal is recognised.
    """

    def __init__(self, x0: Any, bounds: Any, integrality: Any = None, periodic: Any = None) -> None:
        names, x0, bounds, integrality = read_names(x0, bounds, integrality)
        start, lower, upper = read_start_and_bounds(x0, bounds)
        if (n := np.count_nonzero(lower < upper)) > MOST_VARIABLES:
            raise ValueError(
                f"The problem has {n:,} free variables, and the limit is {MOST_VARIABLES:,}. Pin "
                "some with low == high, or use a local method such as SciPy's L-BFGS-B."
            )
        integer = read_integrality(integrality, lower, upper)
        periodic = read_periodic(periodic, names, lower, upper, integer)
        self.names, self.n_variables = names, len(lower)
        self.stated: dict[str, Any] = {
            "bounds": np.column_stack([lower, upper]).tolist(),
            "integrality": integer.tolist(),
            "x0": None if start is None else start.tolist(),
        }
        if names is None:
            # The upper bound of a period is the lower one over again.
            upper = np.where(integer & periodic, np.ceil(upper) - 1, upper)
            unordered, rest = np.zeros_like(integer), lower
        else:
            unordered, rest = np.array([v.unordered for v in names.variables]), names.rest
            descriptions = (variable.description for variable in names.variables)
            self.stated["parameters"] = dict(zip(names.titles, descriptions, strict=True))
        lower = np.where(integer, np.ceil(lower) + 0.0, lower)
        upper = np.where(integer, np.floor(upper), upper)
        self._template, self._free = lower, lower < upper
        self.d = int(self._free.sum())
        lower, upper, self.integer, self.unordered, self.periodic, self.rest = map(
            self.free_part, (lower, upper, integer, unordered, periodic & ~unordered, rest)
        )
        self._ends = lower, upper
        self.has_integers, self._wraps = bool(self.integer.any()), bool(self.periodic.any())
        self.conditional = names is not None and bool(names.conditions)
        self.n_points = math.inf
        if self.has_integers and self.integer.all():
            self.n_points = names.count() if names else math.prod((upper - lower + 1).tolist())
        self.lower, self.upper = lower - self.integer / 2, upper + self.integer / 2
        self._periods = self.upper[self.periodic] - self.lower[self.periodic]
        self._middle = np.where(self.periodic, lower, 0) / 2 + np.where(self.periodic, upper, 0) / 2
        self._inside: Inside | None = None
        self.start = None if start is None else self.snap(self.free_part(start))
        self._find_scale()
        self._focus: Array | None = None
        self.structure: Any = None

    def _find_scale(self) -> None:
        """Close the open bounds, and guess from the start how far to search there."""
        start, lower, upper = self.start, self.lower, self.upper
        points = np.atleast_2d(np.clip(0.0, lower, upper) if start is None else start)
        self._origin = self._anchor = points.mean(axis=0)
        reach = np.maximum(_reach(np.abs(points).max(axis=0)), 2 * self.integer)
        # A bound such as 1e-9 means "positive", and says nothing of the size. One of -1000 does.
        ends = np.abs([lower, upper])
        stated = np.where(ends < _VAST, ends, 0).max(axis=0)
        self._sized = (stated > 1) & (start is None)
        if start is None:
            reach = np.maximum(reach, np.maximum(stated, 1.0))
        far = np.maximum(_FAR, 1e3 * reach.clip(max=1e300))
        self.lower, self.upper = np.maximum(lower, -far), np.minimum(upper, far)
        width = self.upper - self.lower
        self._open_below, self._open_above = self.lower != lower, self.upper != upper
        self.boxed = ~(self._open_below | self._open_above)
        widest = _AS_GOOD_AS_OPEN_WITHOUT_START if start is None else _AS_GOOD_AS_OPEN
        self.boxed &= width < widest * np.maximum(reach, 1.0)
        self._open = not self.boxed.all()
        self.scale = self._least_scale = np.where(self.boxed, width, 2 * reach)
        one_sign = (self.lower >= 0) | (self.upper <= 0)
        near_zero = np.abs(self.clip(np.zeros(self.d))) < _SPANS_DECADES * width
        self.any_magnitude = (
            ~(self.integer | self.periodic) & near_zero & (one_sign | (width > _VAST))
        )
        self.is_vast = bool((self.any_magnitude & (self.scale > _VAST)).any())

    @property
    def given(self) -> Array:
        """The user's `start` as rows, of which there may be none."""
        return np.empty((0, self.d)) if self.start is None else np.atleast_2d(self.start)

    def confine(self, constraints: Any) -> None:
        """From now on, sample and snap within the linear constraints that are kept feasible."""
        if constraints is None or (linear := constraints.kept_linear()) is None:
            return
        ends = np.where(self.integer, self._ends, (self.lower, self.upper))
        integer = np.array(self.stated["integrality"]) & self._free
        scale = self.embed(self.scale) * self._free
        self._inside = Inside(linear, self.names, self.embed(ends), scale, integer)
        if self.start is not None:
            self._inside.spare(self.embed(self.start))
            self.start = self.snap(self.start)

    def rows(self, points: Any) -> Any:
        """Return points that the user gives as the search numbers them."""
        return points if self.names is None else self.names.rows(points)

    def active(self, points: Array) -> Mask:
        """Say which variables are in play at each point."""
        if self.names is None or not self.conditional:
            return np.ones(points.shape, dtype=bool)
        return self.free_part(self.names.active(self.embed(points)))

    def snap(self, points: Array) -> Array:
        """Return the points that `fun` sees in place of these."""
        if self._wraps:
            # Within the bounds a value keeps its last digit.
            beyond = self.periodic & ((points < self.lower) | (points > self.upper))
            wrapped = self.unwrap(points, self._middle)
            points = np.where(beyond, wrapped.clip(self.lower, self.upper), points)
        if self.has_integers:
            # Adding zero turns -0.0 into 0.0.
            points = np.where(self.integer, np.rint(points).clip(*self._ends) + 0.0, points)
        if self.conditional:
            points = np.where(self.active(points), points, self.rest)
        if self._inside is not None:
            points = self.free_part(self._inside.pull(self.embed(points)))
        return points

    def offsets(self, x: Array, others: Array) -> Array:
        """Return ``others - x``, the short way round."""
        return self.unwrap(others, x) - x

    def unwrap(self, points: Array, centre: Array) -> Array:
        """Shift points by whole periods, to lie as near to `centre` as they can."""
        if not self._wraps:
            return points
        shifts = np.zeros(np.broadcast_shapes(points.shape, centre.shape))
        turns = np.rint((centre - points)[..., self.periodic] / self._periods)
        shifts[..., self.periodic] = turns * self._periods
        return points + shifts

    def other_labels(self, x: Array, axis: int, rng: np.random.Generator) -> Array:
        """Return a copy of `x` for each other label of an unordered variable, in random order."""
        labels = rng.permutation(round(self.scale[axis]))
        points = np.tile(x, (len(labels) - 1, 1))
        points[:, axis] = labels[labels != x[axis]]
        return points

    def part(self, kept: Mask) -> "Space":
        """Return a plain box of some variables, in which a period is a long line."""
        part = copy.copy(self)
        part.d, part._focus, part.names, part._inside = int(kept.sum()), None, None, None
        part.has_integers = part.conditional = part._wraps = False
        part.periodic = np.zeros(part.d, dtype=bool)
        part._ends = self._ends[0][kept], self._ends[1][kept]
        for name in ("lower", "upper", "scale", "boxed", "integer", "unordered"):
            setattr(part, name, getattr(self, name)[kept])
        beyond = np.where(self.periodic, _TURNS * self.scale, 0.0)[kept]
        part.lower, part.upper = part.lower - beyond, part.upper + beyond
        return part

    def free_part(self, points: NDArray[Any]) -> NDArray[Any]:
        """Drop the pinned variables along the last axis."""
        return points if self.d == len(self._free) else points[..., self._free]

    def embed(self, points: Array) -> Array:
        """Put the pinned variables back along the last axis."""
        if self.d == len(self._free):
            return points
        whole = np.tile(self._template, (*points.shape[:-1], 1))
        whole[..., self._free] = points
        return whole

    def follow(self, best: Array) -> None:
        """Where bounds are open, centre the search on `best` and widen it to reach the start."""
        self._anchor = best
        distance = np.abs(best - self._origin)
        self.scale = np.where(self.boxed, self.scale, np.maximum(self._least_scale, 2 * distance))

    def focus(self, best: Array, small: Mask) -> None:
        """Tell points apart, and search half the time, at the size of these variables of `best`."""
        self._focus = np.where(small, best, np.inf) if small.any() else None

    def heading(self, x: Array) -> Array:
        """Return a step of about the scale, away from the nearer walls."""
        inward = np.where(x - self.lower < self.upper - x, 1.0, -1.0)
        # Unequal parts, so that it does not follow a level line of a sum or a difference.
        return inward * self.scale * (1 + np.sin(1.0 + np.arange(self.d)) / 2)

    def outgrown(self, start: Array, x: Array) -> bool:
        """Say whether the way from `start` to `x` has shown the scale to be too small."""
        return self._open and bool((np.abs(x - start) > 2 * self.scale).any())

    def at_open_end(self, x: Array) -> bool:
        """Say whether `x` has gone as far as it can in a direction that has no bound."""
        below, above = x <= self.lower / 2, x >= self.upper / 2
        return bool(((below & self._open_below) | (above & self._open_above)).any())

    def distance(self, x: Array, others: Array) -> Array:
        """Return the largest difference in any variable in play, as a share of its scale."""
        unit = self.scale
        if self._focus is not None:
            sizes = np.maximum(np.abs(self._focus), np.maximum(np.abs(x), np.abs(others)))
            unit = np.minimum(unit, sizes)
        gaps = np.abs(self.offsets(x, others)) / unit
        if self.conditional:
            gaps *= self.active(x) & self.active(others)
        return gaps.max(axis=-1, initial=0.0)

    def clip(self, points: Array) -> Array:
        """Bring points back to the walls. A period has none."""
        clipped = np.minimum(np.maximum(points, self.lower), self.upper)
        return np.where(self.periodic, points, clipped) if self._wraps else clipped

    def reflect(self, points: Array) -> Array:
        """Fold points back into the box, as mirrors at its walls would."""
        clipped = self.clip(points)
        excess = points - clipped
        if not np.count_nonzero(excess):
            return points
        width = self.upper - self.lower
        depth = np.abs(excess) % (2 * width)
        return self.clip(clipped - np.sign(excess) * np.minimum(depth, 2 * width - depth))

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        """Draw a Latin hypercube in the box; open variables spread around the start."""
        strata = rng.random((n, self.d)).argsort(axis=0)
        unit = (strata + rng.random((n, self.d))) / n
        low, width = self.window(rng)
        points = self.reflect(low + unit * width)
        if self._inside is not None:
            points = self.free_part(self._inside.redraw(self.embed(points), rng))
        return points

    def window(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the corner and the sides of a region to search.

        A start says little about how far away the minimum is, so the size varies where open.
        """
        low, width = self.lower, self.scale
        if self._open:
            # A bound on the other side says more, and the search then seldom goes far.
            draw = rng.random() ** np.where(self._sized, 4, 1)
            width = np.where(self.boxed, width, width * 10 ** (1.2 * draw - 0.2))
            low = np.where(self.boxed, low, self._anchor - width / 2)
        if self._focus is not None and rng.random() < 0.5:
            small = np.isfinite(self._focus)
            width = np.where(small, np.abs(self._focus) * 10 ** rng.uniform(0.3, 1.5), width)
            low = np.where(small, self._focus - width / 2, low)
        return low, width


def _reach(size: Array) -> Array:
    """Guess each variable's scale from the size of its starting value.

    A value that is zero or merely small is likely an accident, and takes the typical size. One
    that is thousands of times smaller is likely in other units, and keeps its own.
    """
    if not size.any():
        return np.ones_like(size)
    typical = np.median(size[size > 0])
    accident = (size > 1e-3 * typical) | (size < 1e-14 * typical)
    return np.where(accident, np.maximum(size, typical), size)
