"""Optimization problems with known minima, for trying out and comparing settings.

Except in `lennard_jones` and `iris_clustering`, `fun` and `jac` take a point of shape (d,), or S
points as the columns of a (d, S) array, so they serve with and without ``vectorized=True``.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist

__all__ = [
    "Problem",
    "ackley",
    "branin",
    "deep_wells",
    "double_well",
    "griewank",
    "iris_clustering",
    "lennard_jones",
    "levy",
    "rastrigin",
    "rosenbrock",
    "schwefel",
    "six_hump_camel",
]

_Array = NDArray[np.float64]

# The lowest energies known (Wales and Doye, J. Phys. Chem. A 101, 5111, 1997).
_CLUSTER_MINIMA = {13: -44.326801, 19: -72.659782, 26: -108.315616, 38: -173.928427}


@dataclass(frozen=True, eq=False)
class Problem:
    """A function to minimize, with what is known about it.

    A problem can be pickled if its functions can, as those of this module all can.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x) -> float``.
    bounds : sequence of (low, high) or scipy.optimize.Bounds, optional
        The box to search.
    x0 : array_like, optional
        A first guess.
    jac : callable or True, optional
        The gradient, or True if `fun` returns ``(value, gradient)``.
    minimum : float, optional
        The lowest value of `fun`, if it is known.

    Examples
    --------
    >>> problem = Problem(lambda x: (x[0] - 1) ** 2, bounds=[(-5, 5)], minimum=0)
    >>> problem.fun([3]) - problem.minimum
    4
    """

    fun: Callable[..., Any]
    _: KW_ONLY
    bounds: Any = None
    x0: ArrayLike | None = None
    jac: Callable[..., Any] | bool | None = None
    minimum: float | None = None

    def __post_init__(self) -> None:
        if not callable(self.fun):
            raise TypeError(f"fun must be callable, as fun(x); got {self.fun!r}.")
        if not (self.jac is None or isinstance(self.jac, bool) or callable(self.jac)):
            raise TypeError(
                "jac must be a callable, or True if fun returns (value, gradient); "
                f"got {self.jac!r}."
            )


def double_well() -> Problem:
    """Return the double well ``x**2 / 2 + cos(2 x - 1/2)`` of Molin et al., in one variable.

    Returns
    -------
    Problem
        On [-5, 5], with its gradient. The deeper well is near -1.0457. Both functions take
        a point of shape (1,), or S points as the columns of a (1, S) array.

    Examples
    --------
    >>> problem = double_well()
    >>> print(f"{problem.fun([-1.0457]):.4f} {problem.minimum:.4f}")
    -0.3057 -0.3057
    """
    return Problem(
        _double_well, bounds=[(-5.0, 5.0)], jac=_double_well_gradient, minimum=-0.3056795636692077
    )


def deep_wells() -> Problem:
    """Return ``x**2 - 5 cos(pi x) + 5``, on which Molin et al. show that mixing is slow.

    Returns
    -------
    Problem
        On [-7, 7] in one variable, with its gradient and the minimum 0 at 0.

    Examples
    --------
    >>> deep_wells().fun([[0, 1, 2]])
    array([ 0., 11.,  4.])
    """
    return Problem(_deep_wells, bounds=[(-7.0, 7.0)], jac=_deep_wells_gradient, minimum=0.0)


def rastrigin(d: int) -> Problem:
    """Return Rastrigin's function as Molin et al. scale it: ``sum(x**2 + 1 - cos(2 pi x))``.

    The ripples are a tenth as high as in the usual form.

    Parameters
    ----------
    d : int
        The number of variables.

    Returns
    -------
    Problem
        On [-5.12, 5.12] in each variable, with its gradient and the minimum 0 at the origin.
        Both functions take a point of shape (d,), or S points as the columns of a (d, S) array.

    Examples
    --------
    >>> rastrigin(2).fun([[0, 1, 3], [0, 1, 0]])
    array([0., 2., 9.])
    """
    _check_count("d", d, at_least=1)
    return Problem(_rastrigin, bounds=[(-5.12, 5.12)] * d, jac=_rastrigin_gradient, minimum=0.0)


def rosenbrock(d: int) -> Problem:
    """Return Rosenbrock's function as Molin et al. scale it.

    The terms are ``5 (x[i+1] - x[i]**2)**2 + (1 - x[i])**2``; the usual form has 100 for 5.

    Parameters
    ----------
    d : int
        The number of variables, at least 2.

    Returns
    -------
    Problem
        On [-5, 5] in each variable, with its gradient and the minimum 0 at (1, ..., 1).
        Both functions take a point of shape (d,), or S points as the columns of a (d, S) array.

    Examples
    --------
    >>> print(rosenbrock(2).fun([0, 1]))
    6.0
    """
    _check_count("d", d, at_least=2)
    return Problem(_rosenbrock, bounds=[(-5.0, 5.0)] * d, jac=_rosenbrock_gradient, minimum=0.0)


def ackley(d: int) -> Problem:
    """Return Ackley's function: a narrow funnel in a rippled plain.

    Parameters
    ----------
    d : int
        The number of variables.

    Returns
    -------
    Problem
        On [-32.768, 32.768] in each variable, with its gradient and the minimum 0 at the origin.

    Examples
    --------
    >>> print(f"{ackley(2).fun([1, 1]):.4f}")
    3.6254
    """
    _check_count("d", d, at_least=1)
    return Problem(_ackley, bounds=[(-32.768, 32.768)] * d, jac=_ackley_gradient, minimum=0.0)


def griewank(d: int) -> Problem:
    """Return Griewank's function: a wide bowl with a product of cosines on it.

    Parameters
    ----------
    d : int
        The number of variables.

    Returns
    -------
    Problem
        On [-600, 600] in each variable, with its gradient and the minimum 0 at the origin.

    Examples
    --------
    >>> print(f"{griewank(1).fun([100]):.4f}")
    2.6377
    """
    _check_count("d", d, at_least=1)
    return Problem(_griewank, bounds=[(-600.0, 600.0)] * d, jac=_griewank_gradient, minimum=0.0)


def levy(d: int) -> Problem:
    """Return Levy's function, whose ripples grow with the distance from the minimum.

    Parameters
    ----------
    d : int
        The number of variables.

    Returns
    -------
    Problem
        On [-10, 10] in each variable, with its gradient and the minimum 0 at (1, ..., 1).

    Examples
    --------
    >>> print(f"{levy(2).fun([5, 1]):.4f}")
    8.0807
    """
    _check_count("d", d, at_least=1)
    return Problem(_levy, bounds=[(-10.0, 10.0)] * d, jac=_levy_gradient, minimum=0.0)


def schwefel(d: int) -> Problem:
    """Return Schwefel's function, whose best well is far from the second best.

    Parameters
    ----------
    d : int
        The number of variables.

    Returns
    -------
    Problem
        On [-500, 500] in each variable, with its gradient and the minimum 0 where all are 420.9687.

    Examples
    --------
    >>> print(f"{schwefel(1).fun([0]):.4f}")
    418.9829
    """
    _check_count("d", d, at_least=1)
    return Problem(_schwefel, bounds=[(-500.0, 500.0)] * d, jac=_schwefel_gradient, minimum=0.0)


def branin() -> Problem:
    """Return Branin's function of two variables, which has three equal minima.

    Returns
    -------
    Problem
        On [-5, 10] by [0, 15], with its gradient. One minimum is at (pi, 2.275).

    Examples
    --------
    >>> print(f"{branin().fun([np.pi, 2.275]):.6f}")
    0.397887
    """
    return Problem(
        _branin, bounds=[(-5.0, 10.0), (0.0, 15.0)], jac=_branin_gradient, minimum=1.25 / np.pi
    )


def six_hump_camel() -> Problem:
    """Return the six-hump camel function of two variables, which has two equal minima.

    Returns
    -------
    Problem
        On [-3, 3] by [-2, 2], with its gradient. The minima are near ±(0.0898, -0.7127).

    Examples
    --------
    >>> print(f"{six_hump_camel().fun([0.0898, -0.7127]):.4f}")
    -1.0316
    """
    return Problem(
        _six_hump_camel,
        bounds=[(-3.0, 3.0), (-2.0, 2.0)],
        jac=_six_hump_camel_gradient,
        minimum=-1.0316284534898774,
    )


def lennard_jones(n_atoms: int) -> Problem:
    """Return the energy of a cluster of atoms, ``4 (r**-12 - r**-6)`` summed over pairs.

    Parameters
    ----------
    n_atoms : int
        The number of atoms, at least 2. A point lists x, y and z of one atom after another.

    Returns
    -------
    Problem
        With ``jac=True``: `fun` returns the energy and its gradient, both finite even where
        atoms coincide. The box is a cube with room for a compact cluster. `minimum` is the
        lowest energy known, to six decimals, for 13, 19, 26 and 38 atoms, and otherwise None.

    Examples
    --------
    >>> energy, gradient = lennard_jones(2).fun([0, 0, 0, 2 ** (1 / 6), 0, 0])
    >>> round(energy, 9)
    -1.0
    >>> lennard_jones(13).minimum
    -44.326801
    """
    _check_count("n_atoms", n_atoms, at_least=2)
    # A close-packed ball of n atoms has its centres within about 0.55 n^(1/3) of the middle.
    half_width = 0.7 * float(n_atoms) ** (1 / 3)
    return Problem(
        _lennard_jones,
        bounds=[(-half_width, half_width)] * (3 * n_atoms),
        jac=True,
        minimum=_CLUSTER_MINIMA.get(n_atoms),
    )


def iris_clustering() -> Problem:
    """Return the k-means sum of squares for Fisher's Iris data in four groups.

    Returns
    -------
    Problem
        In 16 variables: the four features of one centre after another, each within the range
        of that feature in the data.

    Examples
    --------
    >>> problem = iris_clustering()
    >>> len(problem.bounds), round(problem.minimum, 4)
    (16, 57.2285)
    """
    from sklearn.datasets import load_iris  # Slow to import, and needed only here.

    flowers = load_iris().data
    ranges = [(float(feature.min()), float(feature.max())) for feature in flowers.T]
    return Problem(partial(_sum_of_squares, flowers), bounds=ranges * 4, minimum=57.22847321428571)


def _check_count(name: str, count: int, *, at_least: int) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral):
        raise TypeError(f"{name} must be an integer; got {count!r}.")
    if count < at_least:
        raise ValueError(f"{name} must be at least {at_least}; got {count}.")


def _double_well(x: ArrayLike) -> Any:
    x = np.asarray(x, dtype=float)
    return (0.5 * x**2 + np.cos(2 * x - 0.5)).sum(axis=0)


def _double_well_gradient(x: ArrayLike) -> _Array:
    x = np.asarray(x, dtype=float)
    return x - 2 * np.sin(2 * x - 0.5)


def _rastrigin(x: ArrayLike) -> Any:
    x = np.asarray(x, dtype=float)
    return (x**2 + (1 - np.cos(2 * np.pi * x))).sum(axis=0)


def _rastrigin_gradient(x: ArrayLike) -> _Array:
    x = np.asarray(x, dtype=float)
    return 2 * x + 2 * np.pi * np.sin(2 * np.pi * x)


def _rosenbrock(x: ArrayLike) -> Any:
    x = np.asarray(x, dtype=float)
    return (5 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(axis=0)


def _rosenbrock_gradient(x: ArrayLike) -> _Array:
    x = np.asarray(x, dtype=float)
    off_valley = x[1:] - x[:-1] ** 2
    gradient = np.zeros_like(x)
    gradient[:-1] = -20 * x[:-1] * off_valley - 2 * (1 - x[:-1])
    gradient[1:] += 10 * off_valley
    return gradient


def _deep_wells(x: ArrayLike) -> Any:
    x = np.asarray(x, dtype=float)
    return (x**2 + 5 * (1 - np.cos(np.pi * x))).sum(axis=0)


def _deep_wells_gradient(x: ArrayLike) -> _Array:
    x = np.asarray(x, dtype=float)
    return 2 * x + 5 * np.pi * np.sin(np.pi * x)


def _ackley(x: ArrayLike) -> Any:
    x = np.asarray(x, dtype=float)
    radius, ripple = np.sqrt((x**2).mean(axis=0)), np.cos(2 * np.pi * x).mean(axis=0)
    return -20 * np.expm1(-radius / 5) - np.e * np.expm1(ripple - 1)


def _ackley_gradient(x: ArrayLike) -> _Array:
    x = np.asarray(x, dtype=float)
    radius, ripple = np.sqrt((x**2).mean(axis=0)), np.cos(2 * np.pi * x).mean(axis=0)
    # The funnel ends in a point, where 0 stands for the gradient.
    funnel = 4 * np.exp(-radius / 5) * x / np.where(radius > 0, radius, 1)
    return (funnel + 2 * np.pi * np.exp(ripple) * np.sin(2 * np.pi * x)) / len(x)


def _griewank(x: ArrayLike) -> Any:
    x = np.asarray(x, dtype=float)
    return (x**2).sum(axis=0) / 4000 + 1 - np.cos(x * _frequencies(x)).prod(axis=0)


def _griewank_gradient(x: ArrayLike) -> _Array:
    x = np.asarray(x, dtype=float)
    angles = x * _frequencies(x)
    return x / 2000 + np.cos(angles).prod(axis=0) * np.tan(angles) * _frequencies(x)


def _frequencies(x: _Array) -> _Array:
    return (1.0 + np.indices(x.shape)[0]) ** -0.5


def _levy(x: ArrayLike) -> Any:
    w = (np.asarray(x, dtype=float) - 1) / 4
    return np.sin(np.pi * w[0]) ** 2 + (w**2 * _levy_ripples(w)[0]).sum(axis=0)


def _levy_gradient(x: ArrayLike) -> _Array:
    w = (np.asarray(x, dtype=float) - 1) / 4
    ripples, slopes = _levy_ripples(w)
    gradient = 2 * w * ripples + w**2 * slopes
    gradient[0] += np.pi * np.sin(2 * np.pi * w[0])
    return gradient / 4


def _levy_ripples(w: _Array) -> tuple[_Array, _Array]:
    ripples, slopes = 6 - 5 * np.cos(2 * np.pi * w + 2), 10 * np.pi * np.sin(2 * np.pi * w + 2)
    ripples[-1] = 1 + np.sin(2 * np.pi * w[-1]) ** 2
    slopes[-1] = 2 * np.pi * np.sin(4 * np.pi * w[-1])
    return ripples, slopes


def _schwefel(x: ArrayLike) -> Any:
    x = np.asarray(x, dtype=float)
    return (418.9828872724338 - x * np.sin(np.sqrt(np.abs(x)))).sum(axis=0)


def _schwefel_gradient(x: ArrayLike) -> _Array:
    roots = np.sqrt(np.abs(np.asarray(x, dtype=float)))
    return -np.sin(roots) - roots / 2 * np.cos(roots)


def _branin(x: ArrayLike) -> Any:
    u, v = np.asarray(x, dtype=float)
    return _branin_valley(u, v) ** 2 + (10 - 1.25 / np.pi) * np.cos(u) + 10


def _branin_gradient(x: ArrayLike) -> _Array:
    u, v = np.asarray(x, dtype=float)
    across = 2 * _branin_valley(u, v)
    along = across * (5 - 2.55 * u / np.pi) / np.pi - (10 - 1.25 / np.pi) * np.sin(u)
    return np.array([along, across])


def _branin_valley(u: _Array, v: _Array) -> _Array:
    return v - 6 + u / np.pi * (5 - 1.275 * u / np.pi)


def _six_hump_camel(x: ArrayLike) -> Any:
    u, v = np.asarray(x, dtype=float)
    return 4 * u**2 - 2.1 * u**4 + u**6 / 3 + u * v - 4 * v**2 + 4 * v**4


def _six_hump_camel_gradient(x: ArrayLike) -> _Array:
    u, v = np.asarray(x, dtype=float)
    return np.array([8 * u - 8.4 * u**3 + 2 * u**5 + v, u - 8 * v + 16 * v**3])


def _lennard_jones(x: ArrayLike) -> tuple[float, _Array]:
    atoms = np.asarray(x, dtype=float).reshape(-1, 3)
    # The floor keeps the energy finite where atoms coincide, as they do in a corner of the box.
    inverse_square = 1 / np.maximum(cdist(atoms, atoms, "sqeuclidean"), 1e-12)
    inverse_square.flat[:: len(atoms) + 1] = 0
    attraction = inverse_square * inverse_square * inverse_square
    energy = 2 * np.vdot(attraction, attraction - 1)  # The matrix holds each pair twice.
    pull = (24 - 48 * attraction) * attraction * inverse_square
    gradient = pull.sum(axis=1)[:, None] * atoms - pull @ atoms
    return float(energy), gradient.ravel()


def _sum_of_squares(data: _Array, x: ArrayLike) -> float:
    centres = np.asarray(x, dtype=float).reshape(-1, data.shape[1])
    return float(cdist(centres, data, "sqeuclidean").min(axis=0).sum())
