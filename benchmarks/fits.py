"""How often `curve_fit` and `least_squares` find the best fit, beside SciPy's.

    python -m benchmarks.fits --nist FOLDER

Only the fit that is returned counts. Tune on `--first 100` and up; the manual reports from 0.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from scipy import optimize

import ot_anneal
from benchmarks.runner import Array, Finished
from benchmarks.suites import curves, nist
from benchmarks.suites.curves import Curve

PER_PARAMETER = 300


class Calls:
    """Counts the calls of a model, outside the solver."""

    def __init__(self, curve: Curve) -> None:
        self.curve, self.count, self.d = curve, 0, len(curve.box[0])

    def model(self, x: Array, *b: float) -> Array:
        self.count += 1
        return self.curve.model(np.array(b), x)

    def residuals(self, b: Array) -> Array:
        return self.model(self.curve.x, *b) - self.curve.y


def ours_in_the_box(calls: Calls, seed: int) -> Array:
    limit = PER_PARAMETER * calls.d
    fit = ot_anneal.least_squares(calls.residuals, bounds=calls.curve.box, max_nfev=limit, rng=seed)
    assert calls.count <= limit
    if not fit.success:
        raise RuntimeError(fit.message)
    return fit.x


def restarts_in_the_box(calls: Calls, seed: int) -> Array:
    """SciPy's solver from random points, credited with the lowest point that it evaluates."""
    rng, seen = np.random.default_rng(seed), []

    def residuals(b: Array) -> Array:
        if calls.count >= PER_PARAMETER * calls.d:
            raise Finished
        r = calls.residuals(b)
        seen.append((np.fmin(r @ r, np.inf), b.copy()))
        return r

    with suppress(Finished):
        while True:
            with suppress(ValueError):
                box = calls.curve.box
                optimize.least_squares(residuals, rng.uniform(*box), bounds=box, x_scale="jac")
    return min(seen, key=lambda pair: pair[0])[1]


def ours_with_nothing(calls: Calls, seed: int) -> Array:
    open_box = np.full(calls.d, -np.inf), np.inf
    return ot_anneal.curve_fit(calls.model, *calls.curve[1:3], bounds=open_box, rng=seed)[0]


def scipy_with_nothing(calls: Calls, seed: int) -> Array:
    return optimize.curve_fit(calls.model, *calls.curve[1:3], np.ones(calls.d))[0]


def ours_without_the_axis(calls: Calls, seed: int) -> Array:
    return ot_anneal.least_squares(
        calls.residuals, bounds=(np.full(calls.d, -np.inf), np.inf), rng=seed
    ).x


SOLVERS: dict[str, Callable[[Calls, int], Array]] = {
    "box": ours_in_the_box,
    "box-scipy": restarts_in_the_box,
    "curve_fit": ours_with_nothing,
    "least_squares": ours_without_the_axis,
    "scipy": scipy_with_nothing,
}


def attempt(solver: str, curve: Curve, seed: int) -> tuple[bool, int, float]:
    """Return whether the fit was found, the calls, and the CPU time."""
    calls, begun, found = Calls(curve), time.process_time(), False
    with suppress(RuntimeError):
        r = curve.model(SOLVERS[solver](calls, seed), curve.x) - curve.y
        found = bool(r @ r <= curve.goal)
    return found, calls.count, time.process_time() - begun


def table(rows: dict[str, Callable[[int], Curve]], solvers: list[str], seeds: range) -> None:
    """Each cell has the share found, and the median calls and seconds."""
    print("| |", " | ".join(solvers), "|\n" + "|---" * (len(solvers) + 1) + "|")
    shares = []
    for name, build in rows.items():
        runs = np.array([[attempt(solver, build(k), k) for solver in solvers] for k in seeds])
        shares.append(runs[..., 0].mean(axis=0))
        cells = zip(shares[-1], *np.median(runs[..., 1:], axis=0).T, strict=True)
        line = " | ".join(f"{share:.2f} ({calls:,.0f}; {s:.1f} s)" for share, calls, s in cells)
        print(f"| {name} | {line} |", flush=True)
    print("| all |", " | ".join(f"{share:.2f}" for share in np.mean(shares, axis=0)), "|\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nist", type=Path, help="the folder of NIST's .dat files")
    parser.add_argument("--kinds", nargs="*", default=curves.KINDS, choices=curves.KINDS)
    parser.add_argument("--solvers", nargs="+", default=list(SOLVERS), choices=SOLVERS)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.runs)
    warnings.simplefilter("ignore")
    if options.nist:
        fits = {name: curves.from_nist(name, options.nist) for name in nist.MODELS}
        table({name: lambda k, fit=fit: fit for name, fit in fits.items()}, options.solvers, seeds)
    if options.kinds:
        table({kind: partial(curves.drawn, kind) for kind in options.kinds}, options.solvers, seeds)


if __name__ == "__main__":
    main()
