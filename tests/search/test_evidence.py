"""When restarts count as agreeing, and what the message says where the evidence is weak."""

import numpy as np
import pytest

from ot_anneal import Status
from ot_anneal._core.minima import Minimum
from ot_anneal._core.objective import Objective
from ot_anneal._evaluation.functions import Functions
from ot_anneal._search.phases.agree import have_agreed
from ot_anneal._search.result import doubts
from ot_anneal._space.space import Space
from tests.helpers import annealer, bowl, bumpy


def searched(wells, outcomes):
    """Return an objective whose search has met the lowest few wells of `bumpy`."""
    objective = Objective(Functions(bumpy, None, (), False, None), Space(None, [(-9, 9)]))
    objective.values(np.linspace(0.5, 7.5, 8)[:, None])
    for x in np.arange(wells, dtype=float)[:, None]:
        objective.archive.minima.add(Minimum(x, objective.values(x[None])[0], polished=True))
    objective.archive.outcomes += outcomes
    return objective


@pytest.mark.parametrize(("wells", "needed"), [(1, 2), (2, 2), (5, 3)])
def test_more_minima_call_for_more_witnesses(wells, needed):
    assert have_agreed(searched(wells, [0.0] * needed))
    assert not have_agreed(searched(wells, [0.0] * (needed - 1)))


@pytest.mark.parametrize(
    ("outcomes", "words"), [([0, 1, 4], "No two restarts"), ([0, np.inf, np.inf], "Only 1 of 3")]
)
def test_weak_evidence_is_named(outcomes, words):
    assert words in doubts(searched(3, outcomes), Status.DEFAULT_CAP)


def test_a_plateau_is_named():
    result = annealer().minimize(lambda x: min(1.0, 1e12 * bowl(x)), bounds=[(-5, 4)] * 2)
    assert result.fun < 1 or "plateau" in result.message


def test_a_bowl_leaves_no_doubt():
    result = annealer().minimize(bowl, bounds=[(-5, 4)] * 2)
    assert result.message == "Restarts agree on the minimum."


@pytest.mark.parametrize("seed", range(5))
def test_the_readmes_example_ends_early_and_leaves_no_doubt(seed):
    result = annealer(random_state=seed).minimize(lambda x: bumpy(x - 1), bounds=[(-5, 5)] * 4)
    assert result.fun < 1e-10
    assert result.nfev < 4000
    assert result.message == "Restarts agree on the minimum."


def test_a_value_that_one_search_found_long_ago_ends_the_run_but_is_no_agreement():
    def pinhole(x):
        return -1.0 if (x == 4).all() else bowl(x)

    result = annealer().minimize(pinhole, [4.0, 4.0], bounds=[(-5, 5)] * 2)
    assert (result.fun, result.status) == (-1, Status.DEFAULT_CAP)
    assert result.nfev < 5000
