import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import OptimizeResult, rosen

from ot_anneal import basinhopping
from tests.helpers import Recorder, bowl, bumpy, bumpy_gradient


def stay(fun, x0, **_):
    """A local method that does not move."""
    return OptimizeResult(x=x0, fun=fun(x0), success=True)


def with_gradient(x, shift):
    return bumpy(x - shift), bumpy_gradient(x - shift)


def test_the_annealer_finds_what_the_same_hops_alone_do_not():
    call = {"func": bumpy, "x0": np.full(6, 2.0), "niter": 25, "stepsize": 0.3, "seed": 0}
    assert basinhopping(**call).fun < 1e-8 < 1 < scipy.optimize.basinhopping(**call).fun


def test_the_search_follows_the_minimum_far_from_the_start():
    result = basinhopping(lambda x: bumpy(x - 40), [0.0, 1.0], niter=60, rng=0)
    np.testing.assert_allclose(result.x, 40, atol=1e-5)


def test_without_bounds_the_search_stays_near_the_walk():
    func = Recorder(lambda x: x[0] ** 2 - 1e-3 * x[0] ** 3)
    result = basinhopping(func, 1, niter=30, rng=0)
    assert result.x == pytest.approx([0], abs=1e-5)
    assert np.abs(func.points).max() < 5.001


def test_a_slope_without_end_is_no_success():
    local = {"bounds": [(1, None)]}
    result = basinhopping(lambda x: -np.log(x[0]), [2.0], 30, minimizer_kwargs=local, rng=0)
    assert not result.success
    assert "runs away" in result.message[-1]


def test_the_local_result_and_the_counts():
    func, local = Recorder(with_gradient), {"method": "BFGS", "jac": True, "args": 0.5}
    result = basinhopping(func, [2.0, -1.0], niter=30, minimizer_kwargs=local, rng=0)
    np.testing.assert_allclose(result.x, 0.5, atol=1e-6)
    assert result.nfev == result.njev == len(func.points)
    assert result.lowest_optimization_result.hess_inv.shape == (2, 2)
    assert result.lowest_optimization_result.fun == result.fun
    assert local == {"method": "BFGS", "jac": True, "args": 0.5}


@pytest.mark.parametrize("niter", [0, 1, 2, 12])
def test_the_callback_gets_the_first_minimum_and_one_for_each_hop(niter):
    seen = []
    result = basinhopping(bumpy, [2.1, 3], niter, callback=lambda *hop: seen.append(hop), rng=0)
    assert result.nit == niter == len(seen) - 1
    for x, f, _ in seen:
        assert f == bumpy(x)
        np.testing.assert_allclose(bumpy_gradient(x), 0, atol=1e-3)
    assert result.fun == min(f for _, f, accepted in seen if accepted)


def test_the_callback_stops_the_run_except_at_the_first_minimum():
    result = basinhopping(bumpy, [2.0], callback=lambda *_: True, rng=0)
    assert (result.nit, result.success) == (1, True)
    assert "callback" in result.message[0]


def test_niter_success_counts_hops_without_a_record():
    call = {"func": lambda x: max(-x[0], -3), "x0": [0.0], "take_step": lambda x: x + 1}
    call |= {"minimizer_kwargs": {"method": stay}, "niter_success": 4}
    ours, theirs = basinhopping(**call), scipy.optimize.basinhopping(**call)
    assert (ours.nit, ours.message) == (theirs.nit, theirs.message)


def test_a_rejected_point_is_never_the_result():
    def to_the_right(f_new, x_new, f_old, x_old):
        assert (f_new, f_old) == (bumpy(x_new), bumpy(x_old))
        return x_new[0] > 0.5

    result = basinhopping(
        bumpy, [2.95], 60, 1, 1, {"method": "Nelder-Mead"}, accept_test=to_the_right, rng=0
    )
    assert result.x == pytest.approx([1], abs=0.05)


@pytest.mark.parametrize(("verdict", "climbs"), [("force accept", True), (True, False)])
def test_only_force_accept_climbs_at_zero_temperature(verdict, climbs):
    olds = []

    def accept_test(*, res_new, res_old):
        olds.append(res_old.fun)
        return verdict

    hooks = {"take_step": lambda x: x + 1, "accept_test": accept_test}
    basinhopping(bumpy, [0.0], 3, T=0, minimizer_kwargs={"method": stay}, rng=0, **hooks)
    assert (olds[-1] > 1) == climbs


def test_the_temperature_sets_how_often_a_rise_is_accepted():
    accepted = []
    basinhopping(
        np.sum,
        [0.0],
        niter=2000,
        T=2.0,
        minimizer_kwargs={"method": stay},
        take_step=lambda x: x + 1,
        callback=lambda x, f, accept: accepted.append(accept),
        rng=0,
    )
    assert np.mean(accepted) == pytest.approx(np.exp(-1 / 2), abs=0.04)


def test_take_step_makes_every_start_and_is_told_the_outcomes():
    class Swap:
        def __init__(self):
            self.rng, self.reports = np.random.default_rng(0), []

        def __call__(self, x):
            pair = self.rng.choice(len(x), 2, replace=False)
            x[pair] = x[pair[::-1]]
            return x

        def report(self, accepted, **outcome):
            self.reports.append(set(outcome))

    func, swap = Recorder(lambda x: np.abs(x - np.arange(4)).sum()), Swap()
    result = basinhopping(
        func, [3, 2, 0, 1], take_step=swap, minimizer_kwargs={"method": stay}, rng=0
    )
    assert result.x.tolist() == [0, 1, 2, 3]
    assert {tuple(sorted(x)) for x in func.points} == {(0, 1, 2, 3)}
    assert swap.reports == [{"f_new", "x_new", "f_old", "x_old"}] * 100


@pytest.mark.parametrize(("verdict", "stepsize"), [("force accept", 8), (False, 1 / 8)])
def test_a_stepsize_attribute_is_retuned(verdict, stepsize):
    def step(x):
        return x + step.stepsize

    step.stepsize = 1.0
    hooks = {"take_step": step, "accept_test": lambda **_: verdict}
    basinhopping(bowl, [0.0], 7, interval=2, stepwise_factor=0.5, rng=0, **hooks)
    assert step.stepsize == stepsize


def test_bounds_are_hard_even_for_a_method_that_ignores_them():
    func, local = Recorder(bowl), {"method": "BFGS", "bounds": [(1, 2)]}
    with pytest.warns(RuntimeWarning, match="BFGS cannot handle"):
        result = basinhopping(func, [5.0], niter=5, minimizer_kwargs=local, rng=0)
    assert result.x == np.min(func.points) == 1
    assert np.max(func.points) == 2


@pytest.mark.parametrize(("least", "success"), [(2.5, True), (9, False)])
def test_constraints_come_through_minimizer_kwargs(least, success):
    limit = {"type": "ineq", "fun": lambda x: x[0] - least}
    local = {"constraints": limit, "bounds": [(-4, 4)] * 2}
    result = basinhopping(bumpy, [0.0, 3.0], niter=12, minimizer_kwargs=local, rng=0)
    assert result.success == success
    assert not success or result.x == pytest.approx([2.95, 0], abs=0.01)


def test_failed_local_searches_are_counted(capsys):
    local = {"method": "Nelder-Mead", "options": {"maxfev": 4}}
    result = basinhopping(rosen, [3.0, 0], niter=5, minimizer_kwargs=local, disp=True, rng=0)
    assert result.minimization_failures == 6 == capsys.readouterr().out.count("basinhopping step")


def test_a_local_maxiter_of_zero_turns_every_descent_off():
    keywords = {"method": "L-BFGS-B", "jac": bumpy_gradient, "options": {"maxiter": 0}}
    for seed in range(20):
        result = basinhopping(bumpy, [1.2, 1.3], niter=12, minimizer_kwargs=keywords, rng=seed)
        assert result.minimization_failures == result.nit + 1


def test_func_never_sees_the_nan_of_a_lost_local_method():
    def lost(fun, x0, **_):
        x = np.array([np.nan, x0[1]])
        return OptimizeResult(x=x, fun=fun(x), success=True)

    func = Recorder(bowl)
    keywords = {"method": lost, "bounds": [(-2, 2)] * 2}
    result = basinhopping(func, [1.0, 1.0], niter=5, minimizer_kwargs=keywords, rng=0)
    assert (np.abs(func.points) <= 2).all()
    assert result.fun == bowl(result.x)


def test_the_cost_has_no_cliff_at_the_default_niter():
    costs = [basinhopping(rosen, [2.0, 1.0], n, rng=0).nfev for n in (99, 100, 101)]
    assert max(costs) < 1.1 * min(costs)
