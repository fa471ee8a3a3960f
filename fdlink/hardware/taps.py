"""The analog canceller: taps between antenna pairs, or auxiliary transmitters, and their errors."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fdlink.arrays import Complex, Flags, Integer, Real
from fdlink.numerics.algebra import adjoint
from fdlink.numerics.randomness import uniforms
from fdlink.scenario import Settings
from fdlink.units import from_db


class Taps(NamedTuple):
    """The taps of a batch of nodes. An auxiliary transmitter counts as taps on a whole row.

    placed, gains: (rows, delays, M_k, N_k), whether an antenna pair has a tap, and its gain. An auxiliary
        transmitter has a gain for each subcarrier in place of each delay.
    beams: (rows, 1, N_k, streams), the orthonormal directions that matched taps cancel, padded with zeros.
    """

    placed: Flags
    gains: Complex
    beams: Complex


@dataclass(frozen=True)
class Tuner:
    """How exactly the taps can be set. Steps are in nepers and radians; the last error is an amplitude.

    delays_s: those that a pair's taps may have. frequencies_hz: the subcarriers', from the carrier.
    """

    auxiliary: bool = False
    error: str = "none"
    attenuation_step: float = 0.0
    phase_step: float = 0.0
    auxiliary_error: float = 0.0
    delays_s: tuple[float, ...] = (0.0,)
    frequencies_hz: tuple[float, ...] = field(default=(0.0,), repr=False)

    @classmethod
    def from_settings(cls, settings: Settings) -> Self:
        table = settings.canceller
        return cls(
            table.architecture == "auxiliary_tx",
            table.error,
            table.attenuation_step_db * math.log(10) / 20,
            math.radians(table.phase_step_deg),
            math.sqrt(from_db(table.auxiliary_error_db)),
            table.delays_s,
            settings.waveform.frequencies_hz,
        )

    @property
    def depth(self) -> int:
        """How many gains an antenna pair has room for."""
        return len(self.frequencies_hz if self.auxiliary else self.delays_s)

    def response(self, gains: Complex, frequencies_hz: Real | None = None) -> Complex:
        """C(f) = Σ_n g_n · exp(−j2π f τ_n), (rows, frequencies or 1, M_k, N_k), by default in the band."""
        if self.auxiliary or self.delays_s == (0.0,):
            return gains
        in_band = frequencies_hz is None or len(frequencies_hz) == len(self.frequencies_hz)
        steering = self._in_band if frequencies_hz is None or in_band else self._steering(frequencies_hz)
        pairs = gains.reshape(*gains.shape[:2], math.prod(gains.shape[2:]))
        return (steering @ pairs).reshape(len(gains), len(steering), *gains.shape[2:])

    def fit(self, si: Complex, placed: Flags) -> Complex:
        """Each pair's gains g that minimise the mean of |H(f) + C(f)|² over the band, plus ε Σ |g_n|².

        ε is a tap's relative error variance. Without it, close delays get huge gains that magnify their
        errors.

        >>> tuner = Tuner(delays_s=(0.0, 25e-9), frequencies_hz=(-5e6, 0.0, 5e6))
        >>> si = tuner.response(np.array([0.5, 0.1], complex).reshape(1, 2, 1, 1))  # two paths
        >>> tuner.fit(si, np.ones((1, 2, 1, 1), bool)).real.round(3).ravel()
        array([-0.5, -0.1])
        """
        if self.auxiliary:
            return np.where(placed, -si, 0)
        (gram, wanted), count = self.normal_equations(si), len(self.delays_s)
        if count > 1:
            used = placed.reshape(len(placed), count, -1).mT[..., None]
            gram = np.where(used & used.mT, gram, np.eye(count))
            wanted = np.linalg.solve(gram, wanted[..., None] * used)[..., 0]
        return np.where(placed, wanted.mT.reshape(len(si), count, *si.shape[2:]), 0)

    def normal_equations(self, si: Complex) -> tuple[Complex, Complex]:
        """The A and b for which those gains solve A g = b: (delays, delays), and (rows, pairs, delays)."""
        steering, subcarriers = self._in_band, si.shape[1]
        variance = (self.error != "none") * (self.attenuation_step**2 + self.phase_step**2) / 12
        gram = adjoint(steering) @ steering / subcarriers + max(variance, 1e-14) * np.eye(len(self.delays_s))
        return gram, ((adjoint(steering) / -subcarriers) @ si.reshape(len(si), subcarriers, -1)).mT

    def _steering(self, frequencies_hz: Real) -> Complex:
        return np.exp(-2j * np.pi * np.outer(frequencies_hz, self.delays_s))

    @cached_property
    def _in_band(self) -> Complex:
        return self._steering(np.array(self.frequencies_hz))

    def realise(self, gains: Complex, keys: Integer) -> Complex:
        """The gains as the hardware sets them: g · exp(a + jφ), with a and φ within half a step.

        An error depends only on its row's key, and on the tap's delay and antennas.

        >>> tuner = Tuner(error="uniform", phase_step=math.radians(2))
        >>> degrees = np.angle(tuner.realise(np.ones((1000, 1, 1, 1), complex), np.arange(1000)), deg=True)
        >>> float(degrees.min().round(1)), float(degrees.max().round(1))
        (-1.0, 1.0)
        """
        if self.error == "none":
            return gains
        delay, rx, tx = np.ix_(*map(np.arange, gains.shape[1:]))
        if self.auxiliary:
            errors = 1 + self.auxiliary_error * np.exp(2j * np.pi * uniforms(keys, rx))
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
