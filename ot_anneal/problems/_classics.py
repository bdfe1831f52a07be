"""The classic test functions of global optimization."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ot_anneal._checks import Array
from ot_anneal.problems._problem import Problem, check_count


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
    check_count("d", d, at_least=1)
    return Problem(_ackley, bounds=[(-32.768, 32.768)] * d, jac=_ackley_gradient, minimum=0.0)


def _ackley(x: ArrayLike) -> Any:
    x = np.asarray(x, dtype=float)
    radius, ripple = np.sqrt((x**2).mean(axis=0)), np.cos(2 * np.pi * x).mean(axis=0)
    return -20 * np.expm1(-radius / 5) - np.e * np.expm1(ripple - 1)


def _ackley_gradient(x: ArrayLike) -> Array:
    x = np.asarray(x, dtype=float)
    radius, ripple = np.sqrt((x**2).mean(axis=0)), np.cos(2 * np.pi * x).mean(axis=0)
    # The funnel ends in a point, where 0 stands for the gradient.
    funnel = 4 * np.exp(-radius / 5) * x / np.where(radius > 0, radius, 1)
    return (funnel + 2 * np.pi * np.exp(ripple) * np.sin(2 * np.pi * x)) / len(x)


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
    check_count("d", d, at_least=1)
    return Problem(_griewank, bounds=[(-600.0, 600.0)] * d, jac=_griewank_gradient, minimum=0.0)


def _griewank(x: ArrayLike) -> Any:
    x = np.asarray(x, dtype=float)
    return (x**2).sum(axis=0) / 4000 + 1 - np.cos(x * _frequencies(x)).prod(axis=0)


def _griewank_gradient(x: ArrayLike) -> Array:
    x = np.asarray(x, dtype=float)
    angles = x * _frequencies(x)
    return x / 2000 + np.cos(angles).prod(axis=0) * np.tan(angles) * _frequencies(x)


def _frequencies(x: Array) -> Array:
    return (1.0 + np.indices(x.shape)[0]) ** -0.5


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
    check_count("d", d, at_least=1)
    return Problem(_levy, bounds=[(-10.0, 10.0)] * d, jac=_levy_gradient, minimum=0.0)


def _levy(x: ArrayLike) -> Any:
    w = (np.asarray(x, dtype=float) - 1) / 4
    return np.sin(np.pi * w[0]) ** 2 + (w**2 * _levy_ripples(w)[0]).sum(axis=0)


def _levy_gradient(x: ArrayLike) -> Array:
    w = (np.asarray(x, dtype=float) - 1) / 4
    ripples, slopes = _levy_ripples(w)
    gradient = 2 * w * ripples + w**2 * slopes
    gradient[0] += np.pi * np.sin(2 * np.pi * w[0])
    return gradient / 4


def _levy_ripples(w: Array) -> tuple[Array, Array]:
    ripples, slopes = 6 - 5 * np.cos(2 * np.pi * w + 2), 10 * np.pi * np.sin(2 * np.pi * w + 2)
    ripples[-1] = 1 + np.sin(2 * np.pi * w[-1]) ** 2
    slopes[-1] = 2 * np.pi * np.sin(4 * np.pi * w[-1])
    return ripples, slopes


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
    check_count("d", d, at_least=1)
    return Problem(_schwefel, bounds=[(-500.0, 500.0)] * d, jac=_schwefel_gradient, minimum=0.0)


def _schwefel(x: ArrayLike) -> Any:
    x = np.asarray(x, dtype=float)
    return (418.9828872724338 - x * np.sin(np.sqrt(np.abs(x)))).sum(axis=0)


def _schwefel_gradient(x: ArrayLike) -> Array:
    roots = np.sqrt(np.abs(np.asarray(x, dtype=float)))
    return -np.sin(roots) - roots / 2 * np.cos(roots)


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


def _branin(x: ArrayLike) -> Any:
    u, v = np.asarray(x, dtype=float)
    return _branin_valley(u, v) ** 2 + (10 - 1.25 / np.pi) * np.cos(u) + 10


def _branin_gradient(x: ArrayLike) -> Array:
    u, v = np.asarray(x, dtype=float)
    across = 2 * _branin_valley(u, v)
    along = across * (5 - 2.55 * u / np.pi) / np.pi - (10 - 1.25 / np.pi) * np.sin(u)
    return np.array([along, across])


def _branin_valley(u: Array, v: Array) -> Array:
    return v - 6 + u / np.pi * (5 - 1.275 * u / np.pi)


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


def _six_hump_camel(x: ArrayLike) -> Any:
    u, v = np.asarray(x, dtype=float)
    return 4 * u**2 - 2.1 * u**4 + u**6 / 3 + u * v - 4 * v**2 + 4 * v**4


def _six_hump_camel_gradient(x: ArrayLike) -> Array:
    u, v = np.asarray(x, dtype=float)
    return np.array([8 * u - 8.4 * u**3 + 2 * u**5 + v, u - 8 * v + 16 * v**3])
