import time

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.stats import loguniform

from ot_anneal import problems
from ot_anneal._search import recipe
from ot_anneal._search.phases import model
from tests.helpers import Recorder, annealer, assert_same_run, bowl, bumpy

BOX = [(-5, 4)] * 3


def test_it_beats_the_search_without_a_model_on_a_small_budget(monkeypatch):
    def typical_gap():
        branin = problems.branin()
        runs = [annealer(max_evals=25, random_state=seed) for seed in range(5)]
        lowest = [run.minimize(branin.fun, bounds=branin.bounds).fun for run in runs]
        return np.median(lowest) - branin.minimum

    with_model = typical_gap()
    monkeypatch.setattr(recipe, "open_with_model", lambda *_: None)
    assert with_model < typical_gap() / 10


@pytest.mark.parametrize("budget", [9, 10, 31, 80])
@pytest.mark.parametrize("settings", [{}, {"n_particles": 6}, {"polish": False}])
def test_it_spends_the_budget_inside_the_box_and_returns_the_best(budget, settings):
    fun = Recorder(lambda x: bumpy(x) + 20 * x[0])
    result = annealer(max_evals=budget, **settings).minimize(fun, bounds=BOX)
    assert result.nfev == len(fun.points) == budget
    assert -5 <= np.min(fun.points) <= np.max(fun.points) <= 4
    assert result.fun == min(fun.values) == fun.fun(result.x)
    np.testing.assert_allclose(result.population_energies, fun.fun(result.population.T))


def test_vectorized_and_serial_runs_agree():
    serial = annealer(max_evals=50).minimize(bumpy, bounds=BOX)
    assert_same_run(annealer(max_evals=50).minimize(bumpy, bounds=BOX, vectorized=True), serial)


def test_units_do_not_matter():
    def run(x_unit, f_unit):
        return annealer(max_evals=25, polish=False).minimize(
            lambda x: f_unit * bumpy(x / x_unit), bounds=np.array(BOX) * x_unit
        )

    np.testing.assert_allclose(run(2.0**-40, 2.0**60).x * 2.0**40, run(1, 1).x, atol=1e-6)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308])
def test_it_steers_clear_of_values_that_are_no_use(bad):
    result = annealer(max_evals=60).minimize(lambda x: bad if x[0] < -1 else bowl(x), bounds=BOX)
    assert result.fun < 1e-3


def test_flat_and_hopeless_functions_end_properly():
    assert annealer(max_evals=30).minimize(lambda x: 1.0, bounds=BOX).nfev == 30
    assert not annealer(max_evals=30).minimize(lambda x: np.nan, bounds=BOX).success


def test_constraints_and_integers_hold():
    result = annealer(max_evals=80).minimize(
        bowl, bounds=BOX, constraints=LinearConstraint([[1, 1, 0]], 2), integrality=[0, 0, 1]
    )
    np.testing.assert_allclose(result.x, [1, 1, 0], atol=0.05)
    assert result.maxcv == 0


def test_a_small_lattice_is_tried_once_and_ends_the_run():
    fun = Recorder(bowl)
    annealer(max_evals=100).minimize(fun, bounds=[(0, 4)] * 2, integrality=[1, 1])
    assert len(fun.points) == len(np.unique(fun.points, axis=0)) == 25


@pytest.mark.parametrize("fail_at", [5, 15, 45])
def test_a_broken_run_resumes_from_its_journal(fail_at, tmp_path):
    call = {"bounds": BOX, "journal": tmp_path / "run.jsonl"}
    broken, fun = annealer(max_evals=60), Recorder(bumpy, fail_at, KeyError("lost"))
    with pytest.raises(KeyError, match="lost"):
        broken.minimize(fun, **call)
    assert broken.result_.fun == min(fun.values)
    healthy = Recorder(bumpy)
    resumed = annealer(max_evals=60).minimize(healthy, **call)
    assert_same_run(resumed, annealer(max_evals=60).minimize(bumpy, bounds=BOX))
    assert len(healthy.points) == 60 - len(fun.points)


@pytest.mark.parametrize("budget", [2000, None])
def test_a_larger_budget_carries_on_from_a_small_one(budget, tmp_path):
    call, fun = {"bounds": BOX, "journal": tmp_path / "run.jsonl"}, Recorder(bumpy)
    annealer(max_evals=40).minimize(bumpy, **call)
    result = annealer(max_evals=budget).minimize(fun, **call)
    assert result.fun < 1e-8
    assert len(fun.points) == result.nfev - 40


def test_plates_of_eight_with_rounded_settings():
    solvents = {"water": (15, 12), "ethanol": (0, 0), "acetone": (-20, 5)}
    bounds = {"heat": (20.0, 120.0), "minutes": (5.0, 90.0), "catalyst": loguniform(0.1, 10)}

    def loss(heat, minutes, catalyst, solvent):
        shift, floor = solvents[solvent]
        dose = (heat - 75 - shift) / 30 + np.log(minutes / 35)
        misfit = dose**2 + ((heat - 75) / 60) ** 2 + np.log10(catalyst / 2) ** 2
        return floor + 60 * (1 - np.exp(-misfit))

    def lowest(seed):
        run = annealer(max_evals=48, max_pending=8, random_state=seed)
        with run.ask_tell(bounds=bounds | {"solvent": [*solvents]}) as session:
            while not session.done:
                plate = session.ask()
                made = [p | {k: round(p[k]) for k in ("heat", "minutes")} for p in plate]
                session.tell(plate, [loss(**p) for p in made], actual=made)
        assert session.result.fun == loss(**session.result.params)
        return session.result.fun

    assert np.median([lowest(seed) for seed in range(20)]) < 1


def test_a_time_limit_that_buys_few_evaluations_brings_in_the_model(monkeypatch):
    branin = problems.branin()

    def gap(seed):
        fun = Recorder(branin.fun)
        monkeypatch.setattr(time, "monotonic", lambda: 60.0 * len(fun.points))
        result = annealer(max_time=1800, random_state=seed).minimize(fun, bounds=branin.bounds)
        return result.fun - branin.minimum

    assert np.median([gap(seed) for seed in range(3)]) < 0.05


@pytest.mark.parametrize(
    "problem_sizes",
    [[(n, 4) for n in range(130, 501, 20)], [(150, d) for d in range(14, 55, 2)]],
    ids=["budget", "variables"],
)
def test_the_models_share_fades_without_a_cliff(monkeypatch, problem_sizes):
    def share(budget, d):
        def spend(search):
            lent.append(search.budget.left)
            search.objective.values(search.space.sample(search.rng, lent[-1]))

        lent = []
        monkeypatch.setattr(model, "follow_model", spend)
        annealer(max_evals=budget, polish=False).minimize(bowl, bounds=[(-5, 4)] * d)
        return sum(lent)

    shares = [share(*size) for size in problem_sizes]
    assert (shares[0] > 100, shares[-1]) == (True, 0)
    assert np.abs(np.diff(shares)).max() < 15


def test_measured_constraints_are_modelled():
    def simulate(x):
        """Problem g06, whose feasible crescent is 0.007% of the box."""
        inside, outside = (x[0] - 6) ** 2 + (x[1] - 5) ** 2, (x[0] - 5) ** 2 + (x[1] - 5) ** 2
        return (x[0] - 10) ** 3 + (x[1] - 20) ** 3, [inside - 82.81, 100 - outside]

    def lowest(seed):
        run = annealer(max_evals=50, polish=False, random_state=seed)
        result = run.minimize(simulate, bounds=[(13, 100), (0, 100)], n_constraints=2)
        return result.fun if result.maxcv == 0 else np.inf

    assert np.median([lowest(seed) for seed in range(3)]) == pytest.approx(-6961.81, rel=0.02)
