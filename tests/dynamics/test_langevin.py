import numpy as np
import pytest

from ot_anneal.dynamics import Langevin
from ot_anneal.problems import rastrigin
from ot_anneal.schedules import Linear
from ot_anneal.velocity import ExactTransport, Grouped, NoControl
from tests.helpers import PLAIN, Recorder, annealer, bowl, bowl_gradient


def free_particles(step, beta, n_stages):
    return annealer(
        dynamics=Langevin(step),
        velocity=NoControl(),
        schedule=lambda t: beta,
        n_stages=n_stages,
        **PLAIN,
    )


def test_the_papers_rastrigin_run():
    problem = rastrigin(10)
    starts = 3 + np.random.default_rng(0).normal(size=(2000, 10)) / np.sqrt(20)

    def final_energies(velocity):
        model = annealer(
            dynamics=Langevin(step=0.005, n_steps=20),
            velocity=velocity,
            schedule=Linear(0.1, 5.1),
            n_stages=25,
            **PLAIN,
        )
        result = model.minimize(problem.fun, starts, jac=problem.jac, vectorized=True)
        assert result.nit == 25
        return result.population_energies

    def median_best(energies, size):
        return np.median(energies.reshape(-1, size).min(axis=1))

    controlled, free = final_energies(Grouped(ExactTransport(), 5)), final_energies(NoControl())
    assert median_best(controlled, 5) <= 3.8
    assert median_best(free, 5) == pytest.approx(6.2, abs=0.3)
    assert median_best(controlled, 5) < median_best(free, 50)


@pytest.mark.parametrize("jac", [bowl_gradient, None])
def test_a_gaussian_gets_the_variance_of_the_euler_scheme(jac):
    step, beta = 0.1, 4.0
    result = free_particles(step, beta, 5).minimize(
        bowl, np.zeros((5000, 2)), jac=jac, vectorized=True
    )
    np.testing.assert_allclose(result.population.mean(axis=0), 0.3, atol=0.02)
    np.testing.assert_allclose(
        result.population.var(axis=0), 1 / (2 * beta * (1 - step)), rtol=0.06
    )


def test_reflection_keeps_the_law_on_a_half_line():
    result = free_particles(0.002, 1.0, 60).minimize(
        bowl, np.full((4000, 1), 0.8), bounds=[(0.3, None)], jac=bowl_gradient, vectorized=True
    )
    assert np.mean(result.population - 0.3) == pytest.approx(1 / np.sqrt(np.pi), rel=0.05)


@pytest.mark.parametrize(("jumps", "path"), [(False, [1, 2, 3, 4]), (True, [4, 4, 4, 4])])
def test_a_displacement_is_spread_unless_it_jumps(jumps, path):
    velocity = type("Push", (), {"jumps": jumps, "displacement": lambda self, stage: stage.x + 4})()
    jac = Recorder(np.zeros_like)
    model = annealer(
        dynamics=Langevin(1e-20, 4), velocity=velocity, schedule=Linear(1, 2), n_stages=1, **PLAIN
    )
    model.minimize(lambda x: 0.0, [[0.0]], jac=jac)
    np.testing.assert_allclose(np.ravel(jac.points)[-4:], path)


@pytest.mark.parametrize("bounds", [None, [(-5, 5)] * 2])
def test_a_step_that_diverges_is_an_error_that_keeps_the_best(bounds):
    model = free_particles(1.5, 1.0, 20)
    with pytest.raises(ValueError, match=r"diverged: step=1\.5.*smaller step"):
        model.minimize(bowl, [1, 1], bounds=bounds, jac=bowl_gradient)
    assert model.result_.fun <= bowl(np.ones(2))


def test_one_diverging_particle_does_not_end_the_run():
    starts = np.array([[0.1], [0.2], [0.3], [6.0]])
    with pytest.warns(RuntimeWarning, match="1 of 4 particles diverged.*smaller step"):
        result = free_particles(0.05, 100.0, 3).minimize(
            lambda x: x**4, starts, jac=lambda x: 4 * x**3
        )
    assert np.abs(result.population[:3]).max() < 1
    assert np.isfinite(result.population).all()


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_automatic_step_needs_no_units(unit):
    stretch = np.array([1, 1e6])
    result = annealer(dynamics=Langevin(), **PLAIN).minimize(
        lambda x: unit * bowl(x / stretch), bounds=[(-5, 4), (-5e6, 4e6)]
    )
    np.testing.assert_allclose(result.x / stretch, 0.3, atol=1e-3)
