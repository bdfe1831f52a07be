"""The search for budgets too small for a cloud to cool."""

import numpy as np

from ot_anneal.local.minima import Minima
from ot_anneal.search.monitor import Monitor
from ot_anneal.search.settings import Settings


def search_if_scarce(
    settings: Settings, monitor: Monitor, minima: Minima, rng: np.random.Generator
) -> None:
    pass
