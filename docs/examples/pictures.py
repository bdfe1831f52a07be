"""Draw the picture of the method, and the one of docs/plots.md, into a folder."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from ot_anneal import OTAnnealer, plots
from ot_anneal.dynamics import Metropolis
from ot_anneal.problems import double_well, rastrigin
from ot_anneal.schedules import Exponential

BOUNDS = [(-3, 3), (-3, 3)]


def wells(x):
    """A tilted egg box, whose deepest well is near (1.9, -1.9)."""
    return 0.12 * ((x[0] - 1.5) ** 2 + (x[1] + 1.5) ** 2) - np.cos(3.2 * x).sum(axis=0) / 2


def method():
    schedule, n_stages = Exponential(0.8, 25), 6
    clouds = [np.random.default_rng(0).uniform(-3, 3, (60, 2))]
    OTAnnealer(
        dynamics=Metropolis(step=0.15),
        schedule=schedule,
        n_stages=n_stages,
        restarts=False,
        polish=False,
        random_state=0,
    ).minimize(wells, clouds[0], bounds=BOUNDS, callback=lambda now: clouds.append(now.population))

    figure = Figure(figsize=(11, 3.1), layout="constrained")
    for ax, k in zip(figure.subplots(1, 4), (0, 2, 4, 6), strict=True):
        betas = schedule(k / n_stages), schedule(min(1, (k + 1) / n_stages))
        plots.transport(clouds[k], wells, BOUNDS, betas=betas, vectorized=True, ax=ax)
        title = f"stage {k + 1}: β from {betas[0]:.1f} to {betas[1]:.1f}"
        ax.set_title(title if k < n_stages else f"the end: β = {betas[1]:.0f}")
        ax.set(xticks=[], yticks=[], xlabel="", ylabel="", aspect="equal")
    return figure


def gallery():
    problem, well = rastrigin(2), double_well()
    bounds = [(-2.5, 3.5)] * 2
    result = OTAnnealer(max_evals=3000, random_state=0).minimize(problem.fun, bounds=bounds)
    cloud = np.random.default_rng(0).uniform(-2.5, 3.5, (30, 2))

    figure = Figure(figsize=(11, 6), layout="constrained")
    top, bottom = figure.subplots(2, 3)
    plots.convergence(result, minimum=0, ax=top[0]).set_title("convergence")
    plots.temperature(result, ax=top[1]).set_title("temperature")
    plots.effective_sample_size(result, ax=top[2]).set_title("effective_sample_size")
    plots.landscape(problem.fun, bounds, ax=bottom[0])
    plots.minima(result, ax=bottom[0]).set_title("landscape and minima")
    plots.transport(cloud, problem.fun, bounds, ax=bottom[1]).set_title("transport")
    plots.transport(np.linspace(-2.8, 2.8, 14), well.fun, [(-3, 3)], betas=(1, 2), ax=bottom[2])
    bottom[2].set_title("transport")
    return figure


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    for name, figure in {"method.png": method(), "plots.png": gallery()}.items():
        figure.savefig(folder / name, dpi=100, bbox_inches="tight")
        # A palette makes the file a third of the size.
        picture = Image.open(folder / name).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE)
        picture.save(folder / name, optimize=True)
