"""The six promises of the guide, on drawn combinations of all the features."""

import contextlib
import math
import pickle
import random
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.stats import loguniform

from ot_anneal import OTAnnealer, plots

pytestmark = [
    pytest.mark.filterwarnings("ignore:The first .* evaluations all failed"),
    pytest.mark.usefixtures("short_model"),
]

BOX = {"a": (0, 1), "b": (0, 1), "c": (0, 1), "angle": (0, 6), "n": (0, 4)}
OPTIONS = {"plain": {}, "fine": {"rate": loguniform(0.01, 1)}, "coarse": {"rate": (1, 2)}}
START = {"a": 0.25, "b": 0.25, "c": 0.5, "angle": 1.0, "n": 2, "metal": "tin", "mesh": "plain"}
KNOWN = START | {"a": 0.125, "b": 0.375, "angle": 5.0, "mesh": "fine", "rate": 0.5}


class Interruption(BaseException):
    """Not an error, so that ``on_error="skip"`` lets it through."""


@dataclass(frozen=True)
class Case:
    space: str
    integer: bool
    periodic: bool
    kept: str | None
    constrained: bool
    measured: bool
    failures: str | None
    noisy: bool
    jac: str | None
    way: str
    start: bool
    known: bool
    max_evals: int
    seed: int


CASES = st.builds(
    Case,
    space=st.sampled_from(["array", "names", "labels", "nested"]),
    kept=st.sampled_from([None, "mixture", "order", "curved"]),
    failures=st.sampled_from([None, "nan", "error"]),
    jac=st.sampled_from([None, "with the value", "apart"]),
    way=st.sampled_from(["serial", "vectorized", "workers", "pending", "session", "actual"]),
    max_evals=st.sampled_from([1, 12, 45, 130]),
    seed=st.integers(0, 999),
)


class Laboratory:
    """States one problem in the form that a case asks for, and records what is evaluated."""

    def __init__(self, case, interrupt_at=None):
        self.case, self.interrupt_at, self.calls = case, interrupt_at, []
        self.bounds = BOX | ({"n": range(5)} if case.integer else {})
        if case.space in ("labels", "nested"):
            self.bounds |= {"metal": ["iron", "tin", "zinc"]}
        if case.space == "nested":
            self.bounds |= {"mesh": OPTIONS}
        self.in_session = case.way in ("session", "actual")
        self.problem = self._problem()

    def run(self, journal=None):
        case = self.case
        with ThreadPoolExecutor(2) as pool:
            self.model = model = OTAnnealer(
                max_evals=case.max_evals,
                random_state=case.seed,
                on_error="skip" if case.failures == "error" else "raise",
                **({"workers": pool} if case.way in ("workers", "pending") else {}),
                **({"max_pending": 3} if case.way in ("pending", "actual") else {}),
            )
            if self.in_session:
                return self._in_session(model.ask_tell(journal=journal, **self.problem))
            columns = case.way == "vectorized"
            fun, jac = (self._of_columns(f) if columns else f for f in (self.fun, self.gradient))
            jac = {None: None, "with the value": True, "apart": jac}[case.jac]
            return model.minimize(fun, jac=jac, vectorized=columns, journal=journal, **self.problem)

    def value(self, p):
        if self.case.failures and 0.6 < p["c"] < 0.8:
            return math.nan
        extra = p.get("rate", 0.3) + (p.get("metal") == "iron")
        return (p["a"] - 0.7) ** 2 + p["b"] * p["c"] - math.cos(p["angle"]) + p["n"] / 9 + extra

    def is_feasible(self, p):
        case = self.case
        return not (case.constrained and p["b"] < 0.1) and not (case.measured and p["a"] > 0.5)

    def fun(self, x):
        if len(self.calls) == self.interrupt_at:
            raise Interruption
        self.calls.append(p := self.checked(x))
        # One error would void a whole vectorized call.
        raises = self.case.failures == "error" and self.case.way != "vectorized"
        if math.isnan(value := self.value(p)) and raises:
            raise ZeroDivisionError
        parts = [value]
        if self.case.jac == "with the value":
            parts.append(self.gradient(x))
        if self.case.measured:
            parts.append([p["a"] - 0.5])
        x["a" if isinstance(x, dict) else 0] = 99
        return tuple(parts) if parts[1:] else value

    def gradient(self, x):
        p = self.checked(x)
        slopes = [2 * (p["a"] - 0.7), p["c"], p["b"], math.sin(p["angle"]), 1 / 9]
        return dict(zip(BOX, slopes, strict=True), rate=1) if self.named else slopes

    def checked(self, x):
        """Return a point as a dict, if it may be evaluated."""
        p, case = self.read(x), self.case
        assert set(p) == set(self.stated(p | {"rate": 1}, as_dict=True))
        assert all(low <= p[name] <= high for name, (low, high) in BOX.items())
        assert not case.integer or p["n"] == round(p["n"])
        assert 0.01 <= p.get("rate", 1) <= 2
        assert case.kept != "mixture" or abs(p["a"] + p["b"] + p["c"] - 1) <= 1e-9
        assert case.kept != "order" or p["a"] <= p["b"] <= p["c"]
        assert case.kept != "curved" or p["a"] * p["a"] + p["b"] <= 0.6
        return p

    @property
    def named(self):
        return self.case.space != "array"

    def read(self, x):
        return dict(x) if self.named else dict(zip(BOX, x, strict=True))

    def stated(self, p, as_dict=False):
        names = [*self.bounds, *["rate"] * ("mesh" in self.bounds and p.get("mesh") != "plain")]
        point = {name: p[name] for name in names if name in p}
        return point if self.named or as_dict else np.array(list(point.values()))

    def _problem(self):
        case, problem = self.case, {"noisy": self.case.noisy, "constraints": []}
        if self.named:
            problem |= {"bounds": self.bounds, "periodic": ["angle"] * case.periodic}
        else:
            problem |= {"bounds": list(BOX.values()), "periodic": np.eye(5)[3] * case.periodic}
            problem |= {"integrality": np.eye(5)[4] * case.integer}
        unit = np.eye(len(self.bounds) + 2 * (case.space == "nested"))
        if case.kept:
            problem["constraints"].append(
                {
                    "mixture": LinearConstraint(unit[:3].sum(axis=0), 1, 1, True),
                    "order": LinearConstraint(np.diff(unit[:3], axis=0), 0, keep_feasible=True),
                    "curved": NonlinearConstraint(self._curve, -np.inf, 0.6, keep_feasible=True),
                }[case.kept]
            )
        if case.constrained:
            problem["constraints"].append(LinearConstraint(unit[1], 0.1))
        if case.start:
            problem["x0"] = self.stated(START)
        if case.known:
            known = [self.stated(KNOWN)], [self.value(self.stated(KNOWN, as_dict=True))]
            problem["known"] = (*known, [[KNOWN["a"] - 0.5]]) if case.measured else known
        return problem | {"n_constraints": int(case.measured)}

    def _curve(self, x):
        p = self.read(x)
        return p["a"] * p["a"] + p["b"]

    def _of_columns(self, function):
        def stacked(parts):
            if isinstance(parts[0], tuple):
                return tuple(map(stacked, zip(*parts, strict=True)))
            if isinstance(parts[0], dict):
                return {name: [part[name] for part in parts] for name in parts[0]}
            return np.transpose(parts)

        def vectorized(x):
            rows = (
                zip(*(column.tolist() for column in x.values()), strict=True) if self.named else x.T
            )
            return stacked(
                [function(dict(zip(x, r, strict=True)) if self.named else r) for r in rows]
            )

        return vectorized

    def _in_session(self, session):
        with session:
            while len(asked := session.ask()[:2]):
                made = [self.checked(x) for x in asked]
                if rounds := self.case.way == "actual":
                    made = [p | {"angle": round(p["angle"], 1)} for p in made]
                self.calls += made
                session.tell(
                    asked,
                    [self.value(p) for p in made],
                    constraints=[[p["a"] - 0.5] for p in made] if self.case.measured else None,
                    actual=[self.stated(p) for p in made] if rounds else None,
                )
        return session.result


def assert_is_the_best_seen(result, laboratory):
    case = laboratory.case
    seen = laboratory.calls + [laboratory.stated(KNOWN, as_dict=True)] * case.known
    values = [laboratory.value(p) for p in seen if laboratory.is_feasible(p)]
    values = [value for value in values if math.isfinite(value)]
    if not values:
        assert not result.success
        return
    best = laboratory.read(result.params if laboratory.named else result.x)
    assert laboratory.is_feasible(best)
    assert best in seen
    if not case.noisy:
        assert result.fun == laboratory.value(best) == min(values)


def global_state(laboratory):
    given = {name: laboratory.problem.get(name) for name in ("x0", "known", "periodic")}
    return pickle.dumps((np.random.get_state(), random.getstate(), np.geterr(), given))  # noqa: NPY002


def check_promises(case, folder):
    laboratory, journal = Laboratory(case), Path(folder, "journal")
    before = global_state(laboratory)
    try:
        result = laboratory.run(journal)
    except ZeroDivisionError:
        # Errors are skipped only if something works.
        assert all(math.isnan(laboratory.value(p)) for p in laboratory.calls)
        return
    assert global_state(laboratory) == before
    assert result.nfev == len(laboratory.calls) <= case.max_evals
    assert_is_the_best_seen(result, laboratory)
    if not case.noisy and case.way != "actual":
        assert len({repr(p) for p in laboratory.calls}) == len(laboratory.calls)

    resumed = Laboratory(case)
    np.testing.assert_equal(resumed.run(journal).x, result.x)
    assert resumed.calls == []

    if case.way in ("vectorized", "workers"):
        serial = Laboratory(replace(case, way="serial"))
        if case.way == "workers" or case.failures != "error":
            np.testing.assert_equal(serial.run().x, result.x)
            assert sorted(map(repr, serial.calls)) == sorted(map(repr, laboratory.calls))
    elif case.way == "serial":
        stopped = Laboratory(case, interrupt_at=result.nfev // 2)
        with pytest.raises(Interruption) if result.nfev else contextlib.nullcontext():
            stopped.run()
        assert stopped.calls == laboratory.calls[: result.nfev // 2]
        if any(math.isfinite(stopped.value(p)) for p in stopped.calls):
            assert_is_the_best_seen(stopped.model.result_, stopped)
    else:
        for plot in (plots.convergence, plots.temperature, plots.minima):
            plot(result, ax=Figure().subplots())


@settings(max_examples=40)
@given(CASES)
def test_the_promises_hold_in_any_combination(case):
    with tempfile.TemporaryDirectory() as folder:
        check_promises(case, folder)
