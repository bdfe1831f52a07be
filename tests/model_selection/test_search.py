import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy.stats import loguniform
from sklearn.base import BaseEstimator, clone
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_iris
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    ParameterGrid,
    RandomizedSearchCV,
    cross_val_score,
)
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, OneHotEncoder, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import check_estimator, parametrize_with_checks

from ot_anneal import OTAnnealSearchCV

X, y = load_iris(return_X_y=True)
TREE = DecisionTreeClassifier(random_state=0)
GRID = {"max_depth": [1, 2, 3, 4], "criterion": ["gini", "entropy"]}


def search(estimator=TREE, space=GRID, **settings):
    return OTAnnealSearchCV(estimator, space, **{"random_state": 0, "cv": 2, **settings})


def table(fitted):
    """Return the results that do not depend on the clock or on the order of the candidates."""
    frame = pd.DataFrame(fitted.cv_results_)
    frame = frame.drop(columns=frame.filter(like="_time").columns)
    return frame.set_index(frame.pop("params").map(repr)).sort_index()


def assert_same_as_grid_search(estimator=TREE, space=GRID, data=(X, y), fit=None, **settings):
    ours = search(estimator, space, **settings).fit(*data, **(fit or {}))
    theirs = GridSearchCV(estimator, space, **{"cv": 2, **settings}).fit(*data, **(fit or {}))
    pd.testing.assert_frame_equal(table(ours), table(theirs))
    fitted = [{name for name in vars(each) if name.endswith("_")} for each in (ours, theirs)]
    assert fitted[0] == fitted[1]
    assert getattr(ours, "best_score_", None) == getattr(theirs, "best_score_", None)
    return ours


class Fragile(BaseEstimator):
    """Scores its own `level`, and fails to fit if that is below `least`."""

    def __init__(self, level=0, least=0):
        self.level, self.least = level, least

    def fit(self, X, y):
        if self.level < self.least:
            raise ArithmeticError(f"level {self.level} is too low")
        return self

    def score(self, X, y):
        return float(self.level)


@pytest.mark.filterwarnings("ignore")
@parametrize_with_checks([search(LogisticRegression(), {"C": [0.1, 1.0]}, error_score="raise")])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_a_regressor_fails_no_check_that_randomized_search_passes():
    def failures(kind):
        estimator = kind(Ridge(), {"alpha": [0.1, 1.0]}, n_iter=2, cv=2, random_state=0)
        with warnings.catch_warnings(action="ignore"):
            outcomes = check_estimator(estimator, on_fail=None)
        return {each["check_name"] for each in outcomes if each["status"] == "failed"}

    assert failures(OTAnnealSearchCV) <= failures(RandomizedSearchCV)


def test_the_space_may_come_under_grid_searchs_name():
    model = DecisionTreeClassifier(random_state=0)
    ours, theirs = (
        clone(kind(estimator=model, param_grid=GRID)).fit(X, y)
        for kind in (OTAnnealSearchCV, GridSearchCV)
    )
    assert len(ours.cv_results_["params"]) == len(ParameterGrid(GRID))
    assert ours.best_score_ == theirs.best_score_
    for spaces in ({}, {"param_grid": GRID, "param_distributions": GRID}):
        with pytest.raises(ValueError, match="either param_distributions or param_grid"):
            OTAnnealSearchCV(model, **spaces).fit(X, y)


def test_no_repeats_in_a_small_space():
    assert len(set(map(repr, search(n_iter=6).fit(X, y).cv_results_["params"]))) == 6
    tried = search(n_iter=20).fit(X, y).cv_results_["params"]
    assert sorted(map(repr, tried)) == sorted(map(repr, ParameterGrid(GRID)))


@pytest.mark.parametrize(
    "settings",
    [
        {"return_train_score": True},
        {"refit": False},
        {"scoring": ["accuracy", "f1_macro"], "refit": "f1_macro"},
        {"scoring": ["accuracy", "f1_macro"], "refit": False},
        {"scoring": lambda model, X, y: {"a": model.score(X, y), "b": 1.0}, "refit": "a"},
        {"refit": lambda results: int(results["mean_test_score"].argmin())},
    ],
)
def test_an_exhausted_space_gives_the_results_of_grid_search(settings):
    assert_same_as_grid_search(**settings)


@pytest.mark.parametrize("routing", [False, True])
def test_groups_and_weights_arrive(routing):
    fit = {"groups": np.arange(150) % 7, "sample_weight": np.linspace(0.1, 3, 150)}
    with sklearn.config_context(enable_metadata_routing=routing):
        tree = clone(TREE)
        if routing:
            tree.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        assert_same_as_grid_search(tree, fit=fit, cv=GroupKFold(3))


def test_a_pipeline_with_a_choice_of_steps_takes_a_data_frame():
    frame = pd.DataFrame(X, columns=list("abcd")).assign(e=np.where(X[:, 0] > 6, "long", "short"))
    encode = make_column_transformer((OneHotEncoder(), ["e"]), remainder="passthrough")
    pipeline = Pipeline([("encode", encode), ("scale", None), ("model", TREE)])
    space = [
        {"model": [SVC()], "model__C": [0.1, 10], "scale": [StandardScaler(), MinMaxScaler()]},
        {"model__max_depth": [1, 3]},
    ]
    fitted = search(pipeline, space).fit(frame, y)
    expected = GridSearchCV(pipeline, space, cv=2).fit(frame, y)
    scores = [sorted(each.cv_results_["mean_test_score"]) for each in (fitted, expected)]
    assert scores[0] == scores[1]
    assert list(fitted.feature_names_in_) == list("abcde")
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(fitted)).predict(frame), fitted.best_estimator_.predict(frame)
    )


def test_nested_cross_validation():
    inner = search(SVC(), {"C": loguniform(1e-3, 1e3)}, n_iter=10)
    assert cross_val_score(inner, X, y, cv=2).min() > 0.9


@pytest.mark.parametrize("splits", [lambda: KFold(3, shuffle=True), lambda: KFold(3).split(X)])
def test_every_candidate_is_scored_on_the_same_splits(splits):
    def rows(model, X, y):
        return X.sum()

    fitted = search(Fragile(), {"level": range(30)}, n_iter=12, cv=splits(), scoring=rows)
    assert len(set(fitted.fit(X, y).cv_results_["split0_test_score"])) == 1


@pytest.mark.parametrize("batch_size", [1, 5])
def test_n_iter_caps_the_fits_and_none_is_repeated(batch_size, monkeypatch):
    levels = []
    monkeypatch.setattr(Fragile, "fit", lambda self, X, y: levels.append(self.level))
    search(Fragile(), {"level": range(30)}, n_iter=23, batch_size=batch_size, refit=False).fit(X, y)
    assert len(levels) == 2 * len(set(levels)) == 2 * 23


def test_the_seed_decides_the_result_and_n_jobs_does_not():
    def tried(**settings):
        fitted = search(SVC(), {"C": loguniform(1e-3, 1e3)}, n_iter=12, **settings).fit(X, y)
        return fitted.cv_results_["params"]

    assert tried() == tried(n_jobs=2) != tried(random_state=1)


@pytest.mark.parametrize(("refit", "sign"), [("up", 1), ("down", -1), (False, 1)])
def test_the_search_follows_the_metric_that_refit_names_or_else_the_first(refit, sign):
    scoring = {"up": lambda m, X, y: m.level, "down": lambda m, X, y: -m.level}
    fitted = search(Fragile(), {"level": range(1001)}, n_iter=14, scoring=scoring, refit=refit)
    later = fitted.fit(X, y).cv_results_["param_level"][8:]
    assert sign * (np.ma.median(later) - 500) > 400


@pytest.mark.filterwarnings("ignore:One or more of the")
@pytest.mark.parametrize("error_score", [np.nan, -1.0])
@pytest.mark.parametrize("scoring", [None, {"a": Fragile.score, "b": Fragile.score}])
def test_failed_batches_are_recorded_as_grid_search_records_them(error_score, scoring):
    settings = {"error_score": error_score, "scoring": scoring, "return_train_score": True}
    with pytest.warns(FitFailedWarning) as caught:
        assert_same_as_grid_search(
            Fragile(least=18), {"level": range(20)}, refit=not scoring or "a", **settings
        )
    failures = [str(each.message) for each in caught if each.category is FitFailedWarning]
    assert [message.count("36 fits failed out of a total of 40") for message in failures] == [1, 1]


def test_errors_are_raised_if_asked_for_or_if_nothing_fits():
    with pytest.raises(ArithmeticError, match="too low"):
        search(Fragile(least=5), {"level": range(9)}, error_score="raise").fit(X, y)
    with pytest.raises(ValueError, match=r"(?s)All the 20 fits failed.*too low"):
        search(Fragile(least=99), {"level": range(20)}, n_iter=10).fit(X, y)
