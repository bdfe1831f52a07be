"""Reproduce known results: the paper's Rastrigin run, the Iris clustering and 13 atoms."""

import argparse

import numpy as np

from benchmarks.case import BUDGETS, Array, Case
from benchmarks.ours import Ours
from benchmarks.running import run_cases
from benchmarks.scoring import Results
from benchmarks.suites import load
from benchmarks.tables import OURS, markdown, solution_table
from ot_anneal import OTAnnealer
from ot_anneal.dynamics import Langevin
from ot_anneal.problems import iris_clustering, rastrigin
from ot_anneal.schedules import Linear
from ot_anneal.velocity import ExactTransport, Grouped, NoControl

N_PARTICLES = 10_000  # The paper's 2,000 groups of five.
IRIS_PRECISION = 1e-4  # The second-best clustering is 0.027 higher.


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.known_results", description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    options = parser.parse_args()

    controlled = _final_energies(Grouped(ExactTransport(), 5))
    independent = _final_energies(NoControl())
    rows = [
        [label, f"{np.median(energies.reshape(-1, size).min(axis=1)):.2f}"]
        for label, energies, size in (
            ("5 under transport", controlled, 5),
            ("5 independent", independent, 5),
            ("50 independent", independent, 50),
        )
    ]
    print("### Rastrigin in 10 variables, as Molin et al. run it\n")
    print(markdown(["particles in a group", "median of the groups' best"], rows), flush=True)

    cases = [
        Case("iris", seed, 16, iris_clustering, seed, multimodal=True, precisions=(IRIS_PRECISION,))
        for seed in range(1, 11)
    ]
    cases += load("clusters", "report", only="lj13")
    hits = run_cases(cases, Ours(), jobs=options.jobs)
    print(f"### Default settings, {BUDGETS[-1]:,}·d evaluations\n")
    print(solution_table({OURS: Results(cases, {BUDGETS[-1]: hits})}))


def _final_energies(velocity: Grouped | NoControl) -> Array:
    problem = rastrigin(10)
    starts = np.random.default_rng(0).normal(3, np.sqrt(1 / 20), (N_PARTICLES, 10))
    annealer = OTAnnealer(
        dynamics=Langevin(step=0.005, n_steps=20),
        velocity=velocity,
        schedule=Linear(0.1, 5.1),
        n_stages=25,
        restarts=False,
        polish=False,
        random_state=1,
    )
    result = annealer.minimize(problem.fun, starts, jac=problem.jac, vectorized=True)
    return np.asarray(result.population_energies)


if __name__ == "__main__":
    main()
