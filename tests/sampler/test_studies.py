import importlib
import math
import pickle
import sys

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution
from optuna.trial import TrialState

from ot_anneal.optuna import OTAnnealSampler
from ot_anneal.velocity import ExactTransport


def bowl(trial):
    x, rate = trial.suggest_float("x", -5, 5), trial.suggest_float("rate", 1e-6, 1, log=True)
    return (x - 3.3) ** 2 + (math.log10(rate) + 4.6) ** 2


def tuned(objective, n, sampler=None, **settings):
    study = optuna.create_study(sampler=sampler or OTAnnealSampler(0), **settings)
    study.optimize(objective, n_trials=n)
    return study


def tried(study):
    return [tuple(trial.params.values()) for trial in study.trials]


class Counting(OTAnnealSampler):
    """Notes the trials in which a parameter was not foreseen."""

    def __init__(self):
        super().__init__(0)
        self.surprises = set()

    def sample_independent(self, study, trial, name, distribution):
        self.surprises.add(trial.number)
        return super().sample_independent(study, trial, name, distribution)


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_finds_the_optimum_of_every_kind_of_parameter(direction, sign):
    def objective(trial):
        width = trial.suggest_int("width", 1, 1024, log=True)
        share = trial.suggest_float("share", 0.1, 0.9, step=0.2)
        kind = trial.suggest_categorical("kind", ["a", None, 2.5])
        return sign * (bowl(trial) + math.log(width / 3) ** 2 + 9 * abs(share - 0.7) + bool(kind))

    best = tuned(objective, 90, direction=direction).best_params
    assert (best["width"], best["share"], best["kind"]) == (3, pytest.approx(0.7), None)
    assert best["x"] == pytest.approx(3.3, abs=0.2)


def test_a_seed_repeats_a_study_and_another_does_not():
    sampler = OTAnnealSampler(1)
    first, again = (tried(tuned(bowl, 14, sampler, study_name="same")) for _ in range(2))
    assert first == again
    # Any two studies may try the same corners.
    shared = set(first) & set(tried(tuned(bowl, 14, OTAnnealSampler(2))))
    assert shared <= {(x, rate) for x in (-5, 5) for rate in (1e-6, 1)}


def test_the_first_trials_are_a_latin_hypercube():
    x, rate = np.transpose(tried(tuned(bowl, 10, OTAnnealSampler(0, n_startup_trials=10))))
    assert sorted(np.floor(x + 5)) == sorted(np.floor(np.log10(rate) / 0.6 + 10)) == list(range(10))


def test_the_velocity_steers_gibbs_weighted_particles():
    stages = []

    class Spy(ExactTransport):
        def displacement(self, stage):
            stages.append(stage)
            return -super().displacement(stage)

    reversed_study = tuned(bowl, 20, OTAnnealSampler(0, velocity=Spy()))
    values = [trial.value for trial in reversed_study.trials]
    assert stages[0].energies.tolist() == sorted(values[:8])
    law = np.exp(-(stages[0].next_beta - stages[0].beta) * stages[0].energies)
    np.testing.assert_allclose(stages[0].weights, law / law.sum())
    assert tried(reversed_study) != tried(tuned(bowl, 20))


def test_a_long_study_leaves_a_wide_well_for_a_deeper_branch_and_polishes():
    def objective(trial):
        if trial.suggest_categorical("model", ["easy", "deep"]) == "easy":
            return 1 + trial.suggest_float("a", -1, 2) ** 2
        return bowl(trial) + 30 * (trial.suggest_float("b", 0, 1) - 0.8) ** 2

    study = tuned(objective, 170)
    assert study.best_value < 1e-4
    assert len(set(tried(study))) == 170


def test_nested_conditions_are_learnt():
    def objective(trial):
        n = trial.suggest_int("layers", 1, 3)
        value = sum((trial.suggest_float(f"u{i}", 0, 1) - 0.2) ** 2 for i in range(n)) + abs(n - 2)
        if trial.suggest_categorical("solver", ["sgd", "adam", "rms"]) == "adam":
            return value + 0.5
        if trial.suggest_categorical("decays", [False, True]):
            return value + abs(trial.suggest_float("decay", 0, 1) - 0.9)
        return value + 0.3

    sampler = Counting()
    study = tuned(objective, 70, sampler)
    assert study.best_value < 0.05
    assert len([number for number in sampler.surprises if number >= 20]) <= 2
    # It must not get there by offering every parameter each time.
    for _ in range(5):
        trial = study.ask()
        study.tell(trial, objective(trial))
        assert trial.relative_params.keys() == trial.params.keys()


def test_a_small_space_is_gone_through_before_any_repeat():
    def objective(trial):
        if trial.suggest_categorical("kind", ["a", "b"]) == "a":
            return trial.suggest_int("i", 0, 3) * trial.suggest_int("j", 0, 10, step=5)
        return trial.suggest_float("x", 0, 1, step=0.25)

    points = tried(tuned(objective, 20, OTAnnealSampler(0, n_startup_trials=2)))
    assert len(set(points[:17])) == 17


def test_a_range_may_depend_on_another_parameter():
    def objective(trial):
        high = trial.suggest_float("high", 0.1, 1)
        return (high - 0.4) ** 2 + (trial.suggest_float("low", 0, high) - 0.35) ** 2

    study = tuned(objective, 40)
    assert all(low <= high for high, low in tried(study))
    assert study.best_value < 1e-4


def test_a_study_may_go_on_with_other_ranges_and_parameters():
    def later(trial):
        return (trial.suggest_float("x", 10, 20) - 12) ** 2 + trial.suggest_float("y", -1, 3) ** 2

    sampler = Counting()
    study = tuned(bowl, 15, sampler)
    study.optimize(later, n_trials=35)
    assert min(trial.value for trial in study.trials[15:]) < 1e-2
    assert max(sampler.surprises) < 25


def test_a_study_is_resumed_and_shared_through_its_storage(tmp_path):
    def load():
        backend = optuna.storages.journal.JournalFileBackend(str(tmp_path / "journal"))
        storage = optuna.storages.JournalStorage(backend)
        return optuna.create_study(
            storage=storage, sampler=OTAnnealSampler(0), study_name="s", load_if_exists=True
        )

    # No sampler sees enough trials of its own to model anything, and all have one seed.
    for _ in range(5):
        studies = [load(), load()]
        for _ in range(3):
            trials = [study.ask() for study in studies]
            for study, trial, value in zip(studies, trials, list(map(bowl, trials)), strict=True):
                study.tell(trial, value)
    assert len(set(tried(load()))) == 30
    assert load().best_value < 0.02


def test_running_trials_are_not_repeated_even_before_they_store_their_values():
    def objective(trial):
        return (trial.suggest_int("i", 0, 5) - 4) ** 2 + trial.suggest_int("j", 0, 5)

    study = tuned(objective, 10)
    trials = [study.ask() for _ in range(8)]
    planned = {(trial.relative_params["i"], trial.relative_params["j"]) for trial in trials}
    assert len(planned - set(tried(study))) == 8


def test_threads_share_a_sampler():
    study = optuna.create_study(sampler=OTAnnealSampler(0))
    study.optimize(bowl, n_trials=50, n_jobs=4)
    assert len(set(tried(study))) == 50
    assert study.best_value < 0.1


def test_the_rest_of_an_enqueued_trial_suits_its_given_values():
    def valley(trial):
        y, x = trial.suggest_float("y", 0, 1), trial.suggest_float("x", 0, 1)
        return (x - y) ** 2 + 0.05 * x

    study = tuned(valley, 30)
    study.enqueue_trial({"x": 0.7})
    study.optimize(valley, n_trials=1)
    assert study.best_params["y"] < 0.1
    assert study.trials[-1].params == {"x": 0.7, "y": pytest.approx(0.7, abs=0.2)}


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_a_wrapper_may_fix_a_parameter():
    study = tuned(bowl, 10)
    study.sampler = optuna.samplers.PartialFixedSampler({"x": 0.0}, study.sampler)
    study.optimize(bowl, n_trials=15)
    assert min(trial.value for trial in study.trials[10:]) == pytest.approx(3.3**2, abs=0.01)


def test_a_region_that_fails_is_avoided():
    def objective(trial):
        value = bowl(trial)
        return math.nan if trial.params["x"] < 1 else value

    study = tuned(objective, 50)
    # Random search would fail 24 times.
    assert sum(trial.state == TrialState.FAIL for trial in study.trials[10:]) < 12
    assert study.best_value < 0.1


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, 0.0, 1e308])
def test_extreme_values_do_no_harm(value):
    study = tuned(lambda trial: value if bowl(trial) else 0, 20)
    study.optimize(lambda trial: -value if bowl(trial) > 9 else 1.0, n_trials=6)
    assert len(set(tried(study))) == 26


def test_pruned_trials_steer_even_if_none_completes():
    def objective(trial):
        trial.report(bowl(trial), 0)
        raise optuna.TrialPruned

    assert min(trial.intermediate_values[0] for trial in tuned(objective, 40).trials) < 0.1


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="new in Optuna 5")
def test_constraints_are_respected():
    def objective(trial):
        value = bowl(trial)
        trial.set_constraint("left", trial.params["x"] + 2)
        return value

    assert tuned(objective, 50).best_params["x"] == pytest.approx(-2.1, abs=0.1)


def test_a_pickled_study_goes_on():
    study = pickle.loads(pickle.dumps(tuned(bowl, 4, OTAnnealSampler(3, n_startup_trials=5))))
    study.optimize(bowl, n_trials=2)
    assert tried(study) == tried(tuned(bowl, 6, OTAnnealSampler(3, n_startup_trials=5)))


def test_added_trials_are_used():
    study = optuna.create_study(sampler=OTAnnealSampler(0))
    ranges = {"x": FloatDistribution(0, 100)}
    for x in np.linspace(0, 100, 12):
        study.add_trial(
            optuna.create_trial(params={"x": x}, distributions=ranges, value=(x - 77) ** 2)
        )
    assert study.ask(ranges).params["x"] == pytest.approx(77, abs=3)


def test_several_objectives_are_refused():
    with pytest.raises(ValueError, match=r"one objective, and this study has 2.*NSGAIISampler"):
        tuned(lambda trial: (bowl(trial), 0), 1, directions=["minimize"] * 2)


@pytest.mark.parametrize(
    ("name", "value"),
    [("seed", -1), ("seed", 0.5), ("n_startup_trials", -3), ("velocity", ExactTransport)],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=f"^{name} must"):
        OTAnnealSampler(**{name: value})


def test_without_optuna_the_import_names_the_remedy(monkeypatch):
    for name in [name for name in sys.modules if name.split(".")[0] == "optuna"]:
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, "ot_anneal.optuna")
    with pytest.raises(ImportError, match="pip install optuna"):
        importlib.import_module("ot_anneal.optuna")


def test_choices_that_compare_equal_are_one_point():
    def objective(trial):
        return trial.suggest_categorical("c", [1, 1.0, 2]) + trial.suggest_int("i", 0, 9)

    assert len(set(tried(tuned(objective, 20, OTAnnealSampler(0, n_startup_trials=2))))) == 20


def test_any_number_of_running_trials_are_distinct():
    def objective(trial):
        return (trial.suggest_int("i", 0, 14) - 4) ** 2 + trial.suggest_int("j", 0, 14)

    study = tuned(objective, 10)
    for _ in range(120):
        objective(study.ask())
    assert len(set(tried(study)[10:]) - set(tried(study)[:10])) == 120


def test_a_sampler_forgets_the_values_of_a_like_study():
    first = tuned(lambda trial: trial.suggest_float("x", 0, 1), 12, study_name="same")
    second = optuna.create_study(sampler=first.sampler, study_name="same")
    # The copies keep their numbers and their times.
    for trial in first.trials:
        trial.value = (trial.params["x"] - 0.7) ** 2
        second.add_trial(trial)
    assert second.ask().suggest_float("x", 0, 1) == pytest.approx(0.7, abs=0.1)


@pytest.mark.filterwarnings("ignore:Fixed parameter", "ignore:PartialFixedSampler")
@pytest.mark.parametrize("way", ["enqueued", "fixed"])
def test_a_given_value_outside_its_range_leaves_the_others_to_the_model(way):
    study = optuna.create_study(sampler=OTAnnealSampler(0))
    if way == "fixed":
        study.sampler = optuna.samplers.PartialFixedSampler({"x": 6.0}, study.sampler)
    for _ in range(25 * (way == "enqueued")):
        study.enqueue_trial({"x": 6.0})
    study.optimize(bowl, n_trials=25)
    # A random trial comes so near once in a thousand.
    assert study.best_value == pytest.approx(2.7**2, abs=1e-5)


def test_a_pickled_subclass_keeps_its_attributes():
    sampler = tuned(bowl, 2, Counting()).sampler
    assert pickle.loads(pickle.dumps(sampler)).surprises == {0}


@pytest.mark.parametrize("before", [0, 9])
def test_a_failed_trial_may_have_had_other_choices(before):
    def objective(trial):
        return bowl(trial) + (trial.suggest_categorical("kind", ["a", "b"]) == "a")

    study, other = tuned(objective, before), {"kind": CategoricalDistribution(["b", "c", "e"])}
    study.add_trial(
        optuna.create_trial(state=TrialState.FAIL, params={"kind": "e"}, distributions=other)
    )
    study.optimize(objective, n_trials=30 - before)
    assert study.best_value < 0.1


def test_a_study_needs_no_startup_trials():
    assert tuned(bowl, 25, OTAnnealSampler(0, n_startup_trials=0)).best_value < 0.01
