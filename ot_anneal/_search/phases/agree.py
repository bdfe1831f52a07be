"""End a run that has no budget to spend, once independent searches agree on the minimum."""

from dataclasses import dataclass

from ot_anneal._core.objective import Objective
from ot_anneal._core.status import Status, Stop
from ot_anneal._local.descent import descend
from ot_anneal._local.magnitudes import trusted_depth, trusted_tie
from ot_anneal._search.search import Phase, Search
from ot_anneal._search.starts import Starts

# With this many higher minima a landscape is rugged, and two runs may share a wide, shallow basin.
_RUGGED = 3
# The share of the depth by which the tolerance of an equality may blur a value.
_BLUR = 1e-7


@dataclass
class StopIfAgreed:
    """Runs `closing` and ends the run, if enough independent searches have led to the best energy.

    Attributes
    ----------
    witnesses : int
        How many annealing runs must have, once other minima are known. If those are many, one more.
    landings : int
        How many descents from new starts may stand in for them under constraints, which clouds
        follow badly. A basin as wide as the best one is then missed once in 2**landings runs.
    challenge : float
        The evaluations for descents from new starts that try to refute an agreement, as a share
        of those spent so far.
    """

    closing: Phase | None
    witnesses: int = 2
    landings: int = 6
    challenge: float = 0.4

    def run(self, search: Search) -> None:
        if not self._decide(search):
            return
        if self.closing:
            self._challenge(search)
            if not self._decide(search):
                return
            self.closing.run(search)
        if not search.settings.spend:
            raise Stop(Status.AGREED)

    def _decide(self, search: Search) -> int:
        # A replay under a budget must take the same turn, though it then goes on.
        agreed = not search.settings.spend and self._agreed(search.objective)
        return search.budget.decide("agree", agreed)

    def _challenge(self, search: Search) -> None:
        """Clouds all favour wide basins, so where there are several, look for a narrow one."""
        objective, budget = search.objective, search.budget
        tie, starts = trusted_tie(objective), Starts(objective, search.rng)
        if objective.constrained or all(m.energy <= tie for m in search.archive.minima.ranked()):
            return
        end = (1 + self.challenge) * budget.used
        with search.observer.showing("hopping"):
            while budget.used < end:
                descend(objective, *starts.best_new())

    def _agreed(self, objective: Objective) -> bool:
        """A plateau at the level of the first points is no minimum, however many runs end on it."""
        archive, tie = objective.archive, trusted_tie(objective)
        if not archive.depth() > 0:
            return False
        if objective.constrained:
            tie = max(tie, archive.best_energy + _BLUR * min(trusted_depth(objective), 1.0))
        minima, landings = archive.minima.ranked(), archive.minima.landings
        rivals = sum(tie < minimum.energy < archive.ceiling for minimum in minima)
        needed = self.witnesses + (rivals >= _RUGGED and bool(self.closing))
        if self.closing and minima and minima[-1].energy <= tie:
            needed = 1
        runs, descents = (sum(e <= tie for e in ends) for ends in (archive.outcomes, landings))
        return runs >= needed or (objective.constrained and runs + descents >= self.landings)
