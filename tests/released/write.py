"""Write what a release stores: `python -m tests.released.write FOLDER`."""

import pickle
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, rosen, rosen_der
from scipy.stats import loguniform

from ot_anneal import OTAnnealer, OTAnnealSearchCV, dynamics, schedules, velocity

EVALUATIONS, CUT_AT = 60, 37
BOX = [(-2, 2), (0.5, 0.5), (-2, 2)]
NAMES = {"rate": loguniform(1e-3, 1), "depth": range(1, 9), "metal": ["iron", "tin", None]}


def by_name(p):
    return np.log10(p["rate"] / 0.02) ** 2 + abs(p["depth"] - 3) + (p["metal"] != "tin")


def flaky(x):
    if x[0] < -1:
        raise KeyError("mesh")
    return rosen(x)


# For each journal: the function, the annealer's settings, and the problem.
CALLS = {
    "plain": (rosen, {}, {"bounds": BOX}),
    "named": (by_name, {}, {"bounds": NAMES}),
    "repeats": (rosen, {"n_particles": 12}, {"bounds": BOX, "integrality": [1, 0, 0]}),
    "constrained": (
        lambda x: (rosen(x), rosen_der(x)),
        {},
        {"bounds": BOX, "jac": True, "constraints": LinearConstraint([1, 1, 1], ub=1.2)},
    ),
    "failures": (
        flaky,
        {"max_pending": 4, "on_error": "skip"},
        {"bounds": BOX, "known": ([[1, 0.5, 1]], [rosen([1, 0.5, 1])])},
    ),
}


def objective(trial):
    x = trial.suggest_float("x", -2, 2)
    return (x - 0.3) ** 2 + (trial.suggest_categorical("metal", ["iron", "tin"]) != "tin")


def open_session(journal):
    annealer = OTAnnealer(max_evals=EVALUATIONS, max_pending=4, random_state=0)
    return annealer.ask_tell(bounds=NAMES, journal=journal)


def write_journals(folder):
    def interrupt(fun):
        calls = iter(range(CUT_AT))

        def interrupted(x):
            if next(calls, None) is None:
                raise KeyboardInterrupt
            return fun(x)

        return interrupted

    for name, (fun, settings, problem) in CALLS.items():
        annealer = OTAnnealer(max_evals=EVALUATIONS, random_state=0, **settings)
        annealer.minimize(fun, journal=folder / f"{name}-finished.jsonl", **problem)
        with suppress(KeyboardInterrupt):
            annealer.minimize(interrupt(fun), journal=folder / f"{name}-cut.jsonl", **problem)
    with open_session(folder / "session.jsonl") as session:
        for _ in range(5):
            points = session.ask()[:3]
            session.tell(points, [by_name(point) for point in points])
        session.add({"rate": 0.021, "depth": 3, "metal": "tin"}, 0.0005)


def write_pickles(folder):
    import optuna
    from sklearn.linear_model import Ridge

    from ot_anneal.optuna import OTAnnealSampler

    annealer = OTAnnealer(
        dynamics=dynamics.Metropolis(n_steps=2),
        velocity=velocity.Grouped(velocity.ExactTransport(), 4),
        schedule=schedules.Linear(1, 9),
        **{"max_evals": 300, "max_pending": 3, "on_error": "skip", "random_state": 3},
    )
    annealer.minimize(rosen, bounds=BOX)
    named = OTAnnealer(max_evals=40, random_state=0)
    named.minimize(by_name, bounds=NAMES)
    X = np.arange(24.0).reshape(12, 2) ** 0.5
    search = OTAnnealSearchCV(Ridge(), {"alpha": [1e-6, 1, 10]}, n_iter=3, cv=2, random_state=0)
    study = optuna.create_study(sampler=OTAnnealSampler(0, velocity=velocity.Resampling()))
    study.optimize(objective, n_trials=12)
    stored = {
        "annealer": annealer,
        "default": OTAnnealer(),
        "named": named,
        "search": search.fit(X, X @ [1, 2]),
        "study": study,
        # Those of the first release, with the attributes that this one gives them.
        "strategies": [
            type(one)(**one.get_params(deep=False))
            for one in pickle.loads((folder.parent / "0.1.0" / "strategies.pickle").read_bytes())
        ],
    }
    for name, thing in stored.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing))


if __name__ == "__main__":
    write_journals(Path(sys.argv[1]))
    write_pickles(Path(sys.argv[1]))
