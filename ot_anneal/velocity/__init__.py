"""Velocities: how the cloud is carried from one Gibbs law to the next.

A velocity is any object with a method ``displacement(stage)`` that takes a `Stage` and returns an
(n, d) array. The displacement is spread over the stage, or applied at its start if the object has
a true ``jumps`` attribute. An optional ``check(n_particles)`` is called before any evaluation.
"""

from ot_anneal.stage import Stage
from ot_anneal.velocity._birth_death import BirthDeath
from ot_anneal.velocity._consensus import Consensus
from ot_anneal.velocity._exact import ExactTransport
from ot_anneal.velocity._exact_field import ExactField1D
from ot_anneal.velocity._gaussian import GaussianTransport
from ot_anneal.velocity._grouped import Grouped
from ot_anneal.velocity._no_control import NoControl
from ot_anneal.velocity._resampling import Resampling
from ot_anneal.velocity._sinkhorn import SinkhornTransport

__all__ = [
    "BirthDeath",
    "Consensus",
    "ExactField1D",
    "ExactTransport",
    "GaussianTransport",
    "Grouped",
    "NoControl",
    "Resampling",
    "SinkhornTransport",
    "Stage",
]
