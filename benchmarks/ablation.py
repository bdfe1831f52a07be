"""Put other steering in the place of transport, and measure what that does to the score.

Every variant runs on the same cases with the same seeds. ± gives one standard error.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks import command_line
from benchmarks.ours import Ours
from benchmarks.runner import Array, run
from benchmarks.scoring import chance, markdown, share_gained
from benchmarks.suites import load, load_applied
from ot_anneal.schedules import Adaptive
from ot_anneal.velocity import NoControl, Resampling, Stage

BUDGET = 300
MULTIMODAL = "f(1[5-9]|2)"


@dataclass
class MeanShift:
    """Translate the cloud onto its weighted mean, leaving its shape as it was."""

    def displacement(self, stage: Stage) -> Array:
        offsets = stage.x - stage.x[0]
        return np.broadcast_to(stage.weights @ offsets - offsets.mean(axis=0), offsets.shape)


VARIANTS = {
    "`Resampling()`": Ours(velocity=Resampling()),
    "the same, with `Adaptive(ess=0.25)`": Ours(velocity=Resampling(), schedule=Adaptive(ess=0.25)),
    "one step for all, to the weighted mean": Ours(velocity=MeanShift()),
    "`NoControl()`": Ours(velocity=NoControl()),
}


def table(seeds: Sequence[int], budget: int = BUDGET, split: str = "report", jobs: int = 1) -> str:
    applied, bbob = load_applied("applied", seeds), load("bbob10", split, MULTIMODAL)
    default = [run(cases, Ours(), budget, jobs) for cases in (applied, bbob)]
    rows = [
        [
            name,
            chance(run(applied, variant, budget, jobs), default[0]),
            f"{share_gained(run(bbob, variant, budget, jobs), default[1]):+.2f}",
        ]
        for name, variant in VARIANTS.items()
    ]
    header = ["in place of transport", "chance against it, `applied`", "targets gained, f15–f24"]
    return markdown(header, rows)


def main() -> None:
    parser = command_line(__doc__, "split")
    parser.add_argument("--seeds", type=int, default=4, help="runs on each applied problem")
    parser.add_argument("--budget", type=int, default=BUDGET, help="per variable")
    options = parser.parse_args()
    print(table(range(options.seeds), options.budget, options.split, options.jobs))
