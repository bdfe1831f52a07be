"""Controlled Langevin dynamics: Algorithm 5.1 of the paper."""

import math
import warnings

import numpy as np
from sklearn.base import BaseEstimator

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.dynamics._protocol import Launch, Mover
from ot_anneal.stage import Cloud, Stage

_PARTICLES = 20
# A particle has diverged once overshooting steps have amplified its error by this factor.
_DIVERGED = 1e3


class Langevin(BaseEstimator):
    """Noisy gradient descent, which leaves the Gibbs law invariant as the step goes to zero.

    A stage is `n_steps` steps of x ← x + D / n_steps − step·∇U + √(2·step/β)·ξ, where D is the
    displacement and ξ is standard normal. Particles reflect at the bounds, and do not step to
    where the gradient is not finite. Without `jac`, a gradient costs d + 1 evaluations.

    Each step uses the β at its own midpoint: step k, counted from 0, takes the schedule's value at
    the share (k + ½) / n_steps of the stage. The paper's Algorithm 5.1 takes it at the step's
    start, so its particles are a little hotter; the two agree as `n_steps` grows.

    Parameters
    ----------
    step : float, optional
        The step, in the user's units. It must be below 2 over the largest curvature: a particle
        that diverges is put back where the stage began, with a warning, and if half do, the run
        ends with a ValueError. By default it follows the curvature and each variable's scale.
    n_steps : int, default=10
        Steps in a stage.

    Examples
    --------
    >>> from ot_anneal import OTAnnealer
    >>> from ot_anneal.problems import double_well
    >>> from ot_anneal.schedules import Polynomial
    >>> well = double_well()
    >>> annealer = OTAnnealer(dynamics=Langevin(step=0.025), schedule=Polynomial(0.25, 25.25, 2),
    ...                       n_stages=50, restarts=False, polish=False, random_state=0)
    >>> result = annealer.minimize(well.fun, bounds=well.bounds, jac=well.jac)
    >>> bool((result.population < 0).all())
    True
    """

    def __init__(self, step: float | None = None, n_steps: int = 10) -> None:
        self.step = step
        self.n_steps = n_steps

    def start(self, launch: Launch) -> Mover:
        """Return the state of a new annealing run."""
        step = None if self.step is None else _checks.positive("step", self.step)
        return _LangevinMover(launch, step, _checks.count("n_steps", self.n_steps))


class _LangevinMover:
    """The state of one run of `Langevin`."""

    def __init__(self, launch: Launch, step: float | None, n_steps: int) -> None:
        self.objective, self.n_steps = launch.objective, n_steps
        self.cloud = launch.cloud(_PARTICLES)
        self.automatic = step is None
        self.step = step or 0.0
        self.unit = self.objective.space.scale if self.automatic else 1.0
        self.gradients: Array | None = None
        self.warned = False
        self.growth = np.ones(len(self.cloud.x))

    def whiten(self, x: Array) -> Array:
        return x / self.unit

    def move(self, stage: Stage, displacement: Array, jumps: bool) -> None:
        x, gradients, drift = stage.x, self.gradients, displacement / self.n_steps
        if jumps:
            x, gradients, drift = self.objective.space.reflect(x + displacement), None, 0 * drift
        if gradients is None:
            gradients = self.objective.gradients(x)
        if not self.step:
            self.step = self._first_step(gradients, stage.next_beta)

        origin, origin_gradients = x, gradients
        diverged = np.zeros(len(x), dtype=bool)
        for k in range(self.n_steps):
            beta = stage.beta_at((k + 0.5) / self.n_steps)
            noise = math.sqrt(2 * self.step / beta) * stage.rng.standard_normal(x.shape)
            x, gradients = self._advance(x, gradients, drift + self.unit * noise)
            lost = self.growth > _DIVERGED
            if lost.any():
                diverged |= lost
                self._refuse_if_most(diverged)
                x[lost], gradients[lost] = origin[lost], origin_gradients[lost]
                self.growth[lost] = 1
        if diverged.any() and not self.warned:
            self.warned = True
            warnings.warn(
                f"{diverged.sum()} of {len(x)} particles diverged at step={self.step:g} "
                "and were put back where the stage began. Use a smaller step.",
                RuntimeWarning,
                stacklevel=1,
            )
        self.cloud, self.gradients = Cloud(x, self.objective.values(x)), gradients

    def _advance(self, x: Array, gradients: Array, push: Array) -> tuple[Array, Array]:
        known = np.isfinite(gradients).all(axis=1, keepdims=True)
        descent = np.where(known, self.step * (self.unit * gradients) * self.unit, 0.0)
        new_x = self.objective.space.reflect(np.nan_to_num(x + push - descent))
        new_gradients = self.objective.gradients(new_x)
        refused = known & ~np.isfinite(new_gradients).all(axis=1, keepdims=True)
        new_x = np.where(refused, x, new_x)
        new_gradients = np.where(refused, gradients, new_gradients)
        self._watch_curvature((new_x - x) / self.unit, (new_gradients - gradients) * self.unit)
        return new_x, new_gradients

    def _watch_curvature(self, moves: Array, changes: Array) -> None:
        """Adapt an automatic step to the curvature along the moves; else track overshooting."""
        lengths = (moves * moves).sum(axis=1)
        if self.automatic:
            curvatures = np.sqrt((changes * changes).sum(axis=1) / lengths)
            largest = curvatures[np.isfinite(curvatures)].max(initial=0.0)
            if largest > 0:
                self.step = min(1.5 * self.step, 0.5 / largest)
        else:
            curvatures = np.nan_to_num((moves * changes).sum(axis=1) / lengths)
            self.growth = np.maximum(1.0, self.growth * (self.step * curvatures - 1))

    def _first_step(self, gradients: Array, beta: float) -> float:
        """Let neither the gradient nor the noise move a particle by more than 1% of the scale."""
        slopes = np.abs(gradients * self.unit)
        steepest = slopes[np.isfinite(slopes)].max(initial=0.0)
        return float(min(0.01 / steepest, 0.01**2 * beta / 2))

    def _refuse_if_most(self, diverged: Array) -> None:
        if diverged.mean() >= 0.5:
            raise ValueError(
                f"Langevin diverged: step={self.step:g} is too large for the curvature of fun, so "
                "each step overshoots further. Use a smaller step, or step=None to have it chosen."
            )
