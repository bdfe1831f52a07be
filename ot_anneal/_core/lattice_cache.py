"""Answers already paid for, in a space of whole numbers."""

import hashlib
from collections import OrderedDict
from collections.abc import Collection

import numpy as np

from ot_anneal._checks import Array
from ot_anneal._evaluation.functions import Answer
from ot_anneal._space.space import Space

_CAPACITY = 100_000
# The search may repeat itself this often for each new point, so that it cannot spin for free.
_REPEATS, _CREDIT = 10, 300


def key_of(point: Array) -> bytes:
    data = point.tobytes()
    return data if len(data) <= 32 else hashlib.blake2b(data, digest_size=16).digest()


class LatticeCache:
    """Answers by point, so that none is paid for twice. `pending` holds the keys in flight."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.answers: OrderedDict[bytes, Answer] = OrderedDict()
        self._credit = _CREDIT
        self._rng, self._radius = np.random.default_rng(0), 1.0

    @property
    def exhausted(self) -> bool:
        return len(self.answers) >= self.space.n_points

    def has_unseen(self, pending: Collection[bytes]) -> bool:
        return len(self.answers) + len(pending) < self.space.n_points

    def recall(
        self, keys: list[bytes], pending: Collection[bytes] = ()
    ) -> tuple[dict[bytes, Answer], list[int]]:
        """Return the answers known, and the index of each other point's first appearance."""
        known = {key: self.answers[key] for key in keys if key in self.answers}
        new: dict[bytes, int] = {}
        for i, key in enumerate(keys):
            if key not in known and key not in pending:
                new.setdefault(key, i)
        self._credit = min(_CREDIT, self._credit + (_REPEATS + 1) * len(new) - len(keys))
        return known, list(new.values())

    def store(self, point: Array, answer: Answer) -> None:
        self.answers[key_of(point)] = answer
        if len(self.answers) > _CAPACITY:
            self.answers.popitem(last=False)

    def owed(self, near: Array, pending: Collection[bytes] = ()) -> Array | None:
        """Return points around `near`, some of them unseen, if the search has repeated too much."""
        if self._credit >= 0 or not self.has_unseen(pending):
            return None
        space = self.space
        while True:
            reach = np.minimum(self._radius, space.upper - space.lower)
            steps = reach * self._rng.standard_normal((32, space.d))
            points = space.snap(space.reflect(near + steps))
            keys = map(key_of, points)
            unseen = [key not in self.answers and key not in pending for key in keys]
            self._radius = max(0.3, min(1e100, self._radius * (0.8 if any(unseen) else 1.25)))
            if any(unseen):
                return points[unseen]
