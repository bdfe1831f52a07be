"""State the same problem in other ways, none of which should cost anything.

The columns are the share of BBOB's targets in 10 variables that a form gains on the plain one, its
chance of ending lower on applied problems, and the share of its evaluations there that repeat a
point exactly. ± gives one standard error.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from benchmarks import command_line
from benchmarks.ours import Ours, imported
from benchmarks.runner import Array, Case, Run, run
from benchmarks.scoring import chance, markdown, share_gained
from benchmarks.suites import APPLIED_SUITES, load, load_applied
from ot_anneal.problems import Problem

BUDGET = 300
FORMS = {
    "plain": "nothing more",
    "linear": "a linear constraint that holds in the whole box",
    "corners": "a nonlinear one that cuts off two far corners",
    "integer": "one more variable, an integer that has no effect",
    "names": "names, and a label that has no effect",
    "subclass": "an empty subclass of `AdaptiveDiffusion`",
    "gradient": "a gradient",
    "open": "one bound left open, and a rise beyond it",
    "stages": "`n_stages=1_000_000`",
    "units": "one variable in units a million times smaller",
}


class Restated(Ours):
    """A solver that states each problem in one of the `FORMS`, and notes its repeats."""

    def __init__(self, form: str, release: Path | None = None) -> None:
        super().__init__(release)
        self.form = form

    @property
    def identity(self) -> str:
        return f"{self.form}, {super().identity}"

    def __call__(self, problem: Problem, budget: int | None, seed: int) -> dict[str, Any]:
        fun, statement = _restate(self.form, problem)
        seen: list[int] = []

        def watched(x: Any) -> float:
            seen.append(hash(tuple(x.values()) if isinstance(x, dict) else x.tobytes()))
            return fun(x)

        settings: dict[str, Any] = {"n_stages": 1_000_000} if self.form == "stages" else {}
        if self.form == "subclass":
            with imported(self.folder) as package:
                settings["dynamics"] = type("Same", (package.dynamics.AdaptiveDiffusion,), {})()
        Ours(self.folder, **settings).minimize(watched, budget, seed, **statement)
        return {"repeats": 1 - len(set(seen)) / len(seen)}


def _restate(form: str, problem: Problem) -> tuple[Callable[[Any], float], dict[str, Any]]:
    """Return the function and the arguments of `minimize` that state the problem in this form."""
    fun, bounds = problem.fun, [tuple(pair) for pair in problem.bounds]
    low, high = np.array(bounds, dtype=float).T
    d, middle, half = len(bounds), (low + high) / 2, (high - low) / 2
    match form:
        case "linear":
            slack = LinearConstraint(1 / half, ub=high @ (1 / half) + d)
            return fun, {"bounds": bounds, "constraints": slack}
        case "corners":
            # Not all corners, as some of the problems have their minimum in one.
            diagonal = np.random.default_rng(d).choice([-1, 1], d) / (d * half)
            band = NonlinearConstraint(lambda x: (diagonal @ (x - middle)) ** 2, -np.inf, 0.85**2)
            return fun, {"bounds": bounds, "constraints": band}
        case "integer":
            flags = [False] * d + [True]
            return lambda x: fun(x[:d]), {"bounds": [*bounds, (0, 9)], "integrality": flags}
        case "names":
            names = [f"x{i}" for i in range(d)]
            space = {**dict(zip(names, bounds, strict=True)), "label": ["a", "b", "c"]}
            return lambda p: fun(np.array([p[name] for name in names])), {"bounds": space}
        case "open":

            def rising(x: Array) -> float:
                value = fun(np.minimum(x, high))
                return value + (1 + abs(value)) * max(x[0] - high[0], 0) / half[0]

            return rising, {"bounds": [(low[0], None), *bounds[1:]]}
        case "units":
            units = np.append(1e6, np.ones(d - 1))
            scaled = list(zip(low * units, high * units, strict=True))
            return lambda x: fun(np.minimum(np.maximum(x / units, low), high)), {"bounds": scaled}
    return fun, {"bounds": bounds, "jac": problem.jac}


def _with_gradient(build: Callable[[], Problem]) -> Problem:
    """Add central differences, whose evaluations are not counted, as the problem's gradient."""
    problem = build()
    low, high = np.array(problem.bounds, dtype=float).T
    steps = np.diag(1e-8 * (high - low))

    def gradient(x: Array) -> Array:
        ahead, behind = np.minimum(x + steps, high), np.maximum(x - steps, low)
        rises = [problem.fun(a) - problem.fun(b) for a, b in zip(ahead, behind, strict=True)]
        return np.array(rises) / np.diag(ahead - behind)

    return replace(problem, jac=gradient)


def table(
    bbob: Sequence[Case],
    applied: Sequence[Case],
    forms: Sequence[str] = tuple(FORMS),
    budget: int = BUDGET,
    release: Path | None = None,
    jobs: int = 1,
) -> str:
    def runs(form: str, cases: Sequence[Case]) -> list[Run]:
        if form == "gradient":
            cases = [replace(case, build=partial(_with_gradient, case.build)) for case in cases]
        return run(cases, Restated(form, release), budget, jobs)

    rows, plain_bbob, plain_applied = [], runs("plain", bbob), runs("plain", applied)
    for form in forms:
        row = [FORMS[form], "", "", ""]
        if bbob and form != "plain":
            row[1] = f"{share_gained(runs(form, bbob), plain_bbob):+.2f}"
        if applied:
            restated = runs(form, applied)
            row[2] = "" if form == "plain" else str(chance(restated, plain_applied))
            row[3] = f"{np.mean([each.notes['repeats'] for each in restated]):.1%}"
        rows.append(row)
    return markdown(["the same problem with", "BBOB's targets gained", "chance", "repeats"], rows)


def main() -> None:
    parser = command_line(__doc__, "split", "only")
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    parser.add_argument("--instances", type=int, default=2, help="of BBOB, at most 5; 0 skips it")
    parser.add_argument("--seeds", type=int, default=4, help="on applied problems; 0 skips them")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--suites", nargs="+", choices=APPLIED_SUITES, default=["applied"])
    parser.add_argument("--budget", type=int, default=BUDGET, help="per variable")
    parser.add_argument("--release", type=Path, metavar="DIR", help="run this version instead")
    options = parser.parse_args()

    bbob = load("bbob10", options.split, options.only, options.instances)
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    applied = load_applied(options.suites, seeds, options.only)
    print(table(bbob, applied, options.forms, options.budget, options.release, options.jobs))
