"""Global optimization by simulated annealing steered with optimal transport."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ot_anneal import dynamics, gibbs, problems, schedules, velocity
    from ot_anneal._core.status import Status
    from ot_anneal._scipy.basinhopping import basinhopping
    from ot_anneal._scipy.curve_fit import curve_fit
    from ot_anneal._scipy.differential_evolution import differential_evolution
    from ot_anneal._scipy.direct import direct
    from ot_anneal._scipy.dual_annealing import dual_annealing
    from ot_anneal._scipy.least_squares import least_squares
    from ot_anneal._scipy.minimize import minimize
    from ot_anneal._scipy.shgo import shgo
    from ot_anneal.annealer import OTAnnealer
    from ot_anneal.model_selection import OTAnnealSearchCV

__version__ = "0.3.0"
__all__ = [
    "OTAnnealSearchCV",
    "OTAnnealer",
    "Status",
    "basinhopping",
    "curve_fit",
    "differential_evolution",
    "direct",
    "dual_annealing",
    "dynamics",
    "gibbs",
    "least_squares",
    "minimize",
    "problems",
    "schedules",
    "shgo",
    "velocity",
]

# Names load on first use, so that a worker process starts without scikit-learn or SciPy.
_HOMES = {
    "basinhopping": "_scipy.basinhopping",
    "curve_fit": "_scipy.curve_fit",
    "differential_evolution": "_scipy.differential_evolution",
    "direct": "_scipy.direct",
    "dual_annealing": "_scipy.dual_annealing",
    "least_squares": "_scipy.least_squares",
    "minimize": "_scipy.minimize",
    "shgo": "_scipy.shgo",
    "OTAnnealer": "annealer",
    "Status": "_core.status",
    "OTAnnealSearchCV": "model_selection",
}
_MODULES = ("dynamics", "gibbs", "plots", "problems", "schedules", "testing", "velocity")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
