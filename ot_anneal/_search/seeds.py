"""Make a run's generator, and store it in a journal."""

import json
from typing import Any

import numpy as np

_KINDS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


def generator(seed: Any, name: str = "random_state") -> np.random.Generator:
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**31, size=4))
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{name} must be None, a non-negative int, a Generator or a RandomState; got {seed!r}."
        ) from None


def state_of(rng: np.random.Generator) -> str:
    """Return a string, since pandas cannot read the 128-bit integers in it."""
    if (kind := type(rng.bit_generator).__name__) not in _KINDS:
        raise TypeError(f"A journal cannot store a {kind} generator. Give random_state an int.")
    return json.dumps(rng.bit_generator.state, default=np.ndarray.tolist)


def restored(state: str, fresh_starts: int) -> np.random.Generator:
    try:
        fields = json.loads(state)
        bits = getattr(np.random, _KINDS[_KINDS.index(fields["bit_generator"])])(0)
        bits.state = fields
    except (ValueError, KeyError, TypeError):
        # The replay then diverges, which keeps the recorded values.
        bits = np.random.PCG64(0)
    rng = np.random.Generator(bits)
    # A fresh start must not propose the points that are recorded already.
    return (
        np.random.default_rng([*rng.integers(2**32, size=4), fresh_starts]) if fresh_starts else rng
    )
