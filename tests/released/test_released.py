"""What was released keeps working. Each folder here was written by the release that it names."""

import json
import logging
import pickle
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import rosen
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

import ot_anneal
from ot_anneal.stage import Cloud
from tests.helpers import annealer, bowl, bowl_gradient
from tests.released import write
from tests.released.surface import find, parameters

HERE = Path(__file__).parent
RELEASES = ["0.1.0", "0.2.0"]
SURFACES = {one: json.loads((HERE / one / "surface.json").read_text("utf-8")) for one in RELEASES}
BOX = [(-2, 2)] * 2
each_release = pytest.mark.parametrize("release", RELEASES)


def stored(name, release):
    if np.lib.NumpyVersion(np.__version__) < "1.26.1":
        pytest.skip("NumPy reads the pickles of NumPy 2 from 1.26.1 on.")
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        return pickle.loads((HERE / release / f"{name}.pickle").read_bytes())


def evaluations_in(path):
    lines = map(json.loads, path.read_text("utf-8").splitlines())
    return [line for line in lines if line.get("call") in ("fun", "known", "added")]


def lowest_of(records):
    feasible = [one for one in records if max(one.get("ineq", [0])) <= 0]
    return min(one["fun"] for one in feasible if one["fun"] is not None)


@pytest.mark.parametrize(("release", "name"), [(r, name) for r in RELEASES for name in SURFACES[r]])
def test_a_released_call_still_binds(release, name):
    if ".optuna." in name:
        pytest.importorskip("optuna")
    then, now = SURFACES[release][name] or [], parameters(find(name)) or []
    by_position = [p for p in then if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(by_position)] == by_position
    assert [p for p in then if p not in now] == []
    assert [p for p in now if p not in then and p[2] is None] == []


@each_release
@pytest.mark.parametrize("name", ["annealer", "default"])
def test_a_stored_annealer_runs(name, release):
    model = stored(name, release)
    assert repr(clone(model)) == repr(model)
    assert model.minimize(bowl, bounds=BOX).fun < 1e-10


@each_release
def test_a_stored_result_is_whole(release):
    result = stored("annealer", release).result_
    assert (result.nfev, result.fun) == (300, rosen(result.x))
    assert result.history["fun"][-1] == result.fun


def test_a_stored_result_keeps_its_parameters():
    result = stored("named", "0.2.0").result_
    # The value was stored by another processor.
    assert result.fun == pytest.approx(write.by_name(result.params), rel=1e-12, abs=0)


@each_release
@pytest.mark.parametrize("k", range(20))
def test_a_stored_strategy_runs(k, release):
    strategy = stored("strategies", release)[k]
    role = {"schedules": "schedule"}.get(home := type(strategy).__module__.split(".")[1], home)
    model = annealer(max_evals=400, n_particles=8, **{role: strategy})
    assert repr(clone(model)) == repr(model)
    assert model.minimize(bowl, bounds=BOX[:1]).fun < 1e-6


@each_release
def test_a_stored_search_predicts_and_fits_again(release):
    search, X = stored("search", release), np.arange(24.0).reshape(12, 2) ** 0.5
    np.testing.assert_allclose(search.predict(X), X @ [1, 2], rtol=1e-3)
    assert clone(search).fit(X, X @ [1, 2]).best_params_ == search.best_params_ == {"alpha": 1e-6}


def test_a_stored_study_goes_on():
    optuna = pytest.importorskip("optuna")
    # A study's own pickle is Optuna's business, which makes no promise across its releases.
    if not optuna.__version__.startswith("5."):
        pytest.skip("Optuna 5 wrote this study.")
    study = stored("study", "0.2.0")
    before = [trial.params for trial in study.trials]
    study.optimize(write.objective, n_trials=20)
    assert [trial.params for trial in study.trials[:12]] == before
    assert [trial.state.name for trial in study.trials] == ["COMPLETE"] * 32


@pytest.mark.filterwarnings("ignore:The replay of the journal diverged")
@pytest.mark.parametrize("state", ["finished", "cut"])
@pytest.mark.parametrize("name", write.CALLS)
def test_a_stored_journal_gives_back_every_evaluation(tmp_path, name, state):
    path = Path(shutil.copy(HERE / "0.2.0" / f"{name}-{state}.jsonl", tmp_path))
    before, records = path.read_bytes(), evaluations_in(path)
    paid = sum(record["call"] == "fun" for record in records)
    assert paid == {"finished": write.EVALUATIONS, "cut": write.CUT_AT}[state]
    fun, settings, problem = write.CALLS[name]

    def resume(max_evals):
        calls = []
        model = annealer(max_evals=max_evals, **settings)
        result = model.minimize(lambda x: calls.append(x) or fun(x), journal=path, **problem)
        return result, len(calls)

    result, calls = resume(paid)
    assert (calls, result.nfev, result.fun) == (0, paid, lowest_of(records))
    assert result.nfailed == sum("failure" in record for record in records)
    result, calls = resume(paid + 30)
    assert (calls, result.nfev) == (30, paid + 30)
    assert result.fun == lowest_of(evaluations_in(path))
    assert path.read_bytes().startswith(before)
    assert resume(paid + 30)[1] == 0
    points = [tuple(record["x"]) for record in evaluations_in(path)]
    assert set(points[: len(records)]).isdisjoint(points[len(records) :])


@pytest.mark.filterwarnings("ignore:The replay of the journal diverged")
def test_a_stored_session_goes_on(tmp_path):
    with write.open_session(shutil.copy(HERE / "0.2.0" / "session.jsonl", tmp_path)) as session:
        assert (session.result.nfev, session.result.fun) == (15, 0.0005)
        while not session.done:
            session.tell(points := session.ask(), [write.by_name(point) for point in points])
    assert session.result.nfev == write.EVALUATIONS


class Descending:
    """A user's dynamics that touches all that `Launch` documents."""

    def __init__(self):
        self.restarts = []

    def start(self, launch):
        self.restarts.append(launch.restart)
        space = launch.objective.space
        assert (space.upper - space.lower == space.scale).all()
        assert launch.given.shape[1] == 2
        assert launch.n_particles is None
        assert launch.minima is not None
        assert isinstance(launch.rng, np.random.Generator)
        return DescendingMover(launch.objective, launch.cloud(6))


class DescendingMover:
    def __init__(self, objective, cloud):
        self.objective, self.cloud, self.moves = objective, cloud, 0

    @property
    def finished(self):
        return self.moves == 30

    def whiten(self, x):
        return x

    def move(self, stage, displacement, jumps):
        assert jumps is True
        x = self.objective.space.reflect(stage.x + displacement)
        x = x - 0.25 * self.objective.gradients(x)
        self.cloud, self.moves = Cloud(x, self.objective.values(x)), self.moves + 1


class Shift:
    """A user's velocity with all the optional parts."""

    jumps = True

    def check(self, n_particles):
        self.checked = n_particles

    def displacement(self, stage):
        assert stage.beta_at(0) == stage.beta <= stage.next_beta
        assert stage.whitened.shape == stage.x.shape == (len(stage.energies), 2)
        return np.broadcast_to(stage.weights @ stage.x - stage.x.mean(axis=0), stage.x.shape)


def test_a_users_own_strategies_run():
    dynamics, velocity = Descending(), Shift()
    model = annealer(dynamics=dynamics, velocity=velocity, polish=False, max_evals=600)
    result = model.minimize(bowl, bounds=BOX, jac=bowl_gradient)
    assert result.fun < 1e-15
    assert dynamics.restarts == list(range(max(len(dynamics.restarts), 4)))
    assert velocity.checked == 1


def test_the_result_keeps_its_fields():
    result = annealer(max_evals=300).minimize(bowl, bounds=BOX)
    assert result.keys() >= {
        *("x", "fun", "success", "status", "message", "nfev", "njev", "nit"),
        *("population", "population_energies", "xl", "funl", "history"),
    }
    assert result.history.keys() >= {"nit", "nfev", "fun", "beta", "ess", "restart", "phase"}


def test_the_logger_keeps_its_name(caplog):
    with caplog.at_level(logging.INFO, "ot_anneal"):
        ot_anneal.shgo(bowl, BOX, options={"disp": True})
    assert {record.name for record in caplog.records} == {"ot_anneal"}
