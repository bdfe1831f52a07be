"""What the plots draw, against what a callback saw or what is known in closed form."""

import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy.optimize import Bounds, OptimizeResult

from ot_anneal import plots
from ot_anneal.dynamics import Metropolis
from ot_anneal.schedules import Linear
from ot_anneal.velocity import Consensus, NoControl
from tests.helpers import PLAIN, Recorder, annealer, bowl, bumpy

BOX = [(-2, 3), (-1, 2)]
OF_A_RESULT = [plots.convergence, plots.temperature, plots.effective_sample_size, plots.minima]


@pytest.fixture
def ax():
    """Drawing finds what only warns or fails once the figure is rendered."""
    figure = Figure(figsize=(3, 2))
    yield figure.subplots()
    figure.draw_without_rendering()


@pytest.fixture(scope="module")
def searched():
    fun = Recorder(bumpy)
    return annealer(max_evals=3000).minimize(fun, bounds=BOX), fun.values


def arrows(ax):
    quiver = ax.collections[-1]
    return np.column_stack([quiver.X, quiver.Y, quiver.U, quiver.V])


@pytest.mark.parametrize("minimum", [None, -1])
def test_convergence_is_the_running_minimum_of_the_calls(ax, searched, minimum):
    result, values = searched
    assert plots.convergence(result, minimum=minimum, ax=ax, label="mine") is ax
    nfev, shown = ax.lines[0].get_data()
    np.testing.assert_allclose(shown, np.minimum.accumulate(values)[nfev - 1] - (minimum or 0))
    assert nfev[-1] == len(values)
    assert ax.get_yscale() == ("log" if minimum else "linear")
    assert ax.lines[0].get_label() == "mine"


def test_temperature_and_sample_size_follow_a_fixed_schedule(ax):
    starts = np.array([[0.3], [1.3]])
    model = annealer(dynamics=Metropolis(), schedule=Linear(1, 5), n_stages=4, **PLAIN)
    result = model.minimize(bowl, starts)
    np.testing.assert_allclose(
        plots.temperature(result, ax=ax).lines[0].get_ydata(), 1 / np.arange(2, 6)
    )
    first = plots.effective_sample_size(result, ax=Figure().subplots()).lines[0].get_ydata()[0]
    assert first == pytest.approx((1 + np.exp(-1)) ** 2 / (1 + np.exp(-2)) / 2)


def test_each_annealing_run_is_one_falling_stroke(ax, searched):
    shown = plots.temperature(searched[0], ax=ax).lines[0].get_ydata()
    assert np.isnan(shown).any()
    assert not (np.diff(shown) > 0).any()


@pytest.mark.parametrize(
    ("variables", "expected"),
    [(None, [[3, 4], [0, 1]]), ((2, 0), [[5, 3], [2, 0]]), (1, [[4, 8], [1, 7]])],
)
def test_minima_are_shown_in_the_chosen_variables(ax, variables, expected):
    result = OptimizeResult(x=np.arange(3), xl=np.arange(6).reshape(2, 3), funl=np.array([7, 8]))
    dots, star = plots.minima(result, variables=variables, ax=ax).collections
    assert dots.get_offsets().tolist() == expected
    assert star.get_offsets().tolist() == expected[-1:]


@pytest.mark.parametrize("view", OF_A_RESULT)
@pytest.mark.parametrize(("value", "max_evals"), [(1.0, 1), (1.0, 80), (np.nan, 80)])
def test_a_run_with_little_to_show_is_drawn(ax, view, value, max_evals):
    result = annealer(max_evals=max_evals).minimize(lambda x: value, bounds=BOX)
    options = {"minimum": 1} if view is plots.convergence else {}
    assert view(result, ax=ax, **options).get_xlabel()


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_darkest_band_lies_around_the_minimum(ax, vectorized):
    def fun(x, centre):
        return np.where(x[0] < -1.5, np.inf, (x[0] - centre) ** 2 + x[1] ** 2)

    fun = Recorder(fun)
    plots.landscape(
        fun, Bounds([-2, -1], [3, 2]), args=2, vectorized=vectorized, n_points=900, ax=ax
    )
    radii = np.linalg.norm(ax.collections[0].get_paths()[0].vertices - [2, 0], axis=1)
    # A fourteenth of the area where there is a value.
    np.testing.assert_allclose(radii, np.sqrt(13.5 / 14 / np.pi), rtol=0.1)
    assert np.size(fun.values) == 900
    assert [ax.get_xlim(), ax.get_ylim()] == BOX


def test_flat_ground_is_drawn_and_moves_nothing(ax):
    plots.transport([[0, 0], [1, 1]], lambda x: 1e20, BOX, n_points=9, ax=ax)
    assert ax.collections[-1].get_offsets().tolist() == [[0, 0], [1, 1]]


def test_on_a_line_the_arrow_is_the_mass_that_moves(ax):
    # The weights are 3/4 and 1/4, so half of the upper particle goes to the lower.
    betas = (1, 1 + np.log(3) / 4)
    assert plots.transport([0, 2], np.square, [(-1, 3)], betas=betas, n_points=5, ax=ax) is ax
    np.testing.assert_allclose(arrows(ax), [[2, 4, -1, 0]])
    assert ax.lines[0].get_ydata().tolist() == [1, 0, 1, 4, 9]
    heavy, light = ax.collections[0].get_sizes()
    assert heavy > light


def test_the_arrows_are_those_of_the_given_velocity(ax):
    cloud = np.array([[0.3, 0.3], [2.3, 1.3]])
    plots.transport(cloud, bowl, BOX, betas=(1, 50), velocity=Consensus(rate=0.25), ax=ax)
    np.testing.assert_allclose(arrows(ax), [[2.3, 1.3, -0.5, -0.25]])
    cloud[0] = 0  # It has not been made read-only.


def test_the_default_step_leads_downhill_in_any_units():
    def moves(unit):
        cloud = np.random.default_rng(0).uniform(-1, 2, (20, 2)) * unit
        box, ax = np.array(BOX) * unit[:, None], Figure().subplots()
        plots.transport(cloud, lambda x: unit[1] * bowl(x / unit), box, n_points=9, ax=ax)
        return arrows(ax) / np.tile(unit, 2)

    x, move = np.hsplit(moves(np.ones(2)), 2)
    assert bowl((x + move).T).mean() < bowl(x.T).mean() / 2
    np.testing.assert_allclose(moves(np.array([1e-6, 1e6])), np.hstack([x, move]), atol=1e-9)


def test_without_axes_the_current_ones_are_used(searched):
    pyplot.switch_backend("agg")
    try:
        assert plots.convergence(searched[0]) is plots.convergence(searched[0]) is pyplot.gca()
    finally:
        pyplot.close()


@pytest.mark.parametrize("view", OF_A_RESULT)
def test_the_wrong_objects_are_named(view, searched):
    with pytest.raises(TypeError, match=r"this OTAnnealer has no .*annealer\.result_"):
        view(annealer())
    with pytest.raises(TypeError, match="ax must be one Matplotlib Axes"):
        view(searched[0], ax=Figure().subplots(2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": BOX * 2}, "one or two variables.*slice"),
        ({"bounds": [(0, None)] * 2}, "finite"),
        ({"bounds": None}, "region to show"),
        ({"particles": [[1, 2, 3]]}, r"particles must have shape \(n, 2\)"),
        ({"fun": lambda x: x}, "one number for each point"),
        ({"fun": np.sum, "vectorized": True}, "each column"),
        ({"fun": lambda x: np.nan, "velocity": NoControl()}, "no finite value"),
        ({"betas": 2.0}, "betas must be a pair"),
        ({"betas": (0, 1)}, "betas must be positive"),
        ({"n_points": 1}, "n_points must be at least"),
    ],
)
def test_bad_input_is_named(ax, change, message):
    settings = {"particles": np.eye(2), "fun": bowl, "bounds": BOX, "n_points": 9, **change}
    with pytest.raises(ValueError, match=message):
        plots.transport(**settings, ax=ax)


@pytest.mark.parametrize("variables", [2, (0, 1, 1), 0.5, "x"])
def test_variables_that_do_not_exist_are_refused(ax, searched, variables):
    with pytest.raises(ValueError, match="indices from 0 to 1"):
        plots.minima(searched[0], variables=variables, ax=ax)


def test_a_missing_matplotlib_is_named():
    script = "import sys; sys.modules['matplotlib'] = None; from ot_anneal import plots"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "ImportError: ot_anneal.plots needs Matplotlib" in run.stderr
