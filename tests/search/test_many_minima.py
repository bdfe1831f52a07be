import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks.lowest_minima import share_found
from benchmarks.niching import peak_ratio
from ot_anneal._search.scouts import Scout
from ot_anneal.problems import Problem
from ot_anneal.velocity import ExactTransport
from tests.helpers import Recorder, annealer, assert_same_run, bumpy

CENTRES = np.random.default_rng(5).uniform(-4, 4, (6, 3))
BOX = [(-5, 5)] * 3


def funnels(x):
    """Six equally deep funnels, each so full of small wells that a descent gets nowhere."""
    offsets = x - CENTRES[((x - CENTRES) ** 2).sum(axis=1).argmin()]
    return offsets @ offsets + 0.01 * (1 - np.cos(60 * offsets)).sum()


def two_wells(x):
    return min(np.sum((x - CENTRES[0]) ** 2), np.sum((x - CENTRES[1]) ** 2))


@pytest.fixture
def scouts(monkeypatch):
    """The evaluations that had been made when each scout set out."""
    sent, find_start = [], Scout.find_start

    def noting(self, search, *minima):
        sent.append(search.budget.used)
        return find_start(self, search, *minima)

    monkeypatch.setattr(Scout, "find_start", noting)
    return sent


def test_rugged_funnels_that_are_tied_are_all_found():
    result = annealer(max_evals=30_000).minimize(funnels, bounds=BOX)
    lowest = result.xl[result.funl < 1e-8]
    assert sorted(cdist(lowest, CENTRES).argmin(axis=1)) == list(range(6))


def test_scouts_find_more_of_the_lowest_minima_though_none_is_tied():
    def share(solver):
        return np.mean([share_found(solver, "30 wells, 5-D", 2000, seed) for seed in range(3)])

    assert share("default") > share("without-exploring") + 0.05


def test_no_scout_is_sent_while_the_best_value_is_in_doubt(scouts):
    annealer(max_evals=8000).minimize(lambda x: bumpy(x[::-1].cumsum() - 1), bounds=[(-5, 5)] * 8)
    assert scouts == []


def test_no_scout_lengthens_a_run_that_has_no_limit(scouts):
    annealer().minimize(funnels, bounds=BOX)
    assert scouts == []


def test_scouts_use_the_given_velocity_and_number_of_particles(scouts):
    sizes = []

    class Noting(ExactTransport):
        def displacement(self, stage):
            sizes.append((len(scouts), len(stage.x)))
            return super().displacement(stage)

    annealer(max_evals=6000, velocity=Noting(), n_particles=3).minimize(two_wells, bounds=BOX)
    assert len({sent for sent, _ in sizes}) > 3
    assert {size for _, size in sizes} == {3}


@pytest.mark.parametrize("max_pending", [None, 4])
def test_a_run_that_fails_among_scouts_resumes(tmp_path, scouts, max_pending):
    model, journal = annealer(max_evals=3500, max_pending=max_pending), tmp_path / "run.jsonl"
    whole = model.minimize(two_wells, bounds=BOX)
    failure = scouts[1] + 3
    with pytest.raises(KeyError):
        model.minimize(Recorder(two_wells, failure, KeyError()), bounds=BOX, journal=journal)
    rest = Recorder(two_wells)
    assert_same_run(model.minimize(rest, bounds=BOX, journal=journal), whole)
    assert len(rest.points) <= 3500 - failure + 4
    assert np.abs(rest.points).max() <= 5


def test_the_peak_ratio_counts_each_minimizer_once_for_each_accuracy_reached():
    problem = Problem(lambda x: (abs(x[0]) - 1) ** 2, bounds=[(-2, 2)], minimum=0.0)
    points = np.array([[1.0], [1.001], [-1.05]])
    assert peak_ratio(problem, np.array([[1.0], [-1.0]]), points) == pytest.approx(0.7)
