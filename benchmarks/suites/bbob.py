"""The 24 noiseless functions of COCO's BBOB suite (Hansen et al.)."""

from functools import partial

from benchmarks.runner import Case
from ot_anneal.problems import Problem

INSTANCES = {"tune": range(1, 6), "report": range(6, 11)}


def cases(split: str, dimension: int) -> list[Case]:
    return [
        Case(
            function=f"f{number:02}-{dimension}d",
            instance=instance,
            dimension=dimension,
            build=partial(_build, number, dimension, instance),
            seed=100 * number + instance,
        )
        for number in range(1, 25)
        for instance in INSTANCES[split]
    ]


def _build(number: int, dimension: int, instance: int) -> Problem:
    import cocoex

    fun = cocoex.BareProblem("bbob", number, dimension, instance)
    return Problem(fun, bounds=[(-5.0, 5.0)] * dimension, minimum=fun.best_value())
