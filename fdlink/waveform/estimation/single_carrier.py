"""Channel estimation for a single carrier: orthogonal pilot sequences, and least squares.

All the streams send their sequences at once. For n pilots S with S Sᴴ = n I, and received samples Y, the
least-squares estimate of the channel's gains, from each stream to each antenna, is Y Sᴴ / n. The residual is
what that estimate leaves of Y.

The link simulation asks for pilots in two places. Steps of training measure the channels before precoders are
chosen, among them the base station's own self-interference (SI). Demodulation pilots serve the equalisers of
one slot, the scheduler's unit of time. `Training` holds the user's settings for both. OFDM's estimator has
the same interface, and only it needs the arguments `purpose` (what the pilots measure), `node_streams` (how
many streams are the base station's) and `subbands` (the subcarriers of uplink and downlink). In array shapes,
a row is one of several independent simulations that are computed together. `Symbols` is a complex64 array,
and `Complex` a complex array of any precision.
"""

import math
from functools import lru_cache

import numpy as np

from fdlink.arrays import Complex, Real, Symbols
from fdlink.hardware.subband_isolation import Subbands
from fdlink.numerics.algebra import adjoint, row_powers
from fdlink.numerics.semidefinite import semidefinite_factor
from fdlink.scenario.schema.operation import Training
from fdlink.waveform.estimation.protocol import (
    ChannelEstimator,
    DmrsPlacement,
    PilotFit,
    PilotPattern,
    Purpose,
    SiEstimate,
    unbiased_scale,
)
from fdlink.waveform.pieces import Windows


class SingleCarrierEstimator(ChannelEstimator):
    """The `ChannelEstimator` of a single carrier. The pilots' length is proportional to the number of
    streams.

    `Training` gives the pilot symbols per stream: `si_pilots` for the SI channel, `link_pilots` for the
    users' channels, and `slot_pilots` for demodulation.
    """

    def __init__(self, training: Training) -> None:
        self._training = training

    def step_symbols(self, streams: int, purpose: Purpose, own_signal: bool) -> int:
        """Return the number of symbols in a step of training, which is one burst of pilots with no data.

        own_signal: whether the step measures the SI.
        """
        per_stream = self._training.si_pilots if own_signal else self._training.link_pilots
        return streams * per_stream

    def place_dmrs(self, start: int, end: int, streams: int) -> DmrsPlacement:
        """Place the pilots at `start`, before the data.

        The result gives the pilots' range of symbols, the first symbol of the `data`, and the `end` of the
        symbols from which the channel is estimated. Here the last two are equal.

        >>> SingleCarrierEstimator(Training(slot_pilots=8)).place_dmrs(0, 1000, streams=3)
        DmrsPlacement(pilots=((0, 24),), data=24, end=24)
        """
        data = start + streams * self._training.slot_pilots
        return DmrsPlacement(pilots=((start, data),), data=data, end=data)

    def pilots(
        self,
        live: tuple[bool, ...],
        symbols: int,
        purpose: Purpose,
        node_streams: int,
        subbands: Subbands | None,
    ) -> PilotPattern:
        """Return sequences of the length `symbols`. live: whether each stream is sent."""
        return _cached_sequences(tuple(live), symbols)

    def estimate_si(
        self,
        windows: Windows,
        precoder: Complex,
        pilots: Symbols,
        heard: Symbols,
        prior: Complex,
        noise: Real,
    ) -> SiEstimate:
        """Estimate the SI gains by least squares.

        Only OFDM needs the base station's `precoder`, its earlier estimate `prior`, and the `noise` power.

        pilots, heard: what was sent and received, (rows, streams or antennas, padded length).
        windows: each row's one block of samples, which gives the length without the padding.
        Returns the gains, (rows, 1, antennas, streams), and the residual's power on each antenna.
        """
        count = windows.samples.item(0)
        pilots = pilots[..., :count]
        heard = heard[..., :count]
        # `adjoint` is the conjugate transpose.
        gains = heard.astype(complex) @ adjoint(pilots) * (1 / count)

        streams_sent = int(np.count_nonzero(pilots[0].any(axis=1)))
        # `row_powers` gives each antenna's energy, and `unbiased_scale` is 1 / the degrees of freedom.
        unexplained = row_powers(heard - gains @ pilots) * unbiased_scale(count - streams_sent)
        return SiEstimate(gains[:, None], unexplained)


class Sequences(PilotPattern):
    """Orthogonal pilot sequences of the length `symbols`. live: whether each stream is sent.

    Their values fill a square in the I/Q plane as QAM's do, so that an amplifier and the ADC treat them like
    data.

    >>> pilots = Sequences((True, True), 8)
    >>> gains = np.array([[[2, -3]]], np.complex64)
    >>> pilots.fit(gains @ pilots.sent, np.zeros((1, 1))).gains.real.round(4).ravel()
    array([ 2., -3.])
    """

    def __init__(self, live: tuple[bool, ...], symbols: int) -> None:
        real, imaginary = np.random.default_rng(0).uniform(-1, 1, (2, sum(live), symbols))
        # U Vᴴ is the nearest matrix with orthonormal rows, so the values still nearly fill the square.
        left, _, right = np.linalg.svd(real + 1j * imaginary, full_matrices=False)
        self.sent = np.zeros((1, len(live), symbols), np.complex64)
        self.sent[0, list(live)] = left @ right * math.sqrt(symbols)

        self.symbols = np.arange(symbols)  # the times of the pilots
        self.samples = symbols
        self.parameters = 1  # the unknowns from one stream to one antenna
        self.middle = symbols / 2  # the time that the estimate stands for
        self.times_in_data = np.zeros(0, np.int64)  # No pilots lie among the data.

        self._sequences = self.sent[0].astype(complex)
        self._pseudoinverse = np.ascontiguousarray(adjoint(self._sequences) / symbols)
        self._degrees_of_freedom = symbols - sum(live)

    def fit(self, received: Symbols, noise: Real, with_residual: bool = True) -> PilotFit:
        """Estimate constant gains by least squares, which needs no knowledge of the noise.

        Returns the gains, (rows, 1, 1, antennas, streams), with one value in time and one in frequency, and
        the Cholesky factor of the residual's covariance if that is asked for. `semidefinite_factor` finds
        that factor even if the covariance is singular.
        """
        samples = received[..., : self.samples].astype(complex)
        gains = samples @ self._pseudoinverse
        if not with_residual:
            return PilotFit(gains[:, None, None], None)

        residual = samples - gains @ self._sequences
        covariance = residual @ adjoint(residual) * unbiased_scale(self._degrees_of_freedom)
        return PilotFit(gains[:, None, None], semidefinite_factor(covariance)[:, None])


_cached_sequences = lru_cache(maxsize=64)(Sequences)
