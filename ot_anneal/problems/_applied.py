"""Problems from chemistry and statistics."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from ot_anneal._checks import Array
from ot_anneal.problems._problem import Problem, check_count

# The lowest energies known (Wales and Doye, J. Phys. Chem. A 101, 5111, 1997).
_CLUSTER_MINIMA = {13: -44.326801, 19: -72.659782, 26: -108.315616, 38: -173.928427}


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
    check_count("n_atoms", n_atoms, at_least=2)
    # A close-packed ball of n atoms has its centres within about 0.55 n^(1/3) of the middle.
    half_width = 0.7 * float(n_atoms) ** (1 / 3)
    return Problem(
        _lennard_jones,
        bounds=[(-half_width, half_width)] * (3 * n_atoms),
        jac=True,
        minimum=_CLUSTER_MINIMA.get(n_atoms),
    )


def _lennard_jones(x: ArrayLike) -> tuple[float, Array]:
    atoms = np.asarray(x, dtype=float).reshape(-1, 3)
    # The floor keeps the energy finite where atoms coincide, as they do in a corner of the box.
    inverse_square = 1 / np.maximum(cdist(atoms, atoms, "sqeuclidean"), 1e-12)
    inverse_square.flat[:: len(atoms) + 1] = 0
    attraction = inverse_square * inverse_square * inverse_square
    energy = 2 * np.vdot(attraction, attraction - 1)  # The matrix holds each pair twice.
    pull = (24 - 48 * attraction) * attraction * inverse_square
    gradient = pull.sum(axis=1)[:, None] * atoms - pull @ atoms
    return float(energy), gradient.ravel()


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


def _sum_of_squares(data: Array, x: ArrayLike) -> float:
    centres = np.asarray(x, dtype=float).reshape(-1, data.shape[1])
    return float(cdist(centres, data, "sqeuclidean").min(axis=0).sum())
