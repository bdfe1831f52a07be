"""The set-ups of `make paper`, on fewer particles, against a separate implementation's figures."""

import numpy as np
import pytest

from benchmarks.paper.double_well import mean_distance, well_run
from benchmarks.paper.runs import observations, transport_in
from benchmarks.paper.ten_dimensions import best_of, far_run


@pytest.mark.parametrize(
    ("dynamics", "size", "distance", "wrong"),
    [
        ("Langevin", 1, 0.90, 0.31),
        ("Langevin", 2, 0.55, 0.10),
        ("Langevin", 10, 0.13, 0),
        ("PDSA", 1, 0.91, 0.29),
        ("PDSA", 2, 0.60, 0.09),
        ("PDSA", 5, 0.30, 0.002),
    ],
)
def test_the_double_well(dynamics, size, distance, wrong):
    seen = observations(well_run(dynamics, transport_in(size), 3000))
    assert mean_distance(seen) == pytest.approx(distance, abs=0.05)
    assert seen[-1, 1] == pytest.approx(wrong, abs=0.03)


@pytest.mark.parametrize(
    ("problem", "dynamics", "size", "best"),
    [
        ("Rastrigin", "PDSA", 1, 7.8),
        ("Rastrigin", "PDSA", 5, 5.3),
        ("Rosenbrock", "Langevin", 1, 0.167),
        ("Rosenbrock", "Langevin", 5, 0.145),
        ("Rosenbrock", "PDSA", 1, 7.9),
        ("Rosenbrock", "PDSA", 5, 3.9),
    ],
)
def test_ten_dimensions(problem, dynamics, size, best):
    energies = observations(far_run(problem, dynamics, transport_in(size), 1500))
    assert np.median(best_of(energies, 5)[-1]) == pytest.approx(best, rel=0.1)
