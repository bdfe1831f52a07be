"""Velocities: how the cloud is carried from one Gibbs law to the next.

A velocity is any object with a method ``displacement(stage)`` that takes a `Stage` and returns an
(n, d) array. The displacement is spread over the stage, or applied at its start if the object has
a true ``jumps`` attribute. An optional ``check(n_particles)`` is called before any evaluation.
"""

from ot_anneal.stage import Stage
from ot_anneal.velocity._exact import ExactTransport
from ot_anneal.velocity._grouped import Grouped
from ot_anneal.velocity._no_control import NoControl
from ot_anneal.velocity._resampling import Resampling

__all__ = ["ExactTransport", "Grouped", "NoControl", "Resampling", "Stage"]
