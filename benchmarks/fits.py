"""How often `curve_fit` and `least_squares` find the best fit, and what a good start costs.

Of ours only the fit that is returned counts, and of a peer the lowest point that it evaluates.
"""

import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from scipy import optimize

import ot_anneal
from benchmarks import command_line
from benchmarks.ours import source_digest
from benchmarks.runner import Array, Finished, parallel_map, stored
from benchmarks.scoring import markdown
from benchmarks.suites import curves, curves_held_out, nist
from benchmarks.suites.curves import Curve

# Tuning used the instances and seeds from 100 up.
RUNS = {"held out": 5, "tuned": 2, "NIST": 2}
# Calls for each parameter, in a box. The tuned models get only the first.
BUDGETS = (300, 2000)
Solver = Callable[["Calls", int], Array]


class Calls:
    """Counts the calls of a model outside the solver, and keeps the lowest point."""

    def __init__(self, curve: Curve, budget: float) -> None:
        self.curve, self.count, self.d = curve, 0, len(curve.box[0])
        self.limit, self.lowest, self.best = budget * self.d, np.inf, curve.box[1]

    def model(self, x: Array, *b: float) -> Array:
        self.count += 1
        return self.curve.model(np.array(b), x)

    def residuals(self, b: Array) -> Array:
        return self.model(self.curve.x, *b) - self.curve.y

    def watched(self, b: Array) -> Array:
        """Return the residuals to a peer, which has nothing to gain once it is at the goal."""
        if self.count >= self.limit or self.lowest <= self.curve.goal:
            raise Finished
        if (r := self.residuals(b)) @ r < self.lowest:
            self.lowest, self.best = r @ r, b.copy()
        return r


def ours_with_nothing(calls: Calls, seed: int) -> Array:
    open_box = np.full(calls.d, -np.inf), np.inf
    return ot_anneal.curve_fit(calls.model, *calls.curve[1:3], bounds=open_box, rng=seed)[0]


def ours(calls: Calls, seed: int) -> Array:
    curve = calls.curve
    popt, _ = ot_anneal.curve_fit(
        calls.model, curve.x, curve.y, bounds=curve.box, max_nfev=calls.limit, rng=seed
    )
    assert calls.count <= calls.limit
    return popt


def restarts(calls: Calls, seed: int) -> Array:
    rng, box = np.random.default_rng(seed), calls.curve.box
    with suppress(Finished):
        while True:
            with suppress(ValueError):
                optimize.least_squares(calls.watched, rng.uniform(*box), bounds=box, x_scale="jac")
    return calls.best


def evolution(calls: Calls, seed: int) -> Array:
    """Evolve for four fifths of the calls, and then polish with `least_squares`."""
    rng, box = np.random.default_rng(seed), calls.curve.box

    def cost(b: Array) -> float:
        return float(np.fmin((r := calls.watched(b)) @ r, 1e100))

    with suppress(Finished):
        while True:
            generations = int(0.8 * (calls.limit - calls.count) / (15 * calls.d))
            found = optimize.differential_evolution(
                cost, np.transpose(box), maxiter=max(generations - 1, 1), polish=False, seed=rng
            )
            with suppress(ValueError):
                optimize.least_squares(calls.watched, found.x, bounds=box, x_scale="jac")
    return calls.best


def attempt(solver: Solver, budget: float, build: Callable[[int], Curve], seed: int) -> list[Any]:
    """Return whether the fit was found, and the calls."""
    curve = build(seed)

    def solve() -> list[Any]:
        calls, found = Calls(curve, budget), False
        with warnings.catch_warnings(action="ignore"), suppress(RuntimeError):
            r = curve.model(solver(calls, seed), curve.x) - curve.y
            found = bool(r @ r <= curve.goal)
        return [found, calls.count]

    code = scipy.__version__ if solver in (restarts, evolution) else source_digest()
    return stored(f"fits, {solver.__name__}, {code}", (f"{curve.goal:.6g}", budget, seed), solve)


def found_table(folder: Path, jobs: int = 1) -> str:
    """Return the share of runs that find the best fit."""

    def row(label: str, builds: Sequence[Any], runs: int, budgets: Sequence[int]) -> list[str]:
        def outcomes(solver: Solver, budget: float) -> Array:
            tasks = (partial(attempt, solver, budget, build) for build in builds)
            return np.vstack([parallel_map(task, range(runs), jobs) for task in tasks])

        found, calls = outcomes(ours_with_nothing, np.inf).T
        cells = [
            " / ".join(
                f"{outcomes(one, b)[:, 0].mean():.2f}" for one in (ours, restarts, evolution)
            )
            for b in budgets
        ]
        cells += ["not run"] * (len(BUDGETS) - len(budgets))
        return [label, str(len(found)), f"{found.mean():.2f}", f"{np.median(calls):,.0f}", *cells]

    new = {kind: partial(curves.drawn, kind) for kind in curves_held_out.KINDS}
    tuned = [partial(curves.drawn, kind) for kind in curves.TUNED]
    certified = [partial(_from_nist, name, folder) for name in nist.MODELS]
    rows = [row(kind, [build], RUNS["held out"], BUDGETS) for kind, build in new.items()]
    rows += [
        row("**those ten, not used in tuning**", [*new.values()], RUNS["held out"], BUDGETS),
        row("14 kinds used in tuning", tuned, RUNS["tuned"], BUDGETS[:1]),
        row("13 of NIST's 27, used in tuning", certified, RUNS["NIST"], BUDGETS[:1]),
    ]
    in_box = [f"in a box, {budget:,}·d" for budget in BUDGETS]
    return markdown(["fits", "runs", "no start, no bounds", "its calls", *in_box], rows)


def _from_nist(name: str, folder: Path, seed: int) -> Curve:
    return curves.from_nist(name, folder)


def cost_table(lengths: Sequence[int] = (10**4, 10**5, 10**6)) -> str:
    """Return our calls and time as multiples of SciPy's, from starts that SciPy does well from."""
    rows = []
    for label, kinds in ("ten held-out", curves_held_out.KINDS), ("14 tuned", curves.TUNED):
        pairs = [_from_a_good_start(curves.drawn(kind, k), k) for kind in kinds for k in range(2)]
        rows.append([f"the {label} kinds", *_medians([pair for pair in pairs if pair])])
    for n in lengths:
        rows.append([f"a bell in {n:,} points", *_medians([_from_a_good_start(curves.bell(n), 0)])])
    return markdown(["fits", "runs", "calls", "time", "our seconds"], rows)


def _from_a_good_start(curve: Curve, seed: int) -> list[float]:
    """Return the two ratios and our seconds, or nothing if SciPy misses the fit."""
    start = curve.truth * np.random.default_rng(seed).uniform(0.98, 1.02, len(curve.truth))
    spent = []
    for fit in optimize.curve_fit, ot_anneal.curve_fit:
        calls, begun, lowest = Calls(curve, np.inf), time.process_time(), np.inf
        with warnings.catch_warnings(action="ignore"), suppress(RuntimeError):
            popt = fit(calls.model, curve.x, curve.y, start)[0]
            spent.append((calls.count, time.process_time() - begun))
            lowest = np.sum(calls.residuals(popt) ** 2)
        if not lowest <= curve.goal:
            assert fit is optimize.curve_fit, "Our fit is worse than SciPy's."
            return []
    return [*np.divide(spent[1], spent[0]), spent[1][1]]


def _medians(runs: list[list[float]]) -> list[str]:
    calls, times, seconds = np.median(runs, axis=0)
    return [str(len(runs)), f"{calls:.0f}×", f"{times:.1f}×", f"{seconds:.2f}"]


def main() -> None:
    parser = command_line(__doc__, "nist")
    parser.add_argument("table", choices=("found", "cost"))
    options = parser.parse_args()
    if options.table == "found" and not options.nist:
        parser.error("found needs --nist, the folder of NIST's .dat files")
    print(found_table(options.nist, options.jobs) if options.table == "found" else cost_table())
