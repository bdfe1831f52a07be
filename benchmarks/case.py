"""One run of a benchmark: a problem, its targets and a seed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ot_anneal.problems import Problem

Array = NDArray[np.float64]

BUDGETS = (100, 300, 1000, 2000)  # Evaluations per variable.
COCO_PRECISIONS = tuple(10 ** (2 - k / 5) for k in range(51))


@dataclass(frozen=True)
class Case:
    """A problem to solve once. It holds a recipe, as compiled problems cannot be pickled."""

    function: str
    instance: int
    dimension: int
    build: Callable[[], Problem]
    seed: int
    multimodal: bool
    # The targets as distances above the minimum, easiest first.
    precisions: tuple[float, ...] = COCO_PRECISIONS
    # False if the box only says where to start, so that a point outside it is a solution too.
    confined: bool = True

    @property
    def name(self) -> str:
        return f"{self.function}/{self.instance}"
