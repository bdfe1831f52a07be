"""The other optimizers, each set up as its own users would."""

import warnings
from dataclasses import dataclass
from importlib.metadata import version

from benchmarks.peers import compiled, from_centre, from_scipy, model_based, pycma
from benchmarks.runner import Solver
from ot_anneal.problems import Problem


@dataclass(frozen=True)
class Peer:
    """A solver whose runs are stored."""

    label: str
    solve: Solver
    package: str
    plans_by_budget: bool = False  # If not, one long run stands for every smaller budget.
    long_run: int = 2000  # Its least length in evaluations per variable, so that it is reused.
    revision: int = 1  # Raise it on changing the set-up, so that the stored runs are redone.

    @property
    def identity(self) -> str:
        return f"{self.solve.__name__}, {self.package} {version(self.package)}, {self.revision}"

    def __call__(self, problem: Problem, budget: int | None, seed: int) -> None:
        with warnings.catch_warnings(action="ignore"):
            self.solve(problem, budget, seed)


PEERS = {
    peer.solve.__name__: peer
    for peer in (
        Peer("BiteOpt", compiled.biteopt, "fcmaes", plans_by_budget=True),
        Peer("ARRDE", compiled.arrde, "minionpy", plans_by_budget=True),
        Peer("DE, then CMA-ES", compiled.de_cma, "fcmaes", plans_by_budget=True),
        Peer("BIPOP-CMA-ES", pycma.bipop_cma, "cma"),
        Peer("`dual_annealing`", from_scipy.dual_annealing, "scipy"),
        Peer("`differential_evolution`", from_scipy.differential_evolution, "scipy"),
        Peer("`basinhopping`", from_scipy.basinhopping, "scipy"),
        Peer("BOBYQA", model_based.bobyqa, "Py-BOBYQA", long_run=50),
    )
}
RIVALS = ("biteopt", "arrde", "de_cma")  # The strongest on applied problems.
FROM_CENTRE = (
    Peer("L-BFGS-B", from_centre.l_bfgs_b, "scipy"),
    Peer("CMA-ES", from_centre.cma_es, "cma"),
    Peer("BOBYQA", from_centre.powells_bobyqa, "nlopt"),
)
