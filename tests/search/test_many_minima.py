import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ot_anneal._search.phases.explore import Explore
from ot_anneal._search.scouts import Scout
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


def test_scouts_find_some_of_the_lowest_minima_that_the_rest_has_missed(monkeypatch):
    gains, send = [], Explore._send

    def lowest_found(search):
        found = np.array([minimum.x for minimum in search.archive.minima.ranked()])
        return (cdist(centres[:10], found).min(axis=1) < 1e-3).sum()

    def counting(self, scout, search):
        before = lowest_found(search)
        send(self, scout, search)
        gains.append(lowest_found(search) - before)

    def wells(x):
        return (floors[:, None] + steepness[:, None] * cdist(centres, x.T) ** 2).min(axis=0)

    monkeypatch.setattr(Explore, "_send", counting)
    for seed in range(8):
        rng = np.random.default_rng(seed)
        centres, floors = rng.uniform(-4.5, 4.5, (40, 2)), np.linspace(0, 1, 40)
        steepness = 10 ** rng.uniform(0.5, 2, 40)
        annealer(max_evals=6000, random_state=seed).minimize(wells, bounds=BOX[:2], vectorized=True)
    assert sum(gains) >= 2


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
