"""The analog canceller: taps between antenna pairs, or auxiliary transmitters, and their errors."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.numerics.compiling import compiled
from fdlink.randomness import subkey, uniform
from fdlink.units import from_db


class Canceller(NamedTuple):
    """C_k = L3 · L2 · L1, as realised.

    matrix: C_k, (M_k, N_k).
    pairs: the antenna pair of each tap, as rx · N_k + tx. An auxiliary transmitter takes a whole row.
    matched_beams: the orthonormal directions, (N_k, d), whose leak matched taps were set to cancel.
    """

    matrix: Complex
    pairs: Integer
    auxiliary: bool = False
    matched_beams: Complex | None = None

    @property
    def mux(self) -> Real | Complex:
        """L1, (N, N_k). A tap picks one TX chain; an auxiliary transmitter sends a unit-norm mix of them."""
        if not self.auxiliary:
            chains = self.matrix.shape[1]
            return np.eye(chains)[self.pairs % chains]
        gains = self.gains
        return self.matrix[self._rx_chains] / np.where(gains == 0, 1, gains)[:, None]

    @property
    def gains(self) -> Complex:
        """The diagonal of L2, (N,)."""
        if self.auxiliary:
            return np.linalg.norm(self.matrix[self._rx_chains], axis=1).astype(complex)
        return self.matrix.ravel()[self.pairs]

    @property
    def demux(self) -> Real:
        """L3, (M_k, N)."""
        return np.eye(len(self.matrix))[:, self._rx_chains]

    @property
    def _rx_chains(self) -> Integer:
        chains = self.pairs // self.matrix.shape[1]
        return np.unique(chains) if self.auxiliary else chains


@dataclass(frozen=True)
class Tuner:
    """How exactly the canceller can be set.

    The steps are in nepers and radians. `auxiliary_error` is a ratio of amplitudes.
    """

    auxiliary: bool = False
    error: str = "none"
    attenuation_step: float = 0.0
    phase_step: float = 0.0
    auxiliary_error: float = 0.0

    @classmethod
    def from_settings(cls, table: Any) -> Self:
        """From a scenario's [canceller] table."""
        return cls(
            table.architecture == "auxiliary_tx",
            table.error,
            table.attenuation_step_db * math.log(10) / 20,
            math.radians(table.phase_step_deg),
            math.sqrt(from_db(table.auxiliary_error_db)),
        )

    def ideal(self, pairs: Integer, target: Complex) -> Canceller:
        """The canceller that subtracts exactly `target`, (M_k, N_k), on these pairs."""
        matrix = np.zeros(target.shape, complex)
        matrix.ravel()[pairs] = -target.ravel()[pairs]
        return Canceller(matrix, pairs, self.auxiliary)

    def realise(self, pairs: Integer, target: Complex, key: int, index: int) -> Canceller:
        """The same as the hardware sets it, with errors that depend only on (key, index) and the antennas."""
        if self.error == "uniform" and not self.auxiliary:
            matrix = uniform_taps(pairs, target, self.attenuation_step, self.phase_step, key, index)
            return Canceller(matrix, pairs)
        canceller = self.ideal(pairs, target)
        if self.error == "none":
            return canceller
        if self.auxiliary:
            turns = np.array([uniform(subkey(key, index), chain) for chain in range(len(target))])
            gains = 1 + self.auxiliary_error * np.exp(2j * np.pi * turns)
            return canceller._replace(matrix=gains[:, None] * canceller.matrix)
        return canceller._replace(matrix=self._on_grid(canceller.matrix))

    def _on_grid(self, matrix: Complex) -> Complex:
        """Each gain at its nearest attenuation and phase."""
        logs = np.log(np.where(matrix == 0, 1, matrix))
        rounded = _nearest(logs.real, self.attenuation_step) + 1j * _nearest(logs.imag, self.phase_step)
        return np.where(matrix == 0, 0, np.exp(rounded))


def _nearest(values: Real, step: float) -> Real:
    return step * np.round(values / step) if step else values


@compiled
def uniform_taps(
    pairs: Integer, target: Complex, attenuation_step: float, phase_step: float, key: int, index: int
) -> Complex:
    """C_k with each tap's attenuation and phase out by up to half a step."""
    own = subkey(key, index)
    matrix = np.zeros(target.shape, np.complex128)
    for pair in pairs:
        rx, tx = pair // target.shape[1], pair % target.shape[1]
        draw = (rx << 32) + 2 * tx
        size = math.exp(attenuation_step * (uniform(own, draw) - 0.5))
        phase = phase_step * (uniform(own, draw + 1) - 0.5)
        matrix[rx, tx] = -target[rx, tx] * complex(size * math.cos(phase), size * math.sin(phase))
    return matrix
