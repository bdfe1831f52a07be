"""The potentials of Molin, Ringh, Schauer and Sharma."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ot_anneal._checks import Array
from ot_anneal.problems._problem import Problem, check_count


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


def _double_well(x: ArrayLike) -> Any:
    x = np.asarray(x, dtype=float)
    return (0.5 * x**2 + np.cos(2 * x - 0.5)).sum(axis=0)


def _double_well_gradient(x: ArrayLike) -> Array:
    x = np.asarray(x, dtype=float)
    return x - 2 * np.sin(2 * x - 0.5)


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


def _deep_wells(x: ArrayLike) -> Any:
    x = np.asarray(x, dtype=float)
    return (x**2 + 5 * (1 - np.cos(np.pi * x))).sum(axis=0)


def _deep_wells_gradient(x: ArrayLike) -> Array:
    x = np.asarray(x, dtype=float)
    return 2 * x + 5 * np.pi * np.sin(np.pi * x)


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
    check_count("d", d, at_least=1)
    return Problem(_rastrigin, bounds=[(-5.12, 5.12)] * d, jac=_rastrigin_gradient, minimum=0.0)


def _rastrigin(x: ArrayLike) -> Any:
    x = np.asarray(x, dtype=float)
    return (x**2 + (1 - np.cos(2 * np.pi * x))).sum(axis=0)


def _rastrigin_gradient(x: ArrayLike) -> Array:
    x = np.asarray(x, dtype=float)
    return 2 * x + 2 * np.pi * np.sin(2 * np.pi * x)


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
    check_count("d", d, at_least=2)
    return Problem(_rosenbrock, bounds=[(-5.0, 5.0)] * d, jac=_rosenbrock_gradient, minimum=0.0)


def _rosenbrock(x: ArrayLike) -> Any:
    x = np.asarray(x, dtype=float)
    return (5 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(axis=0)


def _rosenbrock_gradient(x: ArrayLike) -> Array:
    x = np.asarray(x, dtype=float)
    off_valley = x[1:] - x[:-1] ** 2
    gradient = np.zeros_like(x)
    gradient[:-1] = -20 * x[:-1] * off_valley - 2 * (1 - x[:-1])
    gradient[1:] += 10 * off_valley
    return gradient
