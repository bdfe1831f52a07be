"""Global optimization by simulated annealing steered with optimal transport."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ot_anneal import dynamics, gibbs, problems, schedules, velocity
    from ot_anneal.annealer import OTAnnealer
    from ot_anneal.model_selection import OTAnnealSearchCV
    from ot_anneal.scipy_api._basinhopping import basinhopping
    from ot_anneal.scipy_api._differential_evolution import differential_evolution
    from ot_anneal.scipy_api._direct import direct
    from ot_anneal.scipy_api._dual_annealing import dual_annealing
    from ot_anneal.scipy_api._minimize import minimize
    from ot_anneal.scipy_api._shgo import shgo

__version__ = "0.1.0"
__all__ = [
    "OTAnnealSearchCV",
    "OTAnnealer",
    "basinhopping",
    "differential_evolution",
    "direct",
    "dual_annealing",
    "dynamics",
    "gibbs",
    "minimize",
    "problems",
    "schedules",
    "shgo",
    "velocity",
]

# Names load on first use, so that a worker process starts without scikit-learn or SciPy.
_HOMES = {
    "basinhopping": "scipy_api._basinhopping",
    "differential_evolution": "scipy_api._differential_evolution",
    "direct": "scipy_api._direct",
    "dual_annealing": "scipy_api._dual_annealing",
    "minimize": "scipy_api._minimize",
    "shgo": "scipy_api._shgo",
    "OTAnnealer": "annealer",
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
