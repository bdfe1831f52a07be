"""Lennard-Jones clusters, with gradients."""

from functools import partial

from benchmarks.runner import Case
from ot_anneal.problems import lennard_jones

# The time to a solution varies as much as its mean, so sizes that are cheap get many runs.
RUNS = {13: 40, 19: 40, 26: 40, 38: 10}
FIRST_SEED = {"tune": 1, "report": 51}
PRECISION = 1e-4  # Far below the gap to the second-best structure at each size.


def cases(split: str) -> list[Case]:
    return [
        Case(
            function=f"lj{n_atoms}",
            instance=instance,
            dimension=3 * n_atoms,
            build=partial(lennard_jones, n_atoms),
            seed=100 * n_atoms + instance,
            precisions=(PRECISION,),
            confined=False,
        )
        for n_atoms, runs in RUNS.items()
        for instance in range(FIRST_SEED[split], FIRST_SEED[split] + runs)
    ]
