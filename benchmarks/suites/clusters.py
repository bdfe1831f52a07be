"""Lennard-Jones clusters, with gradients."""

from functools import partial

from benchmarks.case import Case
from ot_anneal.problems import lennard_jones

SIZES = (13, 19, 26, 38)
SEEDS = {"tune": range(1, 11), "report": range(11, 21)}
PRECISION = 1e-4  # Far below the gap to the second-best structure at each size.


def cases(split: str) -> list[Case]:
    return [
        Case(
            function=f"lj{n_atoms}",
            instance=instance,
            dimension=3 * n_atoms,
            build=partial(lennard_jones, n_atoms),
            seed=100 * n_atoms + instance,
            multimodal=True,
            precisions=(PRECISION,),
            confined=False,
        )
        for n_atoms in SIZES
        for instance in SEEDS[split]
    ]
