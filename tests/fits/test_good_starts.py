"""Whoever changes one import is never worse off: a good start is respected, and cheap."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from ot_anneal import curve_fit, least_squares

pytestmark = pytest.mark.delicate
SEEDS = range(5)


def noise(seed, sd, n):
    return np.random.default_rng(seed).normal(0, sd, n)


def gaussian(x, height, centre, width, base):
    return base + height * np.exp(-(((x - centre) / width) ** 2) / 2)


def decay(x, height, rate, base):
    return base + height * np.exp(-rate * x)


def wave(t, height, frequency, phase):
    return height * np.sin(2 * np.pi * frequency * t + phase)


def recorded(model, tried):
    return lambda x, *p: tried.append(p) or model(x, *p)


@pytest.mark.parametrize(
    ("model", "truth", "start"),
    [
        (decay, [2, 0.7, 0.5], [1.5, 1, 0.3]),
        (gaussian, [3, 4, 0.8, 1], [2, 4.4, 1, 0]),
        (wave, [2, 0.6, -0.5], [1, 0.61, 0]),
        (lambda x, top, half: top * x / (half + x), [5, 2], [4, 1]),
        (lambda x, a, b: a * x + b, [1, 3], [1, 1]),
    ],
    ids=["decay", "bell", "wave", "saturation", "line"],
)
def test_an_easy_fit_is_scipys_and_costs_little(model, truth, start):
    x, ratios, ranges = np.linspace(0, 10, 100), [], []
    for seed in SEEDS:
        y, ours, theirs = model(x, *truth) + noise(seed, 0.05, 100), [], []
        found = curve_fit(recorded(model, ours), x, y, start, rng=seed)
        expected = optimize.curve_fit(recorded(model, theirs), x, y, start)
        assert_allclose(found[0], expected[0], rtol=1e-6)
        assert_allclose(found[1], expected[1], rtol=1e-6)
        ratios.append(len(ours) / len(theirs))
        ranges.append(np.max(np.abs(ours) / np.maximum(np.abs(truth), 1)))
    assert np.median(ratios) <= 20
    assert np.median(ranges) < 100


@pytest.mark.parametrize("limit", [{"maxfev": 10_000}, {"max_time": 600}])
def test_a_stated_limit_buys_a_full_search(limit):
    x, tried = np.linspace(0, 10, 100), []
    y = gaussian(x, 3, 4, 0.8, 1) + noise(0, 0.05, 100)
    curve_fit(recorded(gaussian, tried), x, y, [3, 4, 1, 1], **limit)
    assert len(tried) > 1500


@pytest.mark.parametrize("seed", SEEDS)
def test_a_model_whose_cost_grows_is_not_tried_at_absurd_widths(seed):
    spikes, widths = np.isin(np.arange(200), [40, 90, 150]) * 1.0, []

    def blurred(x, height, width):
        widths.append(abs(width))
        assert abs(width) < 1e6
        reach = int(4 * abs(width)) + 1
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
        return height * np.convolve(spikes, kernel / kernel.sum())[reach:-reach]

    y = blurred(None, 10, 4) + noise(seed, 0.02, 200)
    assert_allclose(curve_fit(blurred, np.arange(200), y, [9, 3.5], rng=seed)[0], [10, 4], 0.03)
    assert max(widths) < 400


@pytest.mark.parametrize("seed", SEEDS)
def test_a_hot_pixel_does_not_take_a_good_start_away(seed):
    x, start = np.arange(100), [1, 40, 3, 0]
    y = gaussian(x, 1, 40, 3, 0.2) + noise(seed, 0.1, 100)
    y[75] += 4
    with pytest.warns(optimize.OptimizeWarning, match=r"only through the residuals at \[75\]"):
        popt, _, info, _, _ = curve_fit(gaussian, x, y, start, rng=seed, full_output=True)
    assert_allclose(popt, optimize.curve_fit(gaussian, x, y, start)[0])
    assert info["xl"][-1][1] == pytest.approx(75, abs=1)


def test_a_needle_that_is_all_there_is_comes_with_a_warning():
    x, y = np.arange(100), noise(0, 0.1, 100) + 4 * (np.arange(100) == 75)
    with pytest.warns(optimize.OptimizeWarning, match=r"residuals at \[75\]"):
        result = least_squares(lambda p, x: gaussian(x, *p) - y, [1, 40, 3, 0], args=[x])
    assert result.x[1] == pytest.approx(75, abs=1)


@pytest.mark.parametrize(("seeds", "options"), [(20, {}), (5, {"maxfev": 2000}), (5, {"p0": None})])
def test_an_alias_that_gains_only_by_jitter_is_not_taken(seeds, options):
    for seed in range(seeds):
        t = 0.1 * np.arange(100) + noise(100 + seed, 1e-4, 100)
        y = wave(t, 2, 1.3, 0.5) + noise(seed, 0.2, 100)
        popt, _ = curve_fit(wave, t, y, rng=seed, **{"p0": [2, 1.3, 0.5]} | options)
        assert popt[1] == pytest.approx(1.3, abs=0.01)


def test_a_fit_that_leaves_the_start_says_so_and_holds_both():
    x, start = np.linspace(0, 10, 200), [1, 2, 0.3, 0]
    y = gaussian(x, 1, 2, 0.3, 0) + gaussian(x, 3, 7, 0.3, 0) + noise(0, 0.05, 200)
    popt, _, info, message, _ = curve_fit(gaussian, x, y, start, full_output=True)
    assert popt[1] == pytest.approx(7, abs=0.02)
    assert "left the start's fit" in message
    assert_allclose(info["xl"][-1], optimize.curve_fit(gaussian, x, y, start)[0])


def test_a_fit_that_is_lower_by_chance_does_not_replace_the_start():
    x, start = np.linspace(0, 10, 200), [1, 2, 0.3, 0]
    y = gaussian(x, 1, 2, 0.3, 0) + gaussian(x, 1.01, 7, 0.3, 0) + noise(0, 0.002, 200)
    popt, _, info, _, _ = curve_fit(gaussian, x, y, start, full_output=True)
    assert popt[1] == pytest.approx(2, abs=0.02)
    assert info["costl"].min() < info["costl"][0]


@pytest.mark.parametrize("seed", range(10))
def test_edges_as_parameters_end_at_the_best_pair(seed):
    def window(p, x, y):
        return p[3] + p[0] * ((x >= p[1]) & (x < p[2])) - y

    x = np.linspace(0, 100, 1000)
    y = window([2, 37, 52, 0.5], x, -noise(seed, 0.2, 1000))
    result = least_squares(window, [1, 30, 60, 0], args=(x, y), rng=seed)
    inside = (x >= 37) & (x < 52)
    assert 2 * result.cost <= 1.01 * (
        y[inside].var() * inside.sum() + y[~inside].var() * (~inside).sum()
    )
