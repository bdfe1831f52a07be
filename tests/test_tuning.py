import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.utils import estimator_html_repr

from ot_anneal import OTAnnealer, OTAnnealSearchCV, dynamics, problems, schedules, velocity
from ot_anneal.problems import Problem
from tests.helpers import PLAIN, annealer, bowl, bumpy

BOX = [(-5, 4)] * 3
REQUIRED = {
    "Grouped": (velocity.ExactTransport(), 5),
    "Linear": (0.1, 5),
    "Polynomial": (0.1, 5, 2),
    "Exponential": (0.1, 5),
    "Logarithmic": (0.1, 5),
    "UnitSpeed": (0.1, 5),
    "ExactField1D": (bowl, (-1, 1)),
}
STRATEGIES = [
    (role, getattr(module, name))
    for role, module in [("dynamics", dynamics), ("velocity", velocity), ("schedule", schedules)]
    for name in module.__all__
    if hasattr(getattr(module, name), "get_params")
]


@pytest.mark.parametrize(("role", "kind"), STRATEGIES)
def test_every_strategy_can_be_cloned_set_pickled_and_shown(role, kind):
    original = OTAnnealer(**{role: kind(*REQUIRED.get(kind.__name__, ()))})
    copy = clone(pickle.loads(pickle.dumps(original)))
    assert repr(copy) == repr(original)
    assert kind.__name__ in estimator_html_repr(copy)
    for name in getattr(copy, role).get_params(deep=False):
        copy.set_params(**{f"{role}__{name}": "changed"})
        assert getattr(getattr(copy, role), name) == "changed"
        assert getattr(getattr(original, role), name) != "changed"


def test_nested_names_reach_a_fresh_default():
    assert OTAnnealer().set_params(schedule__ess=0.6).schedule.ess == 0.6
    assert OTAnnealer().set_params(velocity__jumps=True).velocity.jumps is True
    changed = OTAnnealer().set_params(dynamics__step=0.1, dynamics=dynamics.Langevin())
    assert changed.dynamics.step == 0.1
    with pytest.raises(ValueError, match="'typo'"):
        OTAnnealer().set_params(dynamics__typo=0.1)


def test_fit_keeps_what_minimize_returns():
    fitted = annealer(max_evals=300).fit([Problem(bumpy, bounds=BOX), Problem(bowl, x0=[1, 2])])
    assert fitted.results_[0].fun == annealer(max_evals=300).minimize(bumpy, bounds=BOX).fun
    np.testing.assert_allclose(fitted.results_[1].x, 0.3, atol=1e-5)


@pytest.mark.parametrize("known", [True, False])
def test_the_score_grows_with_the_budget_and_ignores_units(known):
    def score(budget, scale=1.0, shift=0.0):
        problem = Problem(
            lambda x: scale * bumpy(x) + shift, bounds=BOX, minimum=shift if known else None
        )
        return annealer(max_evals=budget, **PLAIN).score([problem])

    assert score(3) < score(100) < score(1000)
    assert score(100, 1e9, -4e9) == pytest.approx(score(100), rel=1e-6)


def test_the_score_counts_digits():
    # The median of x on [0, 1] is 1/2, and the one evaluation is a thousandth of that.
    problem = Problem(lambda x: x[0], bounds=[(0, 1)], x0=[0.0005], minimum=0)
    assert annealer(max_evals=1).score([problem]) == pytest.approx(3, abs=0.1)
    assert annealer(max_evals=9).score([Problem(lambda x: np.nan, bounds=BOX)]) == -8


def test_of_two_runs_that_solve_a_problem_the_quicker_scores_more():
    problem = [Problem(bowl, bounds=BOX, minimum=0)]
    assert 8 < annealer(max_evals=3000, polish=False).score(problem) < annealer().score(problem)


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ([], ValueError, "empty"),
        ([bowl], TypeError, r"problems\[0\]"),
        (bowl, TypeError, "Problem"),
    ],
)
def test_what_is_not_a_list_of_problems_is_refused(given, error, message):
    with pytest.raises(error, match=message):
        OTAnnealer().fit(given)


def test_grid_search_picks_transport_on_the_papers_rastrigin():
    paper = annealer(
        dynamics=dynamics.Langevin(step=0.005, n_steps=20),
        schedule=schedules.Linear(0.1, 5.1),
        n_stages=25,
        **PLAIN,
    )
    grid = {
        "n_particles": [5, 10],
        "velocity": [velocity.NoControl(), velocity.ExactTransport()],
        "dynamics__step": [0.002, 0.005],
    }
    search = GridSearchCV(paper, grid, cv=2, n_jobs=2).fit([problems.rastrigin(10)] * 2)
    assert isinstance(search.best_params_["velocity"], velocity.ExactTransport)
    without, with_transport = search.cv_results_["mean_test_score"].reshape(-1, 2).T
    assert (with_transport > without).all()


def test_the_annealer_can_tune_itself():
    search = OTAnnealSearchCV(annealer(**PLAIN), {"max_evals": [5, 500, 20]}, cv=2)
    search.fit([problems.branin(), problems.six_hump_camel()])
    assert search.best_params_ == {"max_evals": 500}
