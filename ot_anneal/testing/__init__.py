"""Property tests for velocities, dynamics and whole annealers, built on Hypothesis.

The checks raise AssertionError on the smallest failing case that Hypothesis finds. They are
seeded, so they give the same verdict on every run.
"""

from importlib.util import find_spec

if find_spec("hypothesis") is None:
    raise ImportError("ot_anneal.testing needs Hypothesis: pip install hypothesis")

from ot_anneal.testing._convergence import assert_converges
from ot_anneal.testing._dynamics import check_dynamics
from ot_anneal.testing._strategies import boxes, multi_wells, quadratics, weighted_clouds
from ot_anneal.testing._velocity import check_velocity

__all__ = [
    "assert_converges",
    "boxes",
    "check_dynamics",
    "check_velocity",
    "multi_wells",
    "quadratics",
    "weighted_clouds",
]
