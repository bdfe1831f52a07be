"""Annealing among local minima."""

import numpy as np
from sklearn.base import BaseEstimator

from ot_anneal import _checks
from ot_anneal._checks import Array
from ot_anneal.dynamics._protocol import Launch, Mover
from ot_anneal.local.descent import descend
from ot_anneal.stage import Cloud, Stage


class Hopping(BaseEstimator):
    def __init__(self, step: float | None = None) -> None:
        self.step = step

    def start(self, launch: Launch) -> Mover:
        """Return the state of a new annealing run."""
        return _HoppingMover(
            launch, None if self.step is None else _checks.positive("step", self.step)
        )


class _HoppingMover:
    def __init__(self, launch: Launch, step: float | None) -> None:
        self.objective, self.minima = launch.objective, launch.minima
        space = self.objective.space
        self.automatic = step is None
        self.step, self.unit = (0.07, space.scale) if step is None else (step, np.ones(space.d))
        jac = self.objective.has_jac
        n = launch.n_particles or (1 if jac else 1)
        x, energies = [], []
        for i in range(n):
            if i < len(launch.given):
                x.append(launch.given[i])
                energies.append(self.objective.values(x[-1][None])[0])
                continue
            c = space.sample(launch.rng, 1 if jac else 2 * space.d)
            if launch.rng.random() < 0:
                c = np.where(space.lower == 0, space.upper * 10 ** (-4 * c / space.upper), c)
            e = self.objective.values(c)
            x.append(c[e.argmin()])
            energies.append(e.min())
        self.cloud = self._settle(np.array(x), np.array(energies), None, 0.0)
        self.patience = 1.0 * space.d if jac else 1
        self.idle = 0
        self.margin = 0.0
        self.finished = self.patience == 0

    def whiten(self, x: Array) -> Array:
        return x / self.unit

    def move(self, stage: Stage, displacement: Array, jumps: bool) -> None:
        kicks = self.step * self.unit * stage.rng.standard_normal(stage.x.shape)
        starts = self.objective.space.reflect(stage.x + displacement + kicks)
        found = self._settle(starts, None, stage.energies.tolist(), self.margin)
        change = np.abs(found.energies - stage.energies)
        moved = self.minima.distances(found.x, stage.x) > 0.1 * self.minima.distances(
            starts, stage.x
        )
        escaped = moved & (change > self.margin + 1e-9 * np.abs(stage.energies))
        gaps = change[escaped & (change < np.inf)]
        if len(gaps):
            self.margin = 0.01 * gaps.min()
        if self.automatic:
            self.step = min(0.5, self.step * np.exp(0.2 * (0.7 - escaped.mean())))
        accepted = found.energies < stage.energies
        record = found.energies[escaped].min(initial=np.inf) < stage.energies.min()
        self.idle = 0 if record else self.idle + 1
        self.finished = self.idle >= self.patience
        self.cloud = Cloud(
            np.where(accepted[:, None], found.x, stage.x),
            np.minimum(found.energies, stage.energies),
        )

    def _settle(self, starts, energies, rivals, margin) -> Cloud:
        found = descend(self.objective, starts, energies, rivals, margin)
        for minimum in found:
            self.minima.add(minimum)
        return Cloud(np.array([m.x for m in found]), np.array([m.energy for m in found]))
