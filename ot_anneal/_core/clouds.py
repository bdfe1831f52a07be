"""Make one cloud of several, of the lowest particles, or of minima."""

from collections.abc import Sequence

import numpy as np

from ot_anneal._core.minima import Minimum
from ot_anneal.stage import Cloud


def joined(*clouds: Cloud) -> Cloud:
    return Cloud(*map(np.concatenate, zip(*clouds, strict=True)))


def lowest(cloud: Cloud, most: int | None = None) -> Cloud:
    """Return the particles from the lowest up. Equal ones keep their order."""
    rows = cloud.energies.argsort(kind="stable")[:most]
    return Cloud(cloud.x[rows], cloud.energies[rows])


def cloud_of(minima: Sequence[Minimum]) -> Cloud:
    return Cloud(np.array([m.x for m in minima]), np.array([m.energy for m in minima]))
