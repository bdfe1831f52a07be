"""Four spacecraft trajectories of ESA's GTOP, and nine problems of CEC 2011.

The other problems of both collections are kept for judging the defaults, so add none here.
"""

from functools import partial

import numpy as np

from ot_anneal.problems import Problem


def _trajectory(name: str) -> Problem:
    # The import changes how NumPy prints, for the whole process.
    with np.printoptions():
        from fcmaes import astro

    mission = getattr(astro, name)()
    bounds = list(zip(mission.bounds.lb.tolist(), mission.bounds.ub.tolist(), strict=True))
    return Problem(mission.fun, bounds=bounds)


def _cec2011(number: int) -> Problem:
    import minionpy

    batch = minionpy.CEC2011Functions(number)
    return Problem(lambda x: batch([x.tolist()])[0], bounds=batch.get_bounds())


PROBLEMS = {
    "cassini1": partial(_trajectory, "Cassini1"),
    "gtoc1": partial(_trajectory, "Gtoc1"),
    "messenger": partial(_trajectory, "Messenger"),
    "cassini2": partial(_trajectory, "Cassini2"),
    "fm_sound": partial(_cec2011, 1),
    # This implementation does not repel atoms that coincide exactly, and BiteOpt may stack them.
    "lennard_jones": partial(_cec2011, 2),
    "radar_code": partial(_cec2011, 7),
    "dispatch6": partial(_cec2011, 13),
    "dispatch15": partial(_cec2011, 15),
}

MORE_PROBLEMS = {
    "silicon": partial(_cec2011, 5),
    "reservoirs": partial(_cec2011, 19),
    "dispatch_day": partial(_cec2011, 11),
    "dispatch140": partial(_cec2011, 17),
}
