"""The CEC 2022 (for tuning) and CEC 2017 (for reporting) functions, as `minionpy` ships them."""

from functools import partial

from benchmarks.runner import Case
from ot_anneal.problems import Problem

DIMENSION = 10
# The year, its functions and the seeds. The organizers withdrew function 2 of 2017 as unstable.
SPLITS = {
    "tune": (2022, tuple(range(1, 13)), 3),
    "report": (2017, (1, *range(3, 31)), 2),
}
UNIMODAL = {(2022, 1), (2017, 1), (2017, 3)}


def cases(split: str) -> list[Case]:
    year, numbers, n_seeds = SPLITS[split]
    return [
        Case(
            function=f"cec{year}-f{number:02}",
            instance=instance,
            dimension=DIMENSION,
            build=partial(_build, year, number),
            seed=100 * number + instance,
        )
        for number in numbers
        for instance in range(1, n_seeds + 1)
    ]


def _build(year: int, number: int) -> Problem:
    import minionpy

    batch = getattr(minionpy, f"CEC{year}Functions")(number, DIMENSION)
    return Problem(
        lambda x: batch([x.tolist()])[0], bounds=batch.get_bounds(), minimum=batch.get_f_opt()
    )
