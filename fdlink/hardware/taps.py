"""The analog canceller: taps between antenna pairs, or auxiliary transmitters, and their errors."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fdlink.arrays import Complex, Flags, Integer, Real
from fdlink.numerics.randomness import uniforms
from fdlink.scenario.schema.hardware import Canceller
from fdlink.units import from_db


class Taps(NamedTuple):
    """The taps of a batch of nodes. An auxiliary transmitter counts as taps on a whole row.

    placed, gains: (rows, delays, M_k, N_k), whether an antenna pair has a tap, and its gain.
    beams: (rows, 1, N_k, streams), the orthonormal directions that matched taps cancel, padded with zeros.
    """

    placed: Flags
    gains: Complex
    beams: Complex


@dataclass(frozen=True)
class Tuner:
    """How exactly the taps can be set. Steps are in nepers and radians; the last error is an amplitude."""

    auxiliary: bool = False
    error: str = "none"
    attenuation_step: float = 0.0
    phase_step: float = 0.0
    auxiliary_error: float = 0.0

    @classmethod
    def from_settings(cls, table: Canceller) -> Self:
        return cls(
            table.architecture == "auxiliary_tx",
            table.error,
            table.attenuation_step_db * math.log(10) / 20,
            math.radians(table.phase_step_deg),
            math.sqrt(from_db(table.auxiliary_error_db)),
        )

    def realise(self, gains: Complex, keys: Integer) -> Complex:
        """The gains as the hardware sets them: g · exp(a + jφ), with a and φ within half a step.

        An error depends only on its row's key, and on the tap's delay and antennas.
        """
        if self.error == "none":
            return gains
        delay, rx, tx = np.meshgrid(*map(np.arange, gains.shape[1:]), indexing="ij")
        if self.auxiliary:
            errors = 1 + self.auxiliary_error * np.exp(2j * np.pi * uniforms(keys, rx[:1, :, :1]))
        elif self.error == "uniform":
            draws = uniforms(keys, np.add.outer(np.arange(2), (delay << 40) + (rx << 20) + 2 * tx)) - 0.5
            errors = np.exp(self.attenuation_step * draws[:, 0] + 1j * self.phase_step * draws[:, 1])
        else:
            logs = np.log(np.where(gains == 0, 1, gains))
            errors = np.exp(
                _to_grid(logs.real, self.attenuation_step) + 1j * _to_grid(logs.imag, self.phase_step)
            )
        return gains * errors


def _to_grid(values: Real, step: float) -> Real:
    """How far each value must move, to the nearest step."""
    return step * np.round(values / step) - values if step else 0 * values
