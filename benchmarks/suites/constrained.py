"""Problems g01 to g13 of CEC 2006 (Liang et al., 2006), and three engineering designs.

Each inequality is at most 0 where it holds. Minima are those with the equalities met exactly.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy import cos, pi, sin, sqrt

from benchmarks.runner import Array

Rows = Callable[[Array], Sequence[float]]


@dataclass(frozen=True)
class Constrained:
    fun: Callable[[Array], float]
    bounds: list[tuple[float, float]]
    minimum: float
    ineq: Rows | None = None
    eq: Rows | None = None
    integrality: list[bool] | None = None


def _g01(x: Array) -> list[float]:
    a, b, c, d, e, f, g, h, i, j, k, m, _ = x
    sums = [2 * a + 2 * b + j + k - 10, 2 * a + 2 * c + j + m - 10, 2 * b + 2 * c + k + m - 10]
    return [*sums, j - 8 * a, k - 8 * b, m - 8 * c, j - 2 * d - e, k - 2 * f - g, m - 2 * h - i]


def _bump(x: Array) -> float:
    squares = cos(x) ** 2
    return -abs(squares @ squares - 2 * squares.prod()) / sqrt(np.arange(1, 21) @ x**2)


def _g04(x: Array) -> list[float]:
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c * c
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    return [u - 92, -u, v - 110, 90 - v, w - 25, 20 - w]


def _g05(x: Array) -> list[float]:
    a, b, c, d = x
    return [
        1000 * (sin(-c - 0.25) + sin(-d - 0.25)) + 894.8 - a,
        1000 * (sin(c - 0.25) + sin(c - d - 0.25)) + 894.8 - b,
        1000 * (sin(d - 0.25) + sin(d - c - 0.25)) + 1294.8,
    ]


def _g07_value(x: Array) -> float:
    weights, centres = [1, 4, 1, 2, 5, 7, 2, 1], [10, 5, 3, 1, 0, 11, 10, 7]
    a, b = x[:2]
    return a * a + b * b + a * b - 14 * a - 16 * b + weights @ (x[2:] - centres) ** 2 + 45


def _g07(x: Array) -> list[float]:
    a, b, c, d, e, f, g, h, i, j = x
    return [
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c * c - 7 * d - 120,
        5 * a * a + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a * a + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        (a - 8) ** 2 / 2 + 2 * (b - 4) ** 2 + 3 * e * e - f - 30,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    ]


def _g09_value(x: Array) -> float:
    a, b, c, d, e, f, g = x
    separate = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return separate + 7 * f * f + g**4 - 4 * f * g - 10 * f - 8 * g


def _g09(x: Array) -> list[float]:
    a, b, c, d, e, f, g = x
    return [
        2 * a * a + 3 * b**4 + c + 4 * d * d + 5 * e - 127,
        7 * a + 3 * b + 10 * c * c + d - e - 282,
        23 * a + b * b + 6 * f * f - 8 * g - 196,
        4 * a * a + b * b - 3 * a * b + 2 * c * c + 5 * f - 11 * g,
    ]


def _g10(x: Array) -> list[float]:
    a, b, c, d, e, f, g, h = x
    return [
        0.0025 * (d + f) - 1,
        0.0025 * (e + g - d) - 1,
        0.01 * (h - e) - 1,
        -a * f + 833.33252 * d + 100 * a - 83333.333,
        -b * g + 1250 * e + b * d - 1250 * d,
        -c * h + 1250000 + c * e - 2500 * e,
    ]


def _vessel_cost(x: Array) -> float:
    (shell, head), radius, length = x[:2] / 16, x[2], x[3]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + shell**2 * (3.1661 * length + 19.84 * radius)


def _vessel(x: Array) -> list[float]:
    (shell, head), radius, length = x[:2] / 16, x[2], x[3]
    volume = pi * radius**2 * (length + 4 / 3 * radius)
    return [0.0193 * radius - shell, 0.00954 * radius - head, 1296000 - volume]


def _spring(x: Array) -> list[float]:
    wire, coil, turns = x
    stress = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire))
    return [
        1 - coil**3 * turns / (71785 * wire**4),
        stress + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


def _beam(x: Array) -> list[float]:
    weld, length, height, width = x
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    half = (weld + height) / 2
    radius = sqrt(length**2 / 4 + half**2)
    direct = load / (sqrt(2) * weld * length)
    inertia = 2 * sqrt(2) * weld * length * (length**2 / 12 + half**2)
    torsion = load * (span + length / 2) * radius / inertia
    shear = sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
    buckling = 4.013 * young * height * width**3 / (6 * span**2)
    return [
        shear - 13600,
        6 * load * span / (width * height**2) - 30000,
        weld - width,
        0.10471 * weld**2 + 0.04811 * height * width * (14 + length) - 5,
        0.125 - weld,
        4 * load * span**3 / (young * height**3 * width) - 0.25,
        load - buckling * (1 - height / (2 * span) * sqrt(young / (4 * rigidity))),
    ]


PROBLEMS = {
    "g01": Constrained(
        lambda x: 5 * (x[:4] - x[:4] ** 2).sum() - x[4:].sum(),
        [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)],
        -15,
        _g01,
    ),
    "g02": Constrained(
        _bump, [(1e-12, 10)] * 20, -0.8036191041, lambda x: [0.75 - x.prod(), x.sum() - 150]
    ),
    "g03": Constrained(lambda x: -1e5 * x.prod(), [(0, 1)] * 10, -1, eq=lambda x: [x @ x - 1]),
    "g04": Constrained(
        lambda x: 5.3578547 * x[2] ** 2 + 0.8356891 * x[0] * x[4] + 37.293239 * x[0] - 40792.141,
        [(78, 102), (33, 45)] + [(27, 45)] * 3,
        -30665.5386718,
        _g04,
    ),
    "g05": Constrained(
        lambda x: 3 * x[0] + 1e-6 * x[0] ** 3 + 2 * x[1] + 2e-6 / 3 * x[1] ** 3,
        [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2,
        5126.4981096,
        lambda x: [x[2] - x[3] - 0.55, x[3] - x[2] - 0.55],
        _g05,
    ),
    "g06": Constrained(
        lambda x: ((x - [10, 20]) ** 3).sum(),
        [(13, 100), (0, 100)],
        -6961.8138756,
        lambda x: [100 - ((x - 5) ** 2).sum(), ((x - [6, 5]) ** 2).sum() - 82.81],
    ),
    "g07": Constrained(_g07_value, [(-10, 10)] * 10, 24.3062091, _g07),
    "g08": Constrained(
        lambda x: -(sin(2 * pi * x[0]) ** 3) * sin(2 * pi * x[1]) / (x[0] ** 3 * x.sum()),
        [(1e-12, 10)] * 2,
        -0.0958250414,
        lambda x: [x[0] ** 2 - x[1] + 1, 1 - x[0] + (x[1] - 4) ** 2],
    ),
    "g09": Constrained(_g09_value, [(-10, 10)] * 7, 680.6300574, _g09),
    "g10": Constrained(
        lambda x: x[:3].sum(),
        [(100, 1e4)] + [(1e3, 1e4)] * 2 + [(10, 1e3)] * 5,
        7049.2480205,
        _g10,
    ),
    "g11": Constrained(
        lambda x: x[0] ** 2 + (x[1] - 1) ** 2, [(-1, 1)] * 2, 0.75, eq=lambda x: [x[1] - x[0] ** 2]
    ),
    "g12": Constrained(
        lambda x: ((x - 5) ** 2).sum() / 100 - 1,
        [(0, 10)] * 3,
        -1,
        lambda x: [((x - x.round().clip(1, 9)) ** 2).sum() - 0.0625],
    ),
    "g13": Constrained(
        lambda x: np.exp(x.prod()),
        [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3,
        0.0539498478,
        eq=lambda x: [x @ x - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1],
    ),
    # The two thicknesses are whole sixteenths of an inch.
    "pressure vessel": Constrained(
        _vessel_cost,
        [(1, 99)] * 2 + [(10, 200)] * 2,
        6059.714335,
        _vessel,
        integrality=[True, True, False, False],
    ),
    "spring": Constrained(
        lambda x: (x[2] + 2) * x[1] * x[0] ** 2,
        [(0.05, 2), (0.25, 1.3), (2, 15)],
        0.0126652328,
        _spring,
    ),
    "welded beam": Constrained(
        lambda x: 1.10471 * x[0] ** 2 * x[1] + 0.04811 * x[2] * x[3] * (14 + x[1]),
        [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        1.7248523,
        _beam,
    ),
}
