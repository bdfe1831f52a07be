"""Run a property under Hypothesis, and compare within sampling error."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from ot_anneal import _checks
from ot_anneal._checks import Array

# Standard errors allowed. A sound strategy exceeds this about once in two million comparisons.
_SIGMAS = 5


def for_all(cases: st.SearchStrategy[Any], test: Callable[[Any], None], max_examples: int) -> None:
    @settings(
        max_examples=_checks.count("max_examples", max_examples),
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate, Phase.shrink],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    @given(case=cases)
    def check(case: Any) -> None:
        test(case)

    check()


def agrees(draws: Array, expected: Any, slack: float) -> bool:
    error = draws.std(axis=0) / math.sqrt(len(draws))
    return bool((np.abs(draws.mean(axis=0) - expected) <= _SIGMAS * error + slack).all())


def require(holds: Any, message: str) -> None:
    # A plain assert would vanish under python -O.
    if not holds:
        raise AssertionError(message)
