"""A sampler for Optuna. It needs the extra ``optuna``."""

import threading
import zlib
from numbers import Integral
from typing import Any

import numpy as np

try:
    from optuna.distributions import BaseDistribution
    from optuna.samplers import BaseSampler
    from optuna.study import Study, StudyDirection
    from optuna.trial import FrozenTrial
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "ot_anneal.optuna needs Optuna. Install it with: pip install optuna",
        name=error.name,
    ) from error

from ot_anneal._sampler.memory import StudyMemory
from ot_anneal._surrogate.proposer import PARTICLES
from ot_anneal.velocity import ExactTransport
from ot_anneal.velocity._protocol import Velocity, validate_velocity

__all__ = ["OTAnnealSampler"]


class OTAnnealSampler(BaseSampler):
    """Choose the trials of an Optuna study by annealing, steered with optimal transport.

    The best trials so far form a cloud, which is reweighted to a lower temperature and
    transported. Its particles propose some hundreds of moves, and a Gaussian process picks the one
    to try. All is read from the study's trials, so a study may be resumed, or shared by threads
    and processes. It must have one objective.

    Parameters
    ----------
    seed : int, optional
        Makes a study repeatable if its trials run one at a time. Processes that share a study may
        share a seed too, as each trial's number goes into its random draws.
    n_startup_trials : int, default=8
        Until this many trials have finished, values are spread out as in a Latin hypercube.
    velocity : strategy, optional
        From `ot_anneal.velocity`. By default ``ExactTransport()``.

    Examples
    --------
    >>> import optuna
    >>> from ot_anneal.optuna import OTAnnealSampler
    >>> def objective(trial):
    ...     x = trial.suggest_float("x", -10, 10)
    ...     return (x - 2) ** 2 + trial.suggest_int("n", 1, 5)
    >>> study = optuna.create_study(sampler=OTAnnealSampler(seed=0))
    >>> study.optimize(objective, n_trials=40)
    >>> round(study.best_params["x"], 1), study.best_params["n"]
    (2.0, 1)
    """

    def __init__(
        self,
        seed: int | None = None,
        *,
        n_startup_trials: int = 8,
        velocity: Velocity | None = None,
    ) -> None:
        for name, number in (
            ("seed", 0 if seed is None else seed),
            ("n_startup_trials", n_startup_trials),
        ):
            if not isinstance(number, Integral):
                raise TypeError(f"{name} must be a whole number, got {number!r}.")
            if number < 0:
                raise ValueError(f"{name} must be 0 or more, got {number!r}.")
        self._seed, self._n_startup = seed, n_startup_trials
        self._velocity = ExactTransport() if velocity is None else velocity
        validate_velocity(self._velocity, PARTICLES)
        self._lock = threading.Lock()
        self._memory: tuple[object, StudyMemory] | None = None

    def __getstate__(self) -> dict[str, Any]:
        # Without the cache, a pickle depends on no private class.
        return {name: part for name, part in vars(self).items() if name not in ("_lock", "_memory")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_seed" in state:
            vars(self).update(state, _lock=threading.Lock(), _memory=None)
        else:
            # Version 0.2 kept the arguments.
            OTAnnealSampler.__init__(self, **state)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Return every parameter that a finished trial has had. Optuna calls this."""
        with self._lock:
            return dict(self._recall(study).ledger.space)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Choose together the values that the objective should need. Optuna calls this."""
        with self._lock:
            return self._recall(study).choose_all(trial, search_space, self._rng(trial, ""))

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Choose a value that was not foreseen, given the trial's others. Optuna calls this."""
        rng = self._rng(trial, param_name)
        with self._lock:
            return self._recall(study).choose_one(trial, param_name, param_distribution, rng)

    def _recall(self, study: Study) -> StudyMemory:
        if len(study.directions) > 1:
            raise ValueError(
                f"OTAnnealSampler handles one objective, and this study has "
                f"{len(study.directions)}. Combine them into one value, or use a sampler for "
                "several, such as optuna.samplers.NSGAIISampler."
            )
        # Under HyperbandPruner the public method gives only the trials of one bracket.
        trials = study._get_trials(deepcopy=False)
        # A sampler may go on to another study, even one of the same name.
        identity = study.study_name, study.direction
        if not (
            self._memory
            and self._memory[0] == identity
            and self._memory[1].ledger.agrees_with(trials)
        ):
            sign = -1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0
            self._memory = identity, StudyMemory(sign, self._n_startup, self._velocity)
        self._memory[1].read(trials)
        return self._memory[1]

    def _rng(self, trial: FrozenTrial, name: str) -> np.random.Generator:
        if self._seed is None:
            return np.random.default_rng()
        return np.random.default_rng([self._seed, trial.number, zlib.crc32(ascii(name).encode())])
