"""The suites. Those with known minima have a split to tune on and a split to report."""

import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path

from benchmarks.runner import Case
from benchmarks.suites import (
    applied,
    applied_held_out,
    applied_large,
    applied_tune,
    bbob,
    cec,
    clusters,
    mixed,
    nist,
)
from ot_anneal.problems import Problem

SUITES = ("bbob5", "bbob10", "bbob20", "nist", "clusters", "mixed", "cec")
# These have no certified minima and so no targets: solvers are compared by their final values.
APPLIED_SUITES = {
    "applied": applied.PROBLEMS,
    "applied-more": applied.MORE_PROBLEMS,
    "applied-tune": applied_tune.PROBLEMS,
    "applied-large": applied_large.PROBLEMS,
    "applied-held-out": applied_held_out.PROBLEMS,
}
TUNING_SUITES = tuple(suite for suite in APPLIED_SUITES if suite != "applied-held-out")


def load(
    suite: str,
    split: str = "report",
    only: str = "",
    instances: int | None = None,
    nist_folder: Path | str | None = None,
) -> list[Case]:
    """Return the first `instances` cases of each function whose name matches the pattern `only`."""
    match suite:
        case "bbob5" | "bbob10" | "bbob20":
            cases = bbob.cases(split, int(suite.removeprefix("bbob")))
        case "nist":
            if nist_folder is None:
                raise ValueError("The nist suite needs --nist, the folder of NIST's .dat files.")
            cases = nist.cases(split, Path(nist_folder))
        case "clusters":
            cases = clusters.cases(split)
        case "mixed":
            cases = mixed.cases(split)
        case "cec":
            cases = cec.cases(split)
        case _:
            raise ValueError(f"Unknown suite {suite!r}; choose from {', '.join(SUITES)}.")
    cases = [case for case in cases if re.search(only, case.name)]
    return cases if instances is None else first_instances(cases, instances)


def load_applied(suites: str | Iterable[str], seeds: Sequence[int], only: str = "") -> list[Case]:
    """Return a case for each seed and each applied problem whose name matches `only`."""
    return [
        Case(name, seed, _dimension(build), build, zlib.crc32(f"{name}/{seed}".encode()), ())
        for suite in ([suites] if isinstance(suites, str) else suites)
        for name, build in APPLIED_SUITES[suite].items()
        for seed in seeds
        if re.search(only, f"{name}/{seed}")
    ]


def first_instances(cases: Sequence[Case], count: int) -> list[Case]:
    """Keep the first `count` cases of each function."""
    seen: Counter[str] = Counter()
    kept = []
    for case in cases:
        seen[case.function] += 1
        if seen[case.function] <= count:
            kept.append(case)
    return kept


@cache
def _dimension(build: Callable[[], Problem]) -> int:
    return len(build().bounds)
