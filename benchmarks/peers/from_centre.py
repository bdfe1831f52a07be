"""Local methods that start at the centre of the box, the best guess in many variables."""

import numpy as np
from scipy import optimize

from benchmarks.peers.adapters import CUBE, on_cube
from benchmarks.peers.pycma import QUIET_CMA
from ot_anneal.problems import Problem


def l_bfgs_b(problem: Problem, budget: int, seed: int) -> None:
    d = len(problem.bounds)
    optimize.minimize(on_cube(problem), np.zeros(d), method="L-BFGS-B", bounds=[(-CUBE, CUBE)] * d)


def cma_es(problem: Problem, budget: int, seed: int) -> None:
    """A first step of a tenth of the box, which on so small a budget does better than a fifth."""
    import cma

    options = {"bounds": [-CUBE, CUBE], "maxfevals": budget, "seed": seed, **QUIET_CMA}
    cma.fmin2(on_cube(problem), np.zeros(len(problem.bounds)), 0.2 * CUBE, options)


def powells_bobyqa(problem: Problem, budget: int, seed: int) -> None:
    """NLopt's translation of Powell's code, as Py-BOBYQA is too slow in hundreds of variables."""
    import nlopt

    fun, solver = on_cube(problem), nlopt.opt(nlopt.LN_BOBYQA, len(problem.bounds))
    solver.set_min_objective(lambda z, _: fun(z))
    solver.set_lower_bounds(-CUBE)
    solver.set_upper_bounds(CUBE)
    solver.set_maxeval(budget)
    solver.set_xtol_abs(1e-10)
    try:
        solver.optimize(np.zeros(len(problem.bounds)))
    except nlopt.RoundoffLimited:
        return
