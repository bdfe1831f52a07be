"""A restatement that changes nothing about a problem changes nothing about the answer."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from ot_anneal import OTAnnealer
from ot_anneal.dynamics import AdaptiveDiffusion

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0]
BOX = [(-30, 30)] * 10


def ackley(x):
    z = TURN @ (np.asarray(x[:10]) - 7)
    ripples = np.exp(np.cos(2 * np.pi * z).mean())
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(z @ z / 10)) - ripples


def slope(x):
    z = TURN @ (x - 7)
    radius, ripples = np.sqrt(z @ z / 10) or 1.0, np.exp(np.cos(2 * np.pi * z).mean())
    funnel = 0.4 * np.exp(-0.2 * radius) * z / radius
    return (funnel + 0.2 * np.pi * ripples * np.sin(2 * np.pi * z)) @ TURN


class Subclass(AdaptiveDiffusion):
    pass


NAMED = {f"x{i}": (-30.0, 30.0) for i in range(10)} | {"colour": ["red", "green", "blue"]}
FORMS = {
    "plain": ({}, {}),
    "a constraint that never binds": ({}, {"constraints": LinearConstraint(np.ones(10), ub=1000)}),
    "one that cuts off corners": ({}, {"constraints": NonlinearConstraint(np.linalg.norm, 0, 80)}),
    "an idle integer": ({}, {"bounds": [*BOX, (0, 5)], "integrality": [0] * 10 + [1]}),
    "an idle label": ({}, {"fun": lambda p: ackley(list(p.values())), "bounds": NAMED}),
    "a gradient": ({}, {"jac": slope}),
    "a subclass": ({"dynamics": Subclass()}, {}),
    "many stages": ({"n_stages": 10**6}, {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_turned_ackley_is_solved_however_it_is_stated(form):
    settings, statement = FORMS[form]
    problem = {"fun": ackley, "bounds": BOX} | statement
    ends = [
        OTAnnealer(max_evals=3000, random_state=seed, **settings).minimize(**problem).fun
        for seed in range(5)
    ]
    assert np.median(ends) < 1e-3
