"""End a run that has no budget to spend, once independent searches agree on the minimum."""

from ot_anneal._core.objective import Objective
from ot_anneal._core.status import Status, Stop
from ot_anneal._local.descent import descend
from ot_anneal._local.magnitudes import trusted_depth, trusted_tie
from ot_anneal._search.phases.descend import polish
from ot_anneal._search.search import Search
from ot_anneal._search.starts import Starts

# The annealing runs that must have led to the best energy, once other minima are known.
_WITNESSES = 2
# With this many higher minima two runs may share a wide, shallow basin, and it takes one more.
_RUGGED = 3
# The descents from new starts that may stand in for them at a constraint, which clouds follow
# badly. A basin as wide as the best one is then missed once in 2**6 runs.
_LANDINGS = 6
# The evaluations that then try to refute the agreement, as a share of those spent so far.
_CHALLENGE = 0.4
# The share of the depth by which the tolerance of an equality may blur a value.
_BLUR = 1e-7


def stop_if_agreed(search: Search, polished: int) -> None:
    """End the run if enough independent searches agree, after polishing so many lowest minima."""
    if not _decide(search):
        return
    if search.settings.polish:
        _challenge(search)
        if not _decide(search):
            return
        polish(search, polished)
    if not search.settings.spend:
        raise Stop(Status.AGREED)


def _decide(search: Search) -> int:
    # A replay under a budget must take the same turn, though it then goes on.
    agreed = not search.settings.spend and _agreed(search.objective, search.settings.polish)
    return search.budget.decide("agree", agreed)


def _challenge(search: Search) -> None:
    """Clouds all favour wide basins, so where there are several, look for a narrow one."""
    objective, budget, archive = search.objective, search.budget, search.archive
    tie, starts = trusted_tie(objective), Starts(objective, search.rng)
    if archive.is_at_constraint or all(m.energy <= tie for m in archive.minima.ranked()):
        return
    end = (1 + _CHALLENGE) * budget.used
    with search.observer.showing("hopping"):
        while budget.used < end:
            descend(objective, *starts.best_new())


def _agreed(objective: Objective, polishes: bool) -> bool:
    archive = objective.archive
    # A plateau at the level of the first points is no minimum, however many runs end on it.
    if not archive.depth() > 0:
        return False
    tie = trusted_tie(objective)
    if archive.is_at_constraint:
        tie = max(tie, archive.best_energy + _BLUR * min(trusted_depth(objective), 1.0))
    minima, landings = archive.minima.ranked(), archive.minima.landings
    rivals = sum(tie < minimum.energy < archive.ceiling for minimum in minima)
    needed = _WITNESSES + (rivals >= _RUGGED and polishes)
    if polishes and minima and minima[-1].energy <= tie:
        needed = 1
    runs, descents = (sum(e <= tie for e in ends) for ends in (archive.outcomes, landings))
    return runs >= needed or (archive.is_at_constraint and runs + descents >= _LANDINGS)
