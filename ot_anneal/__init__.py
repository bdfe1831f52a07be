"""Global optimization by simulated annealing steered with optimal transport."""

from ot_anneal import dynamics, problems, schedules, velocity
from ot_anneal.annealer import OTAnnealer

__version__ = "0.1.0"
__all__ = ["OTAnnealer", "dynamics", "problems", "schedules", "velocity"]
