"""The public checks pass sound strategies and reject broken ones."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

from ot_anneal import OTAnnealer
from ot_anneal.dynamics import AdaptiveDiffusion, BouncyParticle, Langevin, Metropolis
from ot_anneal.problems import Problem
from ot_anneal.stage import Cloud
from ot_anneal.testing import (
    assert_converges,
    check_dynamics,
    check_velocity,
    multi_wells,
    quadratics,
)
from ot_anneal.velocity import (
    BirthDeath,
    Consensus,
    ExactTransport,
    GaussianTransport,
    NoControl,
    Resampling,
    SinkhornTransport,
)
from tests.helpers import PLAIN

exact = ExactTransport().displacement


class Own:
    def __init__(self, displacement):
        self.displacement = displacement


class Euler:
    """Langevin dynamics as a user might write it, with room for mistakes."""

    def __init__(self, descent=1, noise=2, carry=1, stale=False):
        self.descent, self.noise, self.carry, self.stale = descent, noise, carry, stale

    def start(self, launch):
        self.objective, self.cloud = launch.objective, launch.cloud(10)
        return self

    def whiten(self, x):
        return x

    def move(self, stage, displacement, jumps):
        x = stage.x + self.carry * displacement
        for _ in range(2):
            x = x - self.descent * 0.02 * self.objective.gradients(x)
            x += np.sqrt(self.noise * 0.02 / stage.beta) * stage.rng.standard_normal(x.shape)
        self.cloud = Cloud(x, stage.energies if self.stale else self.objective.values(x))


@pytest.mark.parametrize(
    "velocity",
    [ExactTransport(), SinkhornTransport(), GaussianTransport(), Resampling(), BirthDeath()],
)
def test_the_velocities_that_follow_the_curve_pass(velocity):
    check_velocity(velocity, max_examples=20)


@pytest.mark.parametrize("velocity", [Consensus(), NoControl()])
def test_the_others_pass_only_as_heuristics(velocity):
    check_velocity(velocity, exact=False, max_examples=20)
    with pytest.raises(AssertionError, match=type(velocity).__name__):
        check_velocity(velocity)


@pytest.mark.parametrize(
    ("displacement", "message"),
    [
        (lambda s: -exact(s), "weighted mean"),
        (lambda s: exact(replace(s, weights=np.full(len(s.x), 1 / len(s.x)))), "weighted mean"),
        (lambda s: s.weights @ s.x - s.x, "variance"),
        (lambda s: s.x + exact(s), "shifted"),
        (lambda s: np.random.default_rng().normal(size=s.x.shape), "stage.rng"),
        (lambda s: exact(s) + 0 * s.energies[:, None], "NaN"),
        (lambda s: exact(s).ravel(), "shape"),
    ],
    ids=["sign", "uniform", "collapse", "position", "unseeded", "nan", "shape"],
)
def test_a_broken_velocity_is_rejected(displacement, message):
    with pytest.raises(AssertionError, match=f"Own.*{message}"):
        check_velocity(Own(displacement))


def test_a_failure_shrinks_to_two_particles_on_a_line():
    seen = []
    with pytest.raises(AssertionError):
        check_velocity(Own(lambda stage: seen.append(stage) or -exact(stage)))
    assert seen[-1].x.shape == (2, 1)


@pytest.mark.parametrize(
    "dynamics", [Euler(), Langevin(0.02, 2), Metropolis(), BouncyParticle(), BouncyParticle(5, 2)]
)
def test_the_samplers_pass(dynamics):
    check_dynamics(dynamics, max_examples=2)


def test_the_default_dynamics_passes_as_a_heuristic():
    check_dynamics(AdaptiveDiffusion(), exact=False)


@pytest.mark.parametrize(
    ("dynamics", "message"),
    [
        (Euler(descent=-1), "does not keep the Gibbs law"),
        (Euler(noise=1), "does not keep the Gibbs law"),
        (Euler(carry=0), "flat ground"),
        (Euler(carry=-1), "flat ground"),
        (Euler(stale=True), "energies"),
        (Euler(descent=0, noise=0), "moved no particle"),
    ],
)
def test_a_broken_dynamics_is_rejected(dynamics, message):
    with pytest.raises(AssertionError, match=f"Euler.*{message}"):
        check_dynamics(dynamics)


@settings(max_examples=40)
@given(quadratics() | multi_wells(), st.integers(0, 100))
def test_a_drawn_problem_tells_the_truth(problem, seed):
    low, high = np.transpose(problem.bounds)
    x = np.random.default_rng(seed).uniform(low, high, (50, len(low)))
    centre = getattr(problem.fun, "wells", [problem.fun])[0].centre
    assert (centre.clip(low, high) == centre).all()
    assert problem.fun(centre) == problem.minimum <= problem.fun(x.T).min()
    np.testing.assert_allclose(problem.jac(x.T).T, [problem.jac(point) for point in x])
    slopes = approx_fprime(x[0], problem.fun, 1e-8 * (high - low)) * (high - low)
    np.testing.assert_allclose(problem.jac(x[0]) * (high - low), slopes, rtol=1e-4, atol=1e-2)


@pytest.mark.parametrize("problems", [quadratics(), multi_wells()], ids=["quadratics", "wells"])
def test_the_default_reaches_the_minimum_of_drawn_problems(problems):
    assert_converges(OTAnnealer(), problems, max_examples=12)


def test_a_search_that_falls_short_is_rejected():
    with pytest.raises(AssertionError, match="above the minimum"):
        assert_converges(OTAnnealer(max_evals=3, **PLAIN), quadratics())
    with pytest.raises(ValueError, match="needs the lowest value"):
        assert_converges(OTAnnealer(), Problem(np.sum, x0=[1]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: check_velocity(Resampling), "instance, not a class"),
        (lambda: check_velocity(Langevin()), r"displacement\(\) method"),
        (lambda: check_dynamics(None), r"start\(\) method"),
        (lambda: check_dynamics(Metropolis(), rtol=-1), "rtol is a share"),
        (lambda: check_velocity(Resampling(), max_examples=0), "max_examples must be"),
        (lambda: assert_converges(Resampling(), quadratics()), "annealer must be"),
        (lambda: assert_converges(OTAnnealer(), quadratics), "problems must be"),
    ],
)
def test_misuse_is_not_reported_as_a_failed_check(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_extras_are_imported_only_on_demand():
    script = """
import sys, ot_anneal, ot_anneal.gibbs
assert not {"hypothesis", "matplotlib", "ot"} & set(sys.modules)
sys.modules["hypothesis"] = None
import ot_anneal.testing
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install hypothesis" in run.stderr
