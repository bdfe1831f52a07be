"""SciPy's global optimizers and `minimize`, with the annealer behind their signatures."""

from ot_anneal.scipy_api._basinhopping import basinhopping
from ot_anneal.scipy_api._differential_evolution import differential_evolution
from ot_anneal.scipy_api._direct import direct
from ot_anneal.scipy_api._dual_annealing import dual_annealing
from ot_anneal.scipy_api._minimize import minimize
from ot_anneal.scipy_api._shgo import shgo

__all__ = ["basinhopping", "differential_evolution", "direct", "dual_annealing", "minimize", "shgo"]
