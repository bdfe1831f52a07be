"""Small variational quantum circuits, simulated exactly and measured with a few shots.

The angles lie in (-π, π). Each measurement draws bit strings from the circuit's state, as a device
would, so its noise is not normal and changes with the angles.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from benchmarks.runner import Array

_HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


@dataclass(frozen=True)
class Circuit:
    """A state that depends on angles, and an energy that is a sum over bases of measurement."""

    qubits: int
    layers: int
    shots: int

    def __call__(self, x: Array, rng: np.random.Generator | None = None) -> float:
        """Return the mean of the shots in each basis, or without `rng` the exact expectation."""
        total = 0.0
        for amplitudes, energies in self.measurements(x):
            chances = np.abs(amplitudes) ** 2
            if rng is not None:
                chances = rng.multinomial(self.shots, chances / chances.sum()) / self.shots
            total += chances @ energies
        return float(total)

    def measurements(self, x: Array) -> list[tuple[Array, Array]]:
        """Return, for each basis, the state's amplitudes and the energy of each outcome."""
        raise NotImplementedError

    @cached_property
    def spins(self) -> Array:
        return 1 - 2 * (np.arange(2**self.qubits)[:, None] >> np.arange(self.qubits) & 1)

    @cached_property
    def to_x_basis(self) -> Array:
        return reduce(np.kron, [_HADAMARD] * self.qubits)


class IsingChain(Circuit):
    """The variational eigensolver for -ΣZZ - ΣX, with layers of Y rotations and controlled Zs."""

    @property
    def periodic(self) -> list[bool]:
        return [True] * self.qubits * self.layers

    def measurements(self, x: Array) -> list[tuple[Array, Array]]:
        flips, bonds, field = self._tables
        state = np.eye(1, 2**self.qubits)[0]
        cos, sin = np.cos(x / 2), np.sin(x / 2)
        for k, rotation in enumerate(np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)):
            # Each rotation also moves its qubit to the back, so a layer restores their order.
            state = (rotation @ state.reshape(2, -1)).T.ravel()
            if (k + 1) % self.qubits == 0 and k + 1 < len(x):
                state = state * flips
        return [(state, bonds), (self.to_x_basis @ state, field)]

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array]:
        left, right = self.spins[:, :-1], self.spins[:, 1:]
        flips = np.where((left < 0) & (right < 0), -1, 1).prod(axis=1)
        return flips, -(left * right).sum(axis=1), -self.spins.sum(axis=1)


class MaxCut(Circuit):
    """QAOA for the largest cut of a ring with its diameters. Gates turn by half of each angle."""

    @property
    def periodic(self) -> list[bool]:
        return [False, True] * self.layers

    def measurements(self, x: Array) -> list[tuple[Array, Array]]:
        cuts, hadamard = self._cuts, self.to_x_basis
        state, field = hadamard[0].astype(complex), self.spins.sum(axis=1)
        for gamma, beta in x.reshape(-1, 2) / 2:
            state = hadamard @ (np.exp(-1j * gamma * cuts) * state)
            state = hadamard @ (np.exp(-0.5j * beta * field) * state)
        return [(state, -cuts)]

    @cached_property
    def _cuts(self) -> Array:
        ring, across = (self.spins != np.roll(self.spins, k, 1) for k in (1, self.qubits // 2))
        return ring.sum(axis=1) + across.sum(axis=1) / 2


CIRCUITS: dict[str, IsingChain | MaxCut] = {
    "Ising 4×2, 100 shots": IsingChain(4, 2, 100),
    "Ising 4×3, 1,000 shots": IsingChain(4, 3, 1000),
    "Ising 5×3, 20 shots": IsingChain(5, 3, 20),
    "Ising 6×4, 100 shots": IsingChain(6, 4, 100),
    "MaxCut 6×2, 20 shots": MaxCut(6, 2, 20),
    "MaxCut 6×4, 200 shots": MaxCut(6, 4, 200),
}
