"""What a screened search knows about the variables, beyond their bounds."""

from collections.abc import Hashable, Iterator

from ot_anneal._checks import Array
from ot_anneal._space.space import Space


class Domain:
    """A box of real and integer variables. A subclass may lay its values out otherwise.

    Attributes
    ----------
    unordered : ndarray of bool, shape (d,)
        The variables whose values are labels, with no order and nothing in between.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.unordered = space.unordered

    def to_unit(self, x: Array) -> Array:
        return (x - self.space.lower) / self.space.scale

    def from_unit(self, unit: Array) -> Array:
        """Return the nearest points that can be evaluated."""
        return self.snap(self.space.clip(self.space.lower + unit * self.space.scale))

    def snap(self, x: Array) -> Array:
        return self.space.snap(x)

    def identity(self, point: Array) -> Hashable:
        """Return a key that is equal for points with the same meaning."""
        return tuple(point.tolist())

    def every_point(self) -> Iterator[Array]:
        """Go through the points that must not be left out. The objective exhausts a lattice."""
        return iter(())
