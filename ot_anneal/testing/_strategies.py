"""Hypothesis strategies for boxes, problems with a known minimum, and weighted clouds."""

from itertools import combinations

import numpy as np
from hypothesis import strategies as st

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.problems import Problem
from ot_anneal.stage import Stage
from ot_anneal.testing._landscapes import Quadratic, Wells

Box = list[tuple[float, float]]


def hundredths(low: float, high: float) -> st.SearchStrategy[float]:
    """Draw round numbers: they shrink in few steps, and read well in a report."""
    return st.integers(round(100 * low), round(100 * high)).map(lambda k: k / 100)


@st.composite
def boxes(draw: st.DrawFn, *, max_dim: int = 5) -> Box:
    """Draw bounds, with sides from 0.002 to 2,000 long that need not hold the origin.

    Parameters
    ----------
    max_dim : int, default=5
        The most variables.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> @settings(max_examples=5, deadline=None, derandomize=True)
    ... @given(boxes())
    ... def test(box):
    ...     assert all(low < high for low, high in box)
    >>> test()
    """
    box = []
    for _ in range(draw(st.integers(1, _checks.count("max_dim", max_dim)))):
        unit, middle = 10.0 ** draw(st.integers(-3, 3)), draw(st.integers(-5, 5))
        box.append((unit * (middle - 1), unit * (middle + 1)))
    return box


@st.composite
def quadratics(draw: st.DrawFn, *, max_dim: int = 5, max_condition: float = 1e4) -> Problem:
    """Draw a rotated and scaled quadratic `Problem`, with its minimum anywhere in a drawn box.

    `fun` and `jac` also take points as columns.

    Parameters
    ----------
    max_dim : int, default=5
        The most variables.
    max_condition : float, default=1e4
        The largest ratio of curvatures, once the box is scaled to a cube.

    Examples
    --------
    >>> import numpy as np
    >>> from hypothesis import given, settings
    >>> @settings(max_examples=5, deadline=None, derandomize=True)
    ... @given(quadratics())
    ... def test(problem):
    ...     assert problem.fun(np.mean(problem.bounds, axis=1)) >= problem.minimum
    >>> test()
    """
    if _checks.positive("max_condition", max_condition) < 1:
        raise ValueError(f"max_condition must be at least 1, got {max_condition!r}.")
    box = draw(boxes(max_dim=max_dim))
    bowl = draw(_bowls(box, 1.0, max_condition, draw(hundredths(-10, 10))))
    return Problem(bowl, bounds=box, jac=bowl.gradient, minimum=bowl.floor)


@st.composite
def multi_wells(draw: st.DrawFn, *, max_dim: int = 3, max_wells: int = 5) -> Problem:
    """Draw a `Problem` that is the lowest of several quadratic wells in a drawn box.

    One well is at least 0.1 deeper than the rest. `fun` and `jac` also take points as columns.

    Parameters
    ----------
    max_dim : int, default=3
        The most variables.
    max_wells : int, default=5
        The most wells. A shallow one may be hidden by another.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> @settings(max_examples=5, deadline=None, derandomize=True)
    ... @given(multi_wells(max_dim=2))
    ... def test(problem):
    ...     assert len(problem.bounds) <= 2
    >>> test()
    """
    box, floor = draw(boxes(max_dim=max_dim)), draw(hundredths(-10, 10))
    others = st.lists(hundredths(0.1, 1), max_size=_checks.count("max_wells", max_wells) - 1)
    wells = Wells([draw(_bowls(box, 20.0, 4.0, floor + gap)) for gap in [0.0, *draw(others)]])
    return Problem(wells, bounds=box, jac=wells.gradient, minimum=floor)


@st.composite
def weighted_clouds(draw: st.DrawFn, *, max_particles: int = 12, max_dim: int = 3) -> Stage:
    """Draw a `Stage` from β = 1 to 2, ready to hand to a velocity.

    Particles may coincide, and some may have no weight and infinite energy.

    Parameters
    ----------
    max_particles : int, default=12
        The most particles.
    max_dim : int, default=3
        The most variables.

    Examples
    --------
    >>> import numpy as np
    >>> from hypothesis import given, settings
    >>> @settings(max_examples=5, deadline=None, derandomize=True)
    ... @given(weighted_clouds())
    ... def test(stage):
    ...     assert np.isclose(stage.weights.sum(), 1)
    >>> test()
    """
    d = draw(st.integers(1, _checks.count("max_dim", max_dim)))
    # Spare coordinates are drawn and dropped, so that d can shrink without upsetting later draws.
    points = st.tuples(*[hundredths(-10, 10)] * int(max_dim)).map(lambda point: point[:d])
    particle = st.tuples(points, st.sampled_from([0, 0.1, 0.5, 1, 2, 5, 30, np.inf]))
    most = _checks.count("max_particles", max_particles)
    drawn = draw(
        st.lists(particle, min_size=1, max_size=most).filter(
            lambda cloud: any(energy < np.inf for _, energy in cloud)
        )
    )
    x, energies = (np.array(column, dtype=float) for column in zip(*drawn, strict=True))
    weights = np.exp(-energies) / np.exp(-energies).sum()
    return Stage(x, energies, weights, 1.0, 2.0, np.random.default_rng(0), x, _beta_at)


def _beta_at(share: float) -> float:
    return 1 + share


@st.composite
def hessians(draw: st.DrawFn, d: int, condition: float) -> Array:
    """Draw a symmetric matrix with eigenvalues from 1 to `condition`."""
    root = np.diag([condition ** (draw(hundredths(0, 1)) / 2) for _ in range(d)])
    for i, j in combinations(range(d), 2):
        angle = np.pi * draw(hundredths(0, 1))
        cos, sin = np.cos(angle), np.sin(angle)
        root[[i, j]] = np.array([[cos, -sin], [sin, cos]]) @ root[[i, j]]
    return root @ root.T


@st.composite
def _bowls(
    draw: st.DrawFn, box: Box, curvature: float, condition: float, floor: float
) -> Quadratic:
    low, high = np.transpose(box)
    half = (high - low) / 2
    place = np.array([draw(hundredths(-1, 1)) for _ in box])
    hessian = curvature * draw(hessians(len(box), condition)) / np.outer(half, half)
    return Quadratic((low + half * (1 + place)).clip(low, high), hessian, floor)
