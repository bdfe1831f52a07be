import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from scipy.optimize import LinearConstraint

from ot_anneal import plots
from ot_anneal._space.space import Space
from tests.helpers import Recorder, annealer

SVM = {
    "C": stats.loguniform(0.01, 100),
    "kernel": {
        "linear": {},
        "rbf": {"gamma": stats.loguniform(1e-3, 10)},
        "poly": {"gamma": (0, 1), "shift": {"none": {}, "some": {"by": (1, 2)}}},
    },
}
GRID = {"a": [1, 2], "b": {"x": {}, "y": {"c": range(3), "d": {0: {}, 1: {"e": ["p", "q"]}}}}}


def loss(p):
    """Also for arrays, all of whose points have the same options."""
    kernel = np.ravel(p["kernel"])[0]
    own = {"linear": set(), "rbf": {"gamma"}, "poly": {"gamma", "shift"}}[kernel]
    assert set(p) == {"C", "kernel", *own, *["by"] * (np.ravel(p.get("shift"))[0] == "some")}
    value = (p["C"] - 3) ** 2 / (p["C"] + 1) ** 2
    if kernel == "poly":
        return value + 0.2 + (p["gamma"] - 0.4) ** 2 + p.get("by", 0)
    return value + (0.5 if kernel == "linear" else (p["gamma"] - 2) ** 2 / (p["gamma"] + 1) ** 2)


@pytest.mark.parametrize("seed", range(3))
def test_the_best_option_is_found_with_its_parameters(seed):
    result = annealer(max_evals=700, random_state=seed).minimize(loss, bounds=SVM)
    assert result.params == {"C": result.x[0], "kernel": "rbf", "gamma": result.x[2]}
    np.testing.assert_allclose(result.x, [3, 1, 2, np.nan, np.nan, np.nan], rtol=1e-4)


def test_each_setting_is_paid_for_once():
    fun = Recorder(lambda p: len(p) + p["a"])
    annealer(max_evals=500).minimize(fun, bounds=GRID)
    settings = [json.dumps(p) for p in fun.points]
    assert len(settings) == len(set(settings)) == 2 * (1 + 3 * (1 + 2))


def test_variables_out_of_play_make_no_difference():
    space = Space(None, {"k": {"x": {"u": (0, 1)}, "y": {"v": (0, 1)}}})
    one, other = np.array([[0.1, 0.3, 0.0], [-0.2, 0.3, 0.9]])
    assert space.snap(one).tobytes() == space.snap(other).tobytes()
    assert space.distance(space.snap(one), np.array([0, 0.3, 0.9])) == 0


def test_a_vectorized_call_has_one_set_of_parameters():
    def fun(p):
        return loss(p), [p["C"] - 2]

    search = annealer(max_evals=60, n_particles=12)
    serial = search.minimize(fun, bounds=SVM, n_constraints=1)
    assert (
        search.minimize(fun, bounds=SVM, n_constraints=1, vectorized=True).params == serial.params
    )


def test_starts_known_points_and_journals_have_only_what_is_in_play(tmp_path):
    best, path = {"C": 3.0, "kernel": "rbf", "gamma": 2.0}, tmp_path / "journal"
    start = {"C": 1.0, "kernel": "linear"}
    with annealer(max_evals=20).ask_tell(start, bounds=SVM, known=(best, 0), journal=path) as run:
        assert start in run.ask()
        while points := run.ask():
            # As a table gives them back, with a gap for each parameter out of play.
            run.tell([{"gamma": np.nan, "by": None} | p for p in points], list(map(loss, points)))
    assert run.result.params == best
    lines = [json.loads(line) for line in path.read_text("utf-8").splitlines()[1:]]
    lines = [line for line in lines if line.get("call") == "fun"]
    assert [loss(line["params"]) for line in lines] == [line["fun"] for line in lines] != []


def test_plots_leave_out_the_minima_that_lack_a_parameter():
    def fun(p):
        return {"x": 0, "y": 1, "z": 2}[p["k"]] + (p.get("u", 0.5) - 0.5 - (p["k"] == "z")) ** 2

    bounds = {"k": {"x": {}, "y": {"u": (0, 1)}, "z": {"u": (1, 2)}}}
    result = annealer(max_evals=20).minimize(fun, bounds=bounds)
    result.xl = np.array([[0, np.nan, np.nan], [1, 0.5, np.nan], [2, np.nan, 1.5]])
    result.paramsl, result.funl = (
        [{"k": "x"}, {"k": "y", "u": 0.5}, {"k": "z", "u": 1.5}],
        [0, 1, 2],
    )
    ax = plots.minima(result, variables="u", ax=Figure().subplots())
    assert [dots.get_offsets().tolist() for dots in ax.collections] == [[[1.5, 2], [0.5, 1]]]
    one = {"k": {"y": bounds["k"]["y"]}}
    ax = plots.transport([{"u": 0.1}, {"u": 0.6}], lambda p: (fun(p), [0]), one, ax=ax)
    assert ax.get_xlabel() == "u if k='y'"


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"bounds": {"k": {"x": (0, 1)}}}, "option 'x' of 'k' must be a dict"),
        ({"bounds": {"k": {}}}, "'k' is empty"),
        ({"bounds": {"u": (0, 1), "k": {"x": {"u": (0, 1)}}}}, "'u' can be in play together"),
        ({"bounds": {"k": {"x": {"k": (0, 1)}}}}, "'k' can be in play together"),
        ({"x0": {"C": 1, "kernel": "rbf"}}, "x0 lacks 'gamma'.*if kernel='rbf'"),
        ({"x0": {"C": 1, "kernel": "poly", "gamma": 5}}, r"gamma=5.*\(0, 1\)"),
        ({"constraints": LinearConstraint(np.eye(6)[2], 0, 1)}, "'gamma', which is not always"),
    ],
)
def test_a_fault_in_a_nested_dict_is_explained(problem, message):
    with pytest.raises((TypeError, ValueError), match=message):
        annealer().minimize(loss, **{"bounds": SVM} | problem)
