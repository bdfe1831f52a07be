"""What a successful result owns up to, where the evidence for its minimum is weak."""

import numpy as np

from ot_anneal._core.objective import Objective
from ot_anneal._core.status import Status
from ot_anneal._search.phases.agree import witnesses

# Particles of one value that are this far apart in every variable, as a share of its scale.
_PLATEAU = 0.01
_HANDFUL = 5


def doubts(objective: Objective, status: Status) -> str:
    """Return a sentence to append to the message, or nothing."""
    archive, space = objective.archive, objective.space
    if status in (Status.TARGET, Status.EXHAUSTED) or not space.d or objective.noisy:
        return ""
    level = archive.cloud.x[archive.cloud.energies == archive.best_energy]
    if (
        len(level) >= _HANDFUL
        and (np.ptp(space.snap(level), axis=0) > _PLATEAU * space.scale).all()
    ):
        return (
            " The best value is that of a plateau, which may hide a narrow minimum. "
            "Tighten the bounds, or give an x0 where fun varies."
        )
    ends = np.array(archive.outcomes + archive.landings)
    if (feasible := np.count_nonzero(ends < archive.ceiling)) < min(_HANDFUL, len(ends) / 2):
        return (
            f" Only {feasible} of {len(ends)} searches ended at a feasible point with a finite "
            "value, so there may be better ones."
        )
    if status == Status.DEFAULT_CAP and sum(witnesses(objective)) < 2:
        return " No two restarts ended at this value, so there may be a lower one."
    return ""
