"""One plain annealing of many groups at once, and where its results go."""

import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from PIL import Image

from benchmarks.runner import Array, parallel_map
from ot_anneal import OTAnnealer
from ot_anneal.problems import Problem
from ot_anneal.stage import Stage, gibbs_weights
from ot_anneal.velocity import ExactTransport, Grouped, NoControl


@dataclass(frozen=True)
class Run:
    """Everything about a run. `observe(x, energies, t)` is called at the start and each stage."""

    problem: Problem
    starts: Array
    dynamics: Any
    velocity: Any
    schedule: Callable[[float], float]
    n_stages: int
    observe: Callable[[Array, Array, float], Any]


def observations(run: Run) -> Array:
    seen = [run.observe(run.starts, run.problem.fun(run.starts.T), 0.0)]

    def record(now: Any) -> None:
        seen.append(run.observe(now.population, now.population_energies, now.nit / run.n_stages))

    OTAnnealer(
        dynamics=run.dynamics,
        velocity=run.velocity,
        schedule=run.schedule,
        n_stages=run.n_stages,
        restarts=False,
        polish=False,
        random_state=1,
    ).minimize(run.problem.fun, run.starts, jac=run.problem.jac, vectorized=True, callback=record)
    return np.array(seen)


def bowl(x: Array) -> Array:
    return (x**2).sum(axis=0) / 2


def stage_at(x: Array, energies: Array) -> Stage:
    """Return a stage from β = 1 to 1.5."""
    weights, rng = gibbs_weights(energies, 0.5), np.random.default_rng(0)
    return Stage(x, energies, weights, 1.0, 1.5, rng, x, lambda share: 1 + share / 2)


def transport_in(size: int) -> Any:
    return NoControl() if size == 1 else Grouped(ExactTransport(), size)


@dataclass(frozen=True)
class Lab:
    folder: Path
    share: float
    jobs: int

    def count(self, in_the_paper: int) -> int:
        """Scale a sample size, keeping it divisible into the groups that are used."""
        return 50 * max(1, round(self.share * in_the_paper / 50))

    def run(self, runs: Mapping[Any, Run]) -> dict[Any, Array]:
        outcomes = parallel_map(observations, list(runs.values()), self.jobs)
        return dict(zip(runs, outcomes, strict=True))

    def save(self, figure: Figure, name: str) -> None:
        """Write a figure with a palette, which makes the file a third of the size."""
        buffer = io.BytesIO()
        figure.savefig(buffer, dpi=90)
        picture = Image.open(buffer).convert("RGB").quantize(255, Image.Quantize.FASTOCTREE)
        picture.save(self.folder / f"{name}.png", optimize=True)


def panels(rows: int, columns: int, height: float, **shared: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **shared)


def label_plainly(axis: Axis) -> None:
    """Mark a logarithmic axis at 1, 2 and 5, since one label to a decade is too few to read."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter("{x:,g}")


def median_and_error(values: Array) -> str:
    """Return the median with its standard error, by the bootstrap."""
    resamples = np.random.default_rng(0).choice(values, (500, len(values)))
    error = np.median(resamples, axis=1).std()
    digits = max(2, -int(np.floor(np.log10(error))))
    return f"{np.median(values):.{digits}f} ± {error:.{digits}f}"


def print_table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
    print()
    for row in [header, ["---"] * len(header), *rows]:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("|", " | ".join(cells), "|")
