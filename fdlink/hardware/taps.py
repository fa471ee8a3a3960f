"""The analog canceller: taps between antenna pairs, or auxiliary transmitters, and their setting errors.

A full-duplex base station, called the node, hears its own transmitter through the self-interference (SI)
channel H(f). Its analog canceller removes some of that before the receivers. This module fits the canceller's
gains to a channel, adds the hardware's errors to them, and gives the resulting response. A chain is the
transmit (TX) or receive (RX) path of one antenna.

A tap takes the output of one TX chain, delays it by τ, scales it by a complex gain g, and adds it to one RX
chain. An auxiliary transmitter is an extra transmitter that feeds one RX chain with any linear combination of
the TX chains' symbols, on each subcarrier. Together they make the matrix C(f), which leaves the residual
self-interference channel H(f) + C(f). Both architectures follow Alexandropoulos and Duarte
(arXiv:1705.05148). The delays are this project's extension to a wide band.

M_k is the number of RX chains, and N_k the number of TX chains. In array shapes, a row is one node in a batch
of independent ones that are computed together.
"""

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

# The regularisation of taps that have no errors. It keeps the fit solvable when two delays are alike.
_LEAST_RIDGE = 1e-14
# A tap's delay index and RX chain are shifted by this many bits, to pack them into one number for the tap.
_DELAY_SHIFT = 40
_RX_SHIFT = 20


class Taps(NamedTuple):
    """The taps of a batch of nodes.

    An auxiliary transmitter is represented as taps from all TX chains to its RX chain.

    placed, gains: (rows, delays, M_k, N_k), whether an antenna pair has a tap, and its gain. An auxiliary
        transmitter has a gain for each subcarrier in place of each delay.
    beams: (rows, 1, N_k, columns), an orthonormal precoding vector for each data stream, and then any columns
        of zeros that give all rows one shape. One rule for placing the taps, called "matched", fits them to
        these vectors, so that they cancel H · beams and not whole entries of H. Other rules give no columns.
    """

    placed: Flags
    gains: Complex
    beams: Complex


@dataclass(frozen=True)
class Tuner:
    """The canceller's hardware: which delays its taps have, and how exactly their gains can be set.

    auxiliary: whether it has auxiliary transmitters in place of taps.
    error: "none", "uniform" for a random error within half a step, or "grid" for rounding to the steps.
    attenuation_step, phase_step: the resolution of a tap's attenuator in nepers (the natural logarithm of an
        amplitude ratio), and of its phase shifter in radians.
    auxiliary_error: the magnitude of an auxiliary transmitter's relative gain error.
    delays_s: the delays that an antenna pair's taps may have.
    frequencies_hz: each subcarrier's offset from the carrier.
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
        """Build the canceller that the user's settings describe."""
        canceller = settings.canceller
        return cls(
            auxiliary=canceller.architecture == "auxiliary_tx",
            error=canceller.error,
            attenuation_step=canceller.attenuation_step_db * math.log(10) / 20,
            phase_step=math.radians(canceller.phase_step_deg),
            auxiliary_error=math.sqrt(from_db(canceller.auxiliary_error_db)),
            delays_s=canceller.delays_s,
            # The comb is the subcarriers that are evaluated: all of them, or a few that stand for the rest.
            frequencies_hz=tuple(settings.comb.frequencies_hz.tolist()),
        )

    @property
    def depth(self) -> int:
        """How many gains an antenna pair has room for: one for each delay, or for each subcarrier."""
        return len(self.frequencies_hz if self.auxiliary else self.delays_s)

    def response(self, gains: Complex, frequencies_hz: Real | None = None) -> Complex:
        """Return C(f) = Σ_n g_n · exp(−j2π f τ_n), as (rows, frequencies, M_k, N_k).

        gains: as `Taps` has them.
        frequencies_hz: those of the subcarriers, which are the default. The frequencies of an oversampled
            FFT's bins outside the band may follow them.

        The gains of auxiliary transmitters, and of taps with no delay, are their own response. The result is
        then that same array, so do not change it. A flat response has one frequency, which broadcasts.
        """
        if self.auxiliary or self.delays_s == (0.0,):
            return gains
        if frequencies_hz is None or len(frequencies_hz) == len(self.frequencies_hz):
            phasors = self._phasors_in_band
        else:
            phasors = self._phasors(frequencies_hz)
        rows, delays, rx_chains, tx_chains = gains.shape
        by_pair = gains.reshape(rows, delays, rx_chains * tx_chains)
        return (phasors @ by_pair).reshape(rows, len(phasors), rx_chains, tx_chains)

    def fit(self, si: Complex, placed: Flags) -> Complex:
        """Return each pair's gains g that minimise the mean of |H(f) + C(f)|² over the band, plus ε Σ |g_n|².

        si: H, (rows, subcarriers, M_k, N_k). placed, and the result: as `Taps` has them.

        ε is a tap's relative error variance. Without it, close delays get huge gains that magnify their
        errors.

        >>> tuner = Tuner(delays_s=(0.0, 25e-9), frequencies_hz=(-5e6, 0.0, 5e6))
        >>> si = tuner.response(np.array([0.5, 0.1], complex).reshape(1, 2, 1, 1))  # two paths
        >>> tuner.fit(si, np.ones((1, 2, 1, 1), bool)).real.round(3).ravel()
        array([-0.5, -0.1])
        """
        if self.auxiliary:
            return np.where(placed, -si, 0)
        delays = len(self.delays_s)
        gram, correlation = self.normal_equations(si)
        if delays == 1:
            gains = correlation  # The Gram matrix is 1 + ε, and one tap has no reason to be regularised.
        else:
            # A delay that has no tap gets the equation g_n = 0.
            has_tap = placed.reshape(len(placed), delays, -1).mT[..., None]
            gram = np.where(has_tap & has_tap.mT, gram, np.eye(delays))
            gains = np.linalg.solve(gram, np.where(has_tap, correlation[..., None], 0))[..., 0]
        return np.where(placed, gains.mT.reshape(len(si), delays, *si.shape[2:]), 0)

    def normal_equations(self, si: Complex) -> tuple[Complex, Complex]:
        """Return the A and b for which the gains of `fit` solve A g = b, if a pair has a tap of each delay.

        A is (delays, delays), and b is (rows, antenna pairs, delays).
        """
        phasors = self._phasors_in_band
        rows, subcarriers = si.shape[:2]
        # An error that is uniform over one step has the variance step² / 12.
        error_variance = 0.0 if self.error == "none" else (self.attenuation_step**2 + self.phase_step**2) / 12
        ridge = max(error_variance, _LEAST_RIDGE) * np.eye(len(self.delays_s))
        gram = adjoint(phasors) @ phasors / subcarriers + ridge
        correlation = (adjoint(phasors) / -subcarriers) @ si.reshape(rows, subcarriers, -1)
        return gram, correlation.mT

    def realise(self, gains: Complex, keys: Integer) -> Complex:
        """Return the gains as the hardware sets them: g · exp(a + jφ), with a and φ within half a step.

        keys: (rows,), random seeds. An error depends only on the seed, and the tap's delay and antennas.
            `uniforms(keys, indices)` gives each seed's uniform draws on (0, 1) with those indices.

        >>> tuner = Tuner(error="uniform", phase_step=math.radians(2))
        >>> degrees = np.angle(tuner.realise(np.ones((1000, 1, 1, 1), complex), np.arange(1000)), deg=True)
        >>> float(degrees.min().round(1)), float(degrees.max().round(1))
        (-1.0, 1.0)
        """
        if self.error == "none":
            return gains
        delay, rx, tx = np.ix_(*map(np.arange, gains.shape[1:]))
        if self.auxiliary:
            return gains * (1 + self.auxiliary_error * np.exp(2j * np.pi * uniforms(keys, rx)))

        if self.error == "uniform":
            # Each tap has a number that does not depend on the number of antennas. The draws with that index
            # and the next give its attenuation and phase errors.
            tap_number = (delay << _DELAY_SHIFT) + (rx << _RX_SHIFT) + 2 * tx
            draws = uniforms(keys, np.add.outer(np.arange(2), tap_number)) - 0.5
            attenuation_draws, phase_draws = draws.swapaxes(0, 1)
            attenuation_error = self.attenuation_step * attenuation_draws
            phase_error = self.phase_step * phase_draws
        else:
            log_gains = np.log(np.where(gains == 0, 1, gains))
            attenuation_error = _rounding_error(log_gains.real, self.attenuation_step)
            phase_error = _rounding_error(log_gains.imag, self.phase_step)
        return gains * np.exp(attenuation_error + 1j * phase_error)

    def _phasors(self, frequencies_hz: Real) -> Complex:
        """Return exp(−j2π f τ), as (frequencies, delays)."""
        return np.exp(-2j * np.pi * np.outer(frequencies_hz, self.delays_s))

    @cached_property
    def _phasors_in_band(self) -> Complex:
        """`_phasors` on the subcarriers."""
        return self._phasors(np.array(self.frequencies_hz))


def _rounding_error(values: Real, step: float) -> Real:
    """Return how far each value moves when it is rounded to the nearest multiple of a step."""
    if not step:
        return np.zeros_like(values)
    return step * np.round(values / step) - values
