"""What a recipe is told about the problem."""

from typing import NamedTuple

from ot_anneal._core.objective import Objective


class Traits(NamedTuple):
    """What a recipe may know of the problem before the first evaluation."""

    d: int
    boxed: bool
    vast: bool
    has_jac: bool
    constrained: bool
    has_integers: bool
    noisy: bool

    @classmethod
    def of(cls, objective: Objective) -> "Traits":
        space, has_jac, constrained = objective.space, objective.has_jac, objective.constrained
        boxed = bool(space.boxed.all())
        return cls(
            space.d, boxed, space.is_vast, has_jac, constrained, space.has_integers, objective.noisy
        )

    @property
    def is_plain(self) -> bool:
        """Whether values along a line say what the landscape is like, and are all there is."""
        return self.boxed and not (self.has_jac or self.constrained or self.has_integers)
