"""OTAnnealer as a solver for the benchmarks."""

from typing import Any

from ot_anneal.problems import Problem


class Ours:
    """Runs `OTAnnealer` with the given settings; a budget of None leaves it to stop itself."""

    def __init__(self, **settings: Any) -> None:
        self.settings = settings

    def __repr__(self) -> str:
        return f"Ours({self.settings})"

    def __call__(self, problem: Problem, budget: int | None, seed: int) -> Any:
        from ot_anneal import OTAnnealer

        annealer = OTAnnealer(random_state=seed, max_evals=budget, **self.settings)
        return annealer.minimize(problem.fun, bounds=problem.bounds, jac=problem.jac)
