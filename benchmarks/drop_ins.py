"""Compare each drop-in with its namesake in SciPy: the same call, at the defaults of each.

Each pair is ours / SciPy's.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import scipy.optimize

import ot_anneal
from benchmarks import command_line
from benchmarks.no_budget import LOOSE_PRECISION, select
from benchmarks.ours import source_digest
from benchmarks.peers.adapters import value_only
from benchmarks.runner import Case, Run, run
from benchmarks.scoring import chance, markdown
from benchmarks.suites import load_applied
from ot_anneal.problems import Problem

NAMES = ("dual_annealing", "differential_evolution", "basinhopping", "shgo", "direct")
SUITES = ("bbob5", "bbob10", "mixed")
UNSEEDED = ("shgo", "direct")
# SciPy's shgo triangulates the box's corners, which takes minutes beyond this many variables.
MOST_VARIABLES_FOR_SHGO = 6


@dataclass(frozen=True)
class Namesake:
    """Calls ours or SciPy's function of this name, and notes the value that it returns."""

    name: str
    is_ours: bool

    @property
    def identity(self) -> str:
        return f"namesake {self.name} {source_digest() if self.is_ours else scipy.__version__}"

    def __call__(self, problem: Problem, budget: None, seed: int) -> dict[str, Any]:
        module: ModuleType = ot_anneal if self.is_ours else scipy.optimize
        solver, fun = getattr(module, self.name), value_only(problem)
        bounds = [tuple(pair) for pair in problem.bounds]
        with warnings.catch_warnings(action="ignore"):
            if self.name == "basinhopping":
                x0 = np.random.default_rng([seed, 2]).uniform(*np.transpose(bounds))
                result = solver(fun, x0, minimizer_kwargs={"bounds": bounds}, seed=seed)
            else:
                result = solver(fun, bounds, **({} if self.name in UNSEEDED else {"seed": seed}))
        return {"fun": math.inf if result.fun is None else float(result.fun)}


def known_minima_table(cases: Sequence[Case], names: Sequence[str] = NAMES, jobs: int = 1) -> str:
    rows = []
    for name in names:
        sides = _both(cases, name, jobs)
        ours, theirs = (np.array([_is_solved(each) for each in runs]) for runs in sides)
        lost = [sides[0][i].case.name for i in np.flatnonzero(theirs & ~ours)]
        calls = (f"{np.median([each.evaluations for each in runs]):,.0f}" for runs in sides)
        solved = f"{ours.sum()} / {theirs.sum()}"
        rows.append([f"`{name}`", len(ours), solved, " / ".join(calls), ", ".join(lost) or "none"])
    header = ["function", "problems", "solved to 1e-4", "median calls", "solved by SciPy alone"]
    return markdown(header, rows)


def applied_table(seeds: int, names: Sequence[str] = NAMES, jobs: int = 1) -> str:
    rows = []
    for name in names:
        sides = _both(load_applied("applied", range(1 if name in UNSEEDED else seeds)), name, jobs)
        calls = (f"{np.mean([each.evaluations for each in runs]):,.0f}" for runs in sides)
        rows.append([f"`{name}`", len(sides[0]), chance(*sides), " / ".join(calls)])
    return markdown(["function", "applied runs", "chance that ours ends lower", "mean calls"], rows)


def _both(cases: Sequence[Case], name: str, jobs: int) -> list[list[Run]]:
    if name == "shgo":
        cases = [case for case in cases if case.dimension <= MOST_VARIABLES_FOR_SHGO]
    return [run(cases, Namesake(name, is_ours), None, jobs) for is_ours in (True, False)]


def _is_solved(run: Run) -> bool:
    return run.notes["fun"] - run.case.build().minimum <= LOOSE_PRECISION


def main() -> None:
    parser = command_line(__doc__, "split", "only")
    parser.add_argument("--functions", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--suites", nargs="+", choices=[*SUITES, "applied"], default=SUITES)
    parser.add_argument("--instances", type=int, default=1, help="of each problem")
    parser.add_argument("--seeds", type=int, default=2, help="runs on each applied problem")
    options = parser.parse_args()

    suites = [suite for suite in options.suites if suite != "applied"]
    if cases := select(suites, None, options.split, options.only, options.instances):
        print(known_minima_table(cases, options.functions, options.jobs), flush=True)
    if "applied" in options.suites:
        print(applied_table(options.seeds, options.functions, options.jobs))
