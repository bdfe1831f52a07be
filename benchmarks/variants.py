"""The annealer with other settings, or with another recipe."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ot_anneal import OTAnnealer
from ot_anneal._evaluation.functions import Functions
from ot_anneal._search.compose import Repeat, Sequence
from ot_anneal._search.recipes import Traits, choose_recipe, composed
from ot_anneal._search.run import Run
from ot_anneal._search.search import Phase
from ot_anneal._search.settings import Settings
from ot_anneal._space.space import Space
from ot_anneal.problems import Problem


@dataclass(frozen=True)
class Without:
    """Leaves out the phases of a class that have these attributes."""

    kind: type
    having: Mapping[str, Any] = field(default_factory=dict)

    def matches(self, phase: Phase) -> bool:
        same = (getattr(phase, name) == value for name, value in self.having.items())
        return isinstance(phase, self.kind) and all(same)

    def __call__(self, phase: Phase) -> Phase | None:
        return None if self.matches(phase) else phase


@dataclass(frozen=True)
class Changed(Without):
    """Gives those phases other parameters."""

    to: Mapping[str, Any] = field(default_factory=dict)

    def __call__(self, phase: Any) -> Phase:
        return replace(phase, **self.to) if self.matches(phase) else phase


def rewritten(phase: Any, rule: Callable[[Phase], Phase | None]) -> Phase | None:
    """Apply `rule` to each phase of a recipe, and drop whatever then has nothing to run."""
    if isinstance(phase, Sequence):
        parts = [new for part in phase.phases if (new := rewritten(part, rule))]
        return (Repeat if isinstance(phase, Repeat) else Sequence)(*parts) if parts else None
    if hasattr(phase, "phase"):
        inner = rewritten(phase.phase, rule)
        return inner and replace(phase, phase=inner)
    return rule(phase)


@dataclass(frozen=True)
class Variant:
    """A solver: `OTAnnealer(**settings)`, with its recipe rewritten by `rule`."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    rule: Without | None = None

    def recipe(self, problem: Traits, settings: Settings) -> Any:
        default = choose_recipe(problem, settings)
        return rewritten(default, self.rule) if self.rule else default

    def __call__(self, problem: Problem, budget: int, seed: int) -> Any:
        space = Space(None, problem.bounds)
        annealer = OTAnnealer(random_state=seed, max_evals=budget, **self.settings)
        functions = Functions(problem.fun, problem.jac, (), False, None)
        return Run(
            functions, space, Settings.of(annealer, space), recipe=composed(self.recipe)
        ).solve()
