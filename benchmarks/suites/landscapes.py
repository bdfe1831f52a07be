"""The formulas of the mixed suite. Those named after people are theirs, in the usual form.

Unless `mixed.py` gives another minimum, each is 0 at its lowest point.
"""

import math

import numpy as np

from benchmarks.runner import Array

_HARTMANN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN_CURVATURES = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_HARTMANN_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)
_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
_SHEKEL_CENTRES = np.array(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
).T


def branin(z: Array) -> float:
    x, y = z.tolist()
    valley = y - 5.1 * (x / (2 * math.pi)) ** 2 + 5 * x / math.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x) + 10


def goldstein_price(z: Array) -> float:
    x, y = z.tolist()
    first = 19 - 14 * x + 3 * x * x - 14 * y + 6 * x * y + 3 * y * y
    second = 18 - 32 * x + 12 * x * x + 48 * y - 36 * x * y + 27 * y * y
    return (1 + (x + y + 1) ** 2 * first) * (30 + (2 * x - 3 * y) ** 2 * second)


def six_hump_camel(z: Array) -> float:
    x, y = z.tolist()
    return (4 - 2.1 * x * x + x**4 / 3) * x * x + x * y + 4 * (y * y - 1) * y * y


def eggholder(z: Array) -> float:
    x, y = z[0], z[1] + 47
    return -y * math.sin(math.sqrt(abs(y + x / 2))) - x * math.sin(math.sqrt(abs(x - y)))


def easom(z: Array) -> float:
    x, y = z.tolist()
    return -math.cos(x) * math.cos(y) * math.exp(-((x - math.pi) ** 2) - (y - math.pi) ** 2)


def hartmann(z: Array) -> float:
    distances = (_HARTMANN_CURVATURES * (z - _HARTMANN_CENTRES) ** 2).sum(axis=1)
    return -_HARTMANN_DEPTHS @ np.exp(-distances)


def shekel(z: Array) -> float:
    return -(1 / (((z - _SHEKEL_CENTRES) ** 2).sum(axis=1) + _SHEKEL_WIDTHS)).sum()


def michalewicz(z: Array) -> float:
    return -np.sin(z) @ np.sin(np.arange(1, len(z) + 1) * z * z / np.pi) ** 20


def ackley(z: Array) -> float:
    funnel = math.exp(-0.2 * math.sqrt(z @ z / len(z)))
    return 20 * (1 - funnel) + math.e - math.exp(np.cos(2 * np.pi * z).sum() / len(z))


def griewank(z: Array) -> float:
    return 1 + z @ z / 4000 - np.cos(z / np.sqrt(np.arange(1, len(z) + 1))).prod()


def levy(z: Array) -> float:
    w = (z - 1) / 4
    ends = math.sin(math.pi * w[0]) ** 2 + w[-1] ** 2 * (1 + math.sin(2 * math.pi * w[-1]) ** 2)
    return ends + w[:-1] ** 2 @ (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)


def schwefel(z: Array) -> float:
    return float(418.9828872724338 * len(z) - z @ np.sin(np.sqrt(np.abs(z))))


def rastrigin(z: Array) -> float:
    return z @ z + 10 * (len(z) - np.cos(2 * np.pi * z).sum())


def rosenbrock(z: Array) -> float:
    across, along = z[1:] - z[:-1] ** 2, 1 - z[:-1]
    return float(100 * (across @ across) + along @ along)


def salomon(z: Array) -> float:
    radius = math.sqrt(z @ z)
    return 1 - math.cos(2 * math.pi * radius) + 0.1 * radius


def ridge(z: Array) -> float:
    """Schwefel's problem 1.2: a quadratic in which all variables interact."""
    partial_sums = z.cumsum()
    return partial_sums @ partial_sums


def tilted_ridge(z: Array) -> float:
    """The ridge, sloping down through the faces of the box where an even variable is 0."""
    return ridge(z) + 3 * z[::2].sum()


def tilted_rastrigin(z: Array) -> float:
    """Rastrigin's function, sloping down through the same faces."""
    return rastrigin(z) + 3 * z[::2].sum()


def steps(z: Array) -> float:
    """A bowl that is flat on every unit cell."""
    cell = np.rint(z)
    return float(cell @ cell)


def terraced_rastrigin(z: Array) -> float:
    """Rastrigin's function, rounded to halves outside the central well."""
    return rastrigin(np.where(np.abs(z) < 0.5, z, np.rint(2 * z) / 2))


def golf_course(z: Array) -> float:
    """Flat but for one bowl of radius 1."""
    return 10 * min(1.0, float(z @ z))


def largest_magnitude(z: Array) -> float:
    return np.abs(z).max()


def weighted_magnitudes(z: Array) -> float:
    return float(np.abs(z) @ np.arange(1, len(z) + 1))


def kinked_valley(z: Array) -> float:
    """Rosenbrock's valley with a crease for a floor."""
    along = 1 - z[:-1]
    return 10 * np.abs(z[1:] - z[:-1] ** 2).sum() + along @ along


def lunacek(z: Array) -> float:
    """Two rippled funnels, of which the wider is the worse."""
    d = len(z)
    flatness = 1 - 1 / (2 * math.sqrt(d + 20) - 8.2)
    near, far = z - 2.5, z + math.sqrt(5.25 / flatness)
    ripples = 10 * (d - np.cos(2 * np.pi * near).sum())
    return min(near @ near, d + flatness * (far @ far)) + ripples


def trap(z: Array) -> float:
    """In each variable on [0, 1], four fifths of the range slope away from the minimum at 0.9."""
    return np.minimum(0.2 + z, 10 * np.abs(z - 0.9)).sum()


def damavandi(z: Array) -> float:
    """A narrow hole at (2, 2), high on the side of a bowl."""
    x, y = z.tolist()
    return (1 - abs(np.sinc(z - 2).prod()) ** 5) * (2 + (x - 7) ** 2 + 2 * (y - 7) ** 2)


def three_basins(z: Array) -> float:
    """Basins of three kinds, the deeper the narrower."""
    bowl = z - 2.5
    return min(4 * ackley(z), 3 + 0.5 * rastrigin(z + 2.5), 8 + 0.5 * float(bowl @ bowl))


def hybrid(z: Array) -> float:
    """A different kind of function in each third of the variables."""
    return 100 * ridge(z[::3]) + rastrigin(z[1::3]) + weighted_magnitudes(z[2::3])
