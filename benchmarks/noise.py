"""Noisy functions: how good the returned point truly is, on one budget for all.

`few_evaluations` gives the chance that `noisy=True` returns a lower point than each other solver.
`table` gives the share of BBOB's 51 targets that the true value meets there, on a long budget.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from benchmarks import command_line
from benchmarks.ours import source_digest
from benchmarks.peers import pycma
from benchmarks.runner import Array, Case, parallel_map, stored
from benchmarks.scoring import chance, markdown
from benchmarks.suites import load
from benchmarks.suites.circuits import CIRCUITS
from ot_anneal import OTAnnealer

BUDGET, FEW = 1000, (10, 30, 100)
# What a normal draw z makes of a value that lies `gap` above the minimum.
NOISES = {
    "plus 0.1·z": lambda gap, z: gap + 0.1 * z,
    "plus 3·z": lambda gap, z: gap + 3 * z,
    "the gap to the minimum times exp(0.3·z)": lambda gap, z: gap * np.exp(0.3 * z),
}
# Bowls whose curvatures span a factor of ten: their variables, and the noise's deviation as a share
# of a random point's value. Here noise, and not the shape, is what limits a search.
BOWLS = [(d, level) for d in (3, 10, 30) for level in (0.01, 0.1)]
# SPSA's perturbation and first step, as shares of the box. Qiskit's defaults are near (0.03, 0.1).
SPSA_GAINS = [(c, step) for c in (0.03, 0.1) for step in (0.01, 0.03, 0.1)]


class Task(NamedTuple):
    """`build` returns the bounds, and a function that is exact unless it is given a generator."""

    name: str
    seed: int
    build: Callable[[], tuple[Any, Callable[..., float]]]


def _bbob(case: Case, noise: str) -> Any:
    problem = case.build()

    def fun(x: Array, rng: Any = None) -> float:
        gap = problem.fun(x) - problem.minimum
        return gap if rng is None else NOISES[noise](gap, rng.normal())

    return problem.bounds, fun


def _bowl(d: int, level: float, seed: int) -> Any:
    draw = np.random.default_rng([seed, 2])
    best = draw.uniform(-0.8, 0.8, d)
    axes = np.linalg.qr(draw.normal(size=(d, d)))[0] * np.logspace(0, 0.5, d)
    axes /= np.sqrt(0.55 * np.sum(axes**2))

    def fun(x: Array, rng: Any = None) -> float:
        return np.sum(((x - best) @ axes) ** 2) + (0 if rng is None else level * rng.normal())

    return [(-1, 1)] * d, fun


class Angles(list[tuple[float, float]]):
    """The bounds of a circuit, and which of them span a whole period."""

    def __init__(self, periodic: list[bool]) -> None:
        super().__init__([(-np.pi, np.pi)] * len(periodic))
        self.periodic = periodic


def _circuit(name: str) -> Any:
    return Angles(CIRCUITS[name].periodic), CIRCUITS[name]


def bbob_tasks(cases: Sequence[Case], noise: str) -> list[Task]:
    name = "{0.function} in {0.dimension}, {1}".format
    return [Task(name(case, noise), case.seed, partial(_bbob, case, noise)) for case in cases]


def families(seeds: Sequence[int], split: str) -> dict[str, list[Task]]:
    return {
        "circuits": [Task(name, s, partial(_circuit, name)) for name in CIRCUITS for s in seeds],
        "bowls": [Task(f"bowl {b}", s, partial(_bowl, *b, s)) for b in BOWLS for s in seeds[::2]],
        "BBOB, d = 5, plus 0.1·z": bbob_tasks(load("bbob5", split, instances=1), "plus 0.1·z"),
    }


def _ours(noisy: bool, fun: Any, bounds: Any, budget: int, seed: int) -> Array:
    annealer = OTAnnealer(max_evals=budget, random_state=seed)
    periodic = getattr(bounds, "periodic", None)
    return annealer.minimize(fun, bounds=bounds, noisy=noisy, periodic=periodic).x


def _spsa(c: float, first_step: float, fun: Any, bounds: Any, budget: int, seed: int) -> Array:
    """Spall's (1998) gains, with the step calibrated at the start, which is the box's centre.

    Angles start at random, as the centre is a stationary point of a circuit, and they wrap around.
    """
    rng, (low, high) = np.random.default_rng(seed), np.array(bounds, dtype=float).T
    angles = isinstance(bounds, Angles)
    u = rng.random(len(low)) if angles else np.full(len(low), 0.5)

    def inside(u: Array) -> Array:
        return u if angles else u.clip(0, 1)

    def gradient(u: Array, c: float) -> Array:
        signs = rng.choice([-1, 1], len(u))
        up, down = (fun(low + inside(u + side * signs) * (high - low)) for side in (c, -c))
        return (up - down) / (2 * c) * signs

    trials = min(25, max(2, budget // 20))
    steps = budget // 2 - trials
    slope = np.mean([abs(gradient(u, c)[0]) for _ in range(trials)]) or 1.0
    for k in range(steps):
        gain = first_step / slope * (1 + k / (1 + steps / 10)) ** -0.602
        u = inside(u - gain * gradient(u, c / (k + 1) ** 0.101))
    return low + u * (high - low)


def _annealing(fun: Any, bounds: Any, budget: int, seed: int) -> Array:
    return optimize.dual_annealing(fun, bounds, maxfun=budget, maxiter=budget, rng=seed).x


def _evolution(fun: Any, bounds: Any, budget: int, seed: int) -> Array:
    """It spends the whole budget on generations, as a polish by differences gains nothing."""
    generations = budget // (15 * len(bounds)) - 1
    settings: Any = {"maxiter": generations, "tol": 0, "polish": False, "rng": seed}
    return optimize.differential_evolution(fun, bounds, **settings).x


NOISY = "`noisy=True`"
SOLVERS: dict[str, Any] = {
    NOISY: (partial(_ours, True), source_digest),
    "our default": (partial(_ours, False), source_digest),
    "`cma`": (pycma.with_noise, pycma.identity),
    "`differential_evolution`": (_evolution, partial(version, "scipy")),
    "`dual_annealing`": (_annealing, partial(version, "scipy")),
}
SPSA = {f"SPSA {gains}": (partial(_spsa, *gains), lambda: "1") for gains in SPSA_GAINS}


def true_value(solver: str, per_variable: int, task: Task) -> float:
    solve, source = (SOLVERS | SPSA)[solver]

    def compute() -> float:
        (bounds, fun), rng = task.build(), np.random.default_rng([task.seed, 1])
        with warnings.catch_warnings(action="ignore"):
            x = solve(lambda x: fun(x, rng), bounds, per_variable * len(bounds), task.seed)
        return float(fun(x))

    return stored(f"{solver} {source()}", ("noise", task.name, task.seed, per_variable), compute)


def _by_problem(solver: str, per_variable: int, tasks: list[Task], jobs: int) -> dict[str, Any]:
    values = parallel_map(partial(true_value, solver, per_variable), tasks, jobs)
    return {
        name: [value for value, task in zip(values, tasks, strict=True) if task.name == name]
        for name in {task.name for task in tasks}
    }


def few_evaluations(
    seeds: Sequence[int] = range(100, 106), jobs: int = 1, split: str = "report"
) -> str:
    """SPSA's column is against the best of its six settings for that row, with hindsight."""
    rows = []
    for family, tasks in families(seeds, split).items():
        for budget in FEW:
            values = partial(_by_problem, per_variable=budget, tasks=tasks, jobs=jobs)
            ours = values(NOISY)
            spsa = min(chance(ours, values(solver)) for solver in SPSA)
            others = (chance(ours, values(solver)) for solver in ("`cma`", "our default"))
            rows.append([family, f"{budget}·d", spsa, *others])
    return markdown(["problems", "budget", "SPSA", "`cma`", "our default"], rows)


def table(cases: Sequence[Case], budget: int = BUDGET, jobs: int = 1) -> str:
    rows = []
    for noise in NOISES:
        tasks = bbob_tasks(cases, noise)
        gaps = np.array(
            [parallel_map(partial(true_value, s, budget), tasks, jobs) for s in SOLVERS]
        )
        scores = (gaps[..., None] <= cases[0].precisions).mean(axis=(1, 2))
        rows.append([noise, *(f"{score:.2f}" for score in scores)])
    return markdown(["noise", *SOLVERS], rows)


def main() -> None:
    parser = command_line(__doc__, "split")
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 106), help="first and end")
    parser.add_argument("--long", action="store_true", help="the table at 1,000 per variable")
    options = parser.parse_args()
    if options.long:
        print(table(load("bbob5", options.split, instances=1), jobs=options.jobs))
    else:
        print(few_evaluations(range(*options.seeds), options.jobs, options.split))
