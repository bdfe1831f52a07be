import math

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from ot_anneal._sampler.conditions import Conditions
from ot_anneal._sampler.outcomes import Outcomes
from ot_anneal._sampler.ranges import Ranges


@pytest.mark.parametrize(
    ("distribution", "values"),
    [
        (IntDistribution(-3, 5, step=4), [-3, 1, 5]),
        (FloatDistribution(0.1, 0.7, step=0.2), [0.1, 0.3, 0.5, 0.7]),
        (CategoricalDistribution([7, 3]), [7, 3]),
    ],
)
def test_each_value_of_a_grid_has_an_equal_cell(distribution, values):
    ranges = Ranges([distribution])
    numbers = ranges.numbers(np.linspace(0, 1, 60)[:, None])
    found = [ranges.value(0, number) for number in numbers[:, 0]]
    assert found == pytest.approx(np.repeat(values, 60 // len(values)))


@pytest.mark.parametrize(
    "distribution",
    [
        IntDistribution(1, 2**62 + 1, step=2),
        IntDistribution(1, 10**12, log=True),
        FloatDistribution(1e-300, 1e300, log=True),
        FloatDistribution(1e6, 1e6 + 1e-6),
        FloatDistribution(-10.2, 10.2, step=0.1),
    ],
)
def test_optuna_accepts_the_values_of_awkward_ranges(distribution):
    ranges = Ranges([distribution])
    for number in ranges.numbers(np.linspace(0, 1, 101)[:, None])[:, 0]:
        assert distribution._contains(ranges.value(0, number))


def test_conditions_recover_the_branches_of_an_objective():
    def table(n, seed):
        full = np.random.default_rng(seed).integers(4, size=(n, 6)).astype(float)
        kind, count, inner = full[:, :3].T
        asked = np.ones((n, 6), bool)
        asked[:, 2] = (kind == 0) | (kind == 3)
        asked[:, 3] = asked[:, 2] & (inner == 1)
        asked[:, 4] = count >= 2
        asked[:, 5] = (kind == 1) & (count <= 1)
        return full, asked

    full, asked = table(150, 0)
    unordered = np.array([True, False, True, False, False, False])
    conditions = Conditions(np.where(asked, full, np.nan), unordered, np.ones(150, bool))
    fresh, expected = table(500, 1)
    np.testing.assert_array_equal(conditions.active(fresh), expected)


@pytest.mark.parametrize("sign", [1, -1])
def test_trials_rank_by_how_they_ended(sign):
    def trial(state, *reports):
        value = sign * reports[-1] if state == TrialState.COMPLETE else None
        steps = {step: sign * report for step, report in enumerate(reports)}
        return optuna.create_trial(state=state, value=value, intermediate_values=steps)

    best_first = [
        trial(TrialState.COMPLETE, 10, 5, 1),
        trial(TrialState.PRUNED, 15),
        trial(TrialState.COMPLETE, 20, 8, 3),
        trial(TrialState.PRUNED, 12, 99),
        trial(TrialState.PRUNED, 21),
        trial(TrialState.PRUNED, 30),
        trial(TrialState.FAIL, 0),
    ]
    outcomes = Outcomes(sign)
    for ended in reversed(best_first):
        outcomes.add(ended)
    energies = outcomes.table()[0][::-1]
    assert energies[:3].tolist() == [1, 2, 3]
    assert (np.diff(energies) > 0).all()
    assert energies[-1] == math.inf
