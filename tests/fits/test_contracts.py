"""`least_squares` and `curve_fit` keep SciPy's contracts. SciPy itself is the reference."""

import inspect
import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from ot_anneal import curve_fit, least_squares

T = np.linspace(0, 6, 60)
NOISE = 0.05 * np.random.default_rng(0).standard_normal(len(T))
TRUTH, POOR, BOX = [2.0, 9.0], [1.0, 1.0], ([0, 0], [5, 20])


def wave(t, height, speed):
    return height * np.sin(speed * t)


def wave_jac(t, height, speed):
    return np.column_stack([np.sin(speed * t), height * t * np.cos(speed * t)])


Y = wave(T, *TRUTH) + NOISE


def misfit(p):
    return wave(T, *p) - Y


class Counted:
    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, *args):
        self.points.append(np.array(args[0] if len(args) == 1 else args[1:]))
        return self.function(*args)


@pytest.mark.parametrize("ours", [least_squares, curve_fit])
def test_the_signature_is_scipys_with_rng(ours):
    own, theirs = (
        inspect.signature(f).parameters for f in (ours, getattr(optimize, ours.__name__))
    )
    assert [name for name in own if name in theirs] == list(theirs)
    assert set(own) - set(theirs) <= {"rng", "max_time", "callback", "workers"}


COVARIANCE = 0.01 * 0.5 ** np.abs(np.subtract.outer(range(len(T)), range(len(T))))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma": 0.05 + T / 50, "absolute_sigma": True, "jac": wave_jac},
        {"sigma": COVARIANCE, "bounds": BOX},
        {"sigma": COVARIANCE, "jac": lambda *a: wave_jac(*a), "method": "dogbox"},
        {"jac": lambda *a: wave_jac(*a).T, "col_deriv": True},
        {"method": "trf", "loss": "cauchy", "f_scale": 0.3, "x_scale": "jac"},
    ],
    ids=lambda options: "-".join(options),
)
def test_from_a_poor_start_the_fit_is_scipys_from_the_truth(options):
    expected = optimize.curve_fit(wave, T, Y, TRUTH, **options)
    assert abs(optimize.curve_fit(wave, T, Y, POOR, **options)[0][1] - 9) > 1
    popt, pcov, info, _, ier = curve_fit(wave, T, Y, POOR, full_output=True, maxfev=900, **options)
    assert_allclose(popt, expected[0], rtol=1e-5)
    assert_allclose(pcov, expected[1], rtol=1e-3)
    assert_array_equal(info["xl"][0], popt)
    assert ier in (1, 2, 3, 4)


def test_omitted_points_take_their_errors_with_them():
    t, y, kept = T.copy(), Y.copy(), np.ones(len(T), dtype=bool)
    t[3], y[10], kept[[3, 10]] = np.nan, np.nan, False
    expected = optimize.curve_fit(wave, T[kept], Y[kept], TRUTH)
    found = curve_fit(wave, t, y, nan_policy="omit", maxfev=900)
    assert_allclose(found[0], expected[0], rtol=1e-6)
    assert_allclose(found[1], expected[1], rtol=1e-3)


def test_where_scipy_finds_the_best_fit_its_answer_is_kept():
    ours, theirs = (
        f(misfit, TRUTH, bounds=BOX, max_nfev=300) for f in (least_squares, optimize.least_squares)
    )
    for name in set(theirs) - {"nfev", "message"}:
        assert_array_equal(ours[name], theirs[name])


def test_a_fit_at_a_bound_has_scipys_jacobian_and_mask():
    result = least_squares(lambda p: p**2 + 5, 2, bounds=(0.5, 3), max_nfev=300)
    assert_allclose(result.jac, [[1]], rtol=1e-6)
    assert_array_equal(result.active_mask, [-1])


def test_masked_residuals_count_as_zero():
    hidden = np.arange(len(T)) % 7 == 0
    y = np.ma.masked_array(np.where(hidden, 1e3, Y), hidden)
    result = least_squares(lambda p: wave(T, *p) - y, POOR, bounds=BOX)
    expected = optimize.least_squares(lambda p: misfit(p)[~hidden], TRUTH)
    assert_allclose(result.x, expected.x, rtol=1e-6)
    assert result.cost == pytest.approx(expected.cost)


@pytest.mark.parametrize("limit", [1, 5, 70])
def test_no_limit_makes_the_fit_worse_than_scipys(limit):
    ours, theirs = (
        f(misfit, POOR, max_nfev=limit) for f in (least_squares, optimize.least_squares)
    )
    assert ours.cost <= theirs.cost
    assert ours.nfev <= limit
    assert ours.success or not theirs.success


@pytest.mark.parametrize("limit", [4, 30, 61, 100, 400])
def test_without_a_start_the_limit_counts_every_call(limit):
    fun = Counted(misfit)
    result = least_squares(fun, bounds=BOX, max_nfev=limit)
    assert len(fun.points) <= limit
    assert result.nfev == len(fun.points) or "local" in result.message
    assert ((np.array(fun.points) >= BOX[0]) & (np.array(fun.points) <= BOX[1])).all()


def test_args_and_kwargs_reach_fun_and_jac():
    def fun(p, t, *, y):
        return wave(t, *p) - y

    calls = []

    def jac(p, t, *, y):
        calls.append(p)
        return wave_jac(t, *p)

    result = least_squares(fun, POOR, jac, BOX, args=[T], kwargs={"y": Y}, max_nfev=500)
    assert_allclose(result.x, TRUTH, rtol=0.01)
    assert result.njev == len(calls)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "newton"},
        {"loss": "none"},
        {"bounds": (2, 3)},
        {"bounds": (1, 0)},
        {"bounds": ([0], [5, 20])},
        {"max_nfev": 0},
        {"x_scale": -1},
        {"args": (1,)},
        {"fun": lambda p: np.ones((2, 2))},
        {"fun": lambda p: p * np.nan},
        {"jac": lambda p: np.ones((3, 3))},
        {"x0": [[1, 2], [3, 4]]},
    ],
    ids="-".join,
)
def test_least_squares_refuses_what_scipy_does(options):
    call = {"fun": misfit, "x0": POOR} | options
    with pytest.raises((ValueError, TypeError)) as expected:
        optimize.least_squares(**call)
    with pytest.raises(expected.type):
        least_squares(**call)


@pytest.mark.parametrize(
    "options",
    [
        {"ydata": Y * np.nan},
        {"ydata": Y * np.nan, "nan_policy": "raise"},
        {"ydata": Y[:-1]},
        {"sigma": -COVARIANCE},
        {"sigma": [1, 2]},
        {"bounds": BOX, "method": "lm"},
        {"xdata": [1], "ydata": []},
        {"f": lambda *a: 0},
        {"f": lambda t, a, b: undefined},  # noqa: F821
        {"maxfev": 2},
        {"colour": "red"},
    ],
    ids=lambda options: "-".join(options),
)
def test_curve_fit_refuses_what_scipy_does(options):
    call = {"f": wave, "xdata": T, "ydata": Y} | options
    with pytest.raises((ValueError, TypeError, RuntimeError, NameError)) as expected:
        optimize.curve_fit(**call)
    with pytest.raises(expected.type):
        curve_fit(**call)


def test_the_number_of_parameters_must_be_known():
    with pytest.raises(ValueError, match="number of parameters is unknown"):
        least_squares(misfit)


def test_only_the_warnings_of_the_returned_fit_are_given():
    with pytest.warns(optimize.OptimizeWarning, match="Covariance") as caught:
        curve_fit(lambda t, a, unused: a * t, T, 2 * T + NOISE, maxfev=200)
    assert [warning.filename for warning in caught] == [__file__]

    def peak(t, height, place):
        return height * np.exp(-((t - place) ** 2))

    with pytest.warns(optimize.OptimizeWarning):
        optimize.curve_fit(peak, T + 90, peak(T, 2, 3) + NOISE)
    assert_allclose(
        curve_fit(peak, T + 90, peak(T, 2, 3) + NOISE, maxfev=600)[0], [2, 93], atol=0.1
    )


def test_fits_in_threads_leave_the_warning_filters_alone():
    before = warnings.filters[:], warnings.showwarning
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda n: least_squares(misfit, POOR, max_nfev=n), [150, 300, 450]))
    assert (warnings.filters, warnings.showwarning) == before


@pytest.mark.parametrize(
    "trouble", [lambda: math.exp(1e4), lambda: Y * np.nan, lambda: Y[:5] * 0, lambda: Y * 1j]
)
def test_a_model_may_fail_far_from_the_start(trouble):
    result = least_squares(lambda p: misfit(p) if 0 < p[1] < 11 else trouble(), POOR, max_nfev=900)
    assert_allclose(result.x, TRUTH, rtol=0.01)


def test_a_model_may_fail_at_the_default_start():
    popt, _ = curve_fit(lambda t, a, b: a * t + math.log(b - 2), T, 3 * T + 1 + NOISE, maxfev=500)
    assert_allclose(popt, [3, 2 + math.e], rtol=0.03)


def test_residuals_that_are_never_finite_are_no_success():
    with pytest.raises(ValueError, match="not finite at any"):
        least_squares(lambda p: p * np.nan, bounds=BOX, max_nfev=100)


def test_a_callback_can_stop_the_search():
    def stop_when_good(intermediate_result):
        assert intermediate_result.cost == pytest.approx(
            sum(misfit(intermediate_result.x) ** 2) / 2
        )
        if intermediate_result.cost < 10:
            raise StopIteration

    result = least_squares(misfit, POOR, bounds=BOX, callback=stop_when_good)
    assert (result.status, result.success) == (-2, False)
    assert result.cost < 10
    with pytest.raises(ZeroDivisionError):
        least_squares(misfit, POOR, callback=lambda x: 1 / 0)


def test_workers_change_nothing():
    mapped = []

    def mapper(function, points):
        mapped.extend(points := list(points))
        return map(function, points)

    alone, shared = (least_squares(misfit, POOR, max_nfev=300, workers=w) for w in (None, mapper))
    assert_array_equal(alone.x, shared.x)
    assert alone.nfev == shared.nfev
    assert len(mapped) > 200


def test_a_fit_repeats_unless_rng_differs():
    runs = [Counted(misfit) for _ in range(3)]
    for fun, rng in zip(runs, [None, None, 1], strict=True):
        least_squares(fun, bounds=BOX, max_nfev=100, rng=rng)
    assert_array_equal(runs[0].points, runs[1].points)
    assert not np.array_equal(runs[0].points, runs[2].points)
