"""Peers that keep simulated workers busy, until the clock ends the run."""

import numpy as np
from scipy import optimize

from benchmarks.peers.adapters import CUBE, on_cube, value_only
from benchmarks.peers.pycma import QUIET_CMA
from benchmarks.simulated import Clock
from ot_anneal.problems import Problem


def differential_evolution(problem: Problem, clock: Clock, seed: int) -> None:
    """SciPy's defaults for several workers. Its polish would use one, and is left out."""
    optimize.differential_evolution(
        value_only(problem),
        problem.bounds,
        workers=clock.map,
        updating="deferred",
        polish=False,
        rng=seed,
    )


def cma_es(problem: Problem, clock: Clock, seed: int) -> None:
    """One member of the population for each worker."""
    import cma

    fun = on_cube(problem)
    start = np.random.default_rng(seed).uniform(-0.8 * CUBE, 0.8 * CUBE, len(problem.bounds))
    options = {"bounds": [-CUBE, CUBE], "popsize": clock.workers, "seed": seed, **QUIET_CMA}
    strategy = cma.CMAEvolutionStrategy(start, 0.4 * CUBE, options)
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, clock.map(fun, points))


def tpe(problem: Problem, clock: Clock, seed: int) -> None:
    """Asynchronous, with the options that Optuna recommends for parallel studies."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
    study, fun = optuna.create_study(sampler=sampler), value_only(problem)
    box = {
        str(i): optuna.distributions.FloatDistribution(low, high)
        for i, (low, high) in enumerate(problem.bounds)
    }
    while True:
        while len(clock) < clock.workers:
            trial = study.ask(box)
            clock.start(trial.number, trial)
        _, trial = clock.wait()
        study.tell(trial, fun(np.array([trial.params[name] for name in box])))
