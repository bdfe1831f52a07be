"""Exact curves of Gibbs laws, to test strategies against.

A potential U and a schedule β(t) give the laws π ∝ exp(−β(t)·U), for t from 0 to 1. Each curve
here has their density, samples, the minimal velocity field that carries one law to the next, and
its speed. Points are the rows of an (n, d) array, as in ``result.population``.
"""

from ot_anneal.gibbs._gaussian import GaussianCurve
from ot_anneal.gibbs._line import Curve1D
from ot_anneal.gibbs._plane import Curve2D

__all__ = ["Curve1D", "Curve2D", "GaussianCurve"]
