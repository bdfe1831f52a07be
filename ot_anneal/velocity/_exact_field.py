"""The exact velocity in one dimension."""

from collections.abc import Callable
from typing import Any

from sklearn.base import BaseEstimator

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.gibbs._inputs import Potential, read_interval
from ot_anneal.gibbs._law import Law
from ot_anneal.stage import Stage


class ExactField1D(BaseEstimator):
    """Follow the exact field of a known potential in one variable: a reference, not an estimator.

    The field's flow over a stage keeps each particle's quantile, which is how it is computed.
    Particles do not interact. Each stage evaluates `potential` at some ten thousand points, which
    `nfev` does not count.

    Parameters
    ----------
    potential : callable
        The objective, as in `ot_anneal.gibbs.Curve1D`.
    bounds : (low, high), optional
        The bounds of the run, if it has any.
    jumps : bool, default=False
        Apply the displacement at the start of the stage. Particles then stay on the curve for
        stages of any length; spreading it over the stage is exact as they get short.

    Examples
    --------
    >>> from ot_anneal import OTAnnealer
    >>> from ot_anneal.dynamics import Metropolis
    >>> from ot_anneal.problems import double_well
    >>> from ot_anneal.schedules import Linear
    >>> well = double_well()
    >>> annealer = OTAnnealer(dynamics=Metropolis(), velocity=ExactField1D(well.fun, jumps=True),
    ...                       schedule=Linear(0.25, 25), n_stages=3, restarts=False,
    ...                       polish=False, random_state=0)
    >>> bool((annealer.minimize(well.fun, bounds=well.bounds).population < 0).all())
    True
    """

    def __init__(
        self, potential: Callable[..., Any], bounds: Any = None, jumps: bool = False
    ) -> None:
        self.potential = potential
        self.bounds = bounds
        self.jumps = jumps

    def check(self, n_particles: int) -> None:
        """Raise an error if a parameter is not valid."""
        Potential(self.potential)
        read_interval(self.bounds)
        _checks.flag("jumps", self.jumps)

    def displacement(self, stage: Stage) -> Array:
        """Return each particle's movement, shape (n, 1)."""
        if stage.x.shape[1] != 1:
            raise ValueError(
                f"ExactField1D works in one variable, but the problem has {stage.x.shape[1]}. "
                "Use ExactTransport, which estimates the field from the particles."
            )
        potential, interval = Potential(self.potential), read_interval(self.bounds)
        before, after = (Law(potential, interval, beta) for beta in (stage.beta, stage.next_beta))
        return before.carry(stage.x, after) - stage.x
