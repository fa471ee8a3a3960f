"""The static digital canceller: a least-squares fit to pilots, kept until the precoder is chosen again.

A full-duplex base station trains this canceller on pilots that it sends through its precoder while the uplink
is silent. Its TX and RX chains are the transmit and receive paths of its antennas.

On each RX chain the canceller models the self-interference (SI) as Σ_n w_n · ψ_n(x). The ψ_n are the terms of
`Polynomial` for every TX chain's signal x: x itself, and the nonlinear terms. Those are its complex conjugate
x*, and x·|x|², x*·|x|² and x³. Each higher odd order multiplies the last three by |x|² once more. On a single
carrier each weight w_n is one gain. Under OFDM it is a filter, which is applied as a gain on each subcarrier.
The main terms are x, x* and x·|x|^2k for whole numbers k. The remaining terms model the amplifier's
distortion of the I/Q image x*, and are called weak.

`SimulatedBlocks` holds the spatial streams that were sent and the signals that were heard, as (windows,
signals, n). A window is one OFDM symbol or a run of single-carrier symbols, padded to the width n.
`windows.samples` gives the lengths without the padding. A batch holds several independent cancellers, which
are its rows. `drive` is the precoder with each TX chain scaled to unit power, and the nonlinear terms are
computed from drive · streams.

`SimulatedBlocks.mix` multiplies signals by a matrix on each subcarrier. Its `auxiliary` is the gains from the
TX signals to any auxiliary transmitters, which inject a cancelling signal into the RX chains.
`CancellerWeights` holds the weights on the streams (`linear`), those on the nonlinear terms (`polynomial`),
and `drive`. `Polynomial.nonlinear_count` is the number of nonlinear terms of one TX chain.

A tracker is the part of other cancellers that adapts during the data, using the `UplinkReceiver`'s combiner
and channel estimate. `Symbols` is a complex64 array, and `Flags` a boolean one. The module `delay_basis`
builds each filter from a few frequency responses that cover the allowed delays.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fdlink.arrays import Complex, Flags, Symbols
from fdlink.cancellers.polynomial import Polynomial
from fdlink.cancellers.protocol import Tracker, UplinkReceiver
from fdlink.cancellers.simulated_blocks import SimulatedBlocks
from fdlink.cancellers.weights import CancellerWeights, unit_power_precoder
from fdlink.numerics.algebra import powers
from fdlink.numerics.least_squares import least_squares
from fdlink.waveform.delay_basis import FilterBasis, filter_basis, fit_filters

# Under OFDM, the weak terms are kept only if they divide the estimated error by this much. Distortion lies in
# a few signal peaks, which a larger model can overfit, so that model's error is underestimated.
_LEAST_GAIN = 2
# The nonlinear terms far outnumber the signals. They are made this many samples at a time, which fit in the
# processor's cache.
_TERMS_AT_ONCE = 2**18


@dataclass(frozen=True)
class StaticCanceller(ABC):
    """A canceller whose weights change only in training. A subclass for each waveform supplies the fit."""

    polynomial: Polynomial

    def train(
        self, training: Iterable[SimulatedBlocks], previous: CancellerWeights | None = None
    ) -> CancellerWeights:
        """Fit the weights afresh to one batch of pilots, in which all rows have the same number of samples.

        previous: earlier weights, which the interface of all cancellers offers. This one ignores them.
        """
        (pilots,) = training
        drive = unit_power_precoder(pilots.precoder)
        terms = pilots.streams[:, :0]
        if self.polynomial.nonlinear_count:
            terms = pilots.nonlinear_terms(self.polynomial, drive)
        return self._fit(pilots, drive, terms)

    def cancel(self, state: CancellerWeights, blocks: SimulatedBlocks) -> CancellerWeights:
        """Subtract the modelled SI from `blocks.heard` in place, and return the weights unchanged.

        Under OFDM, `heard` may continue past the subcarriers with FFT bins outside the signal's band. Those
        are not cancelled.
        """
        in_band = blocks.heard[..., : blocks.streams.shape[2]]
        if state.linear.size:
            in_band -= blocks.mix(state.linear, blocks.streams)
        if state.polynomial.size:
            window_count, _, width = in_band.shape
            terms_per_window = state.polynomial.shape[-1] * width
            step = max(_TERMS_AT_ONCE // terms_per_window, 1)
            for first in range(0, window_count, step):
                windows = slice(first, first + step)
                part = blocks.part(windows)
                in_band[windows] -= part.mix(
                    state.polynomial, part.nonlinear_terms(self.polynomial, state.drive)
                )
        return state

    def tracker(self, receiver: UplinkReceiver) -> Tracker | None:
        """Return None, since a static canceller has no tracker to adapt it while data is received."""
        return None

    @abstractmethod
    def _fit(self, pilots: SimulatedBlocks, drive: Complex, terms: Symbols) -> CancellerWeights:
        """Return the least-squares weights, given the pilots' nonlinear terms, (windows, terms, n)."""


class SingleCarrierCanceller(StaticCanceller):
    """The static canceller for a channel that is flat in frequency."""

    def _fit(self, pilots: SimulatedBlocks, drive: Complex, terms: Symbols) -> CancellerWeights:
        """Fit one gain for each stream and each nonlinear term."""
        # A flat channel has no delays, so the linear SI is a weighted sum of the streams. The pilots of each
        # canceller in the batch are a single window.
        streams = drive.shape[-1]
        length = pilots.windows.samples.item(0)
        regressors = np.concatenate([pilots.streams[:, :streams, :length], terms[..., :length]], axis=1)
        weights = least_squares(regressors, pilots.heard[..., :length])[:, None]
        return CancellerWeights(weights[..., :streams], weights[..., streams:], drive)


@dataclass(frozen=True)
class OfdmCanceller(StaticCanceller):
    """The static canceller whose weights are filters.

    filter_span: the longest delay in a filter, as a share of the FFT window.
    """

    filter_span: float

    def _fit(self, pilots: SimulatedBlocks, drive: Complex, terms: Symbols) -> CancellerWeights:
        """Fit one filter for each transmitter's signal and each nonlinear term."""
        # A precoder may have any spectrum, so the filters act on the transmitters' signals and not on the
        # streams. That goes for the analog canceller's auxiliary transmitters too, which are extra TX chains
        # that feed the RX chains. `feeds` is the matrix from the streams to all of those signals.
        feeds = drive
        if pilots.auxiliary is not None:
            feeds = np.concatenate([drive, pilots.auxiliary @ pilots.precoder], axis=-2)
        regressors = np.concatenate([pilots.mix(feeds, pilots.streams), terms], axis=1)

        subcarriers = pilots.waveform.subcarriers
        basis = filter_basis(subcarriers, self.filter_span)
        transmitters = feeds.shape[-2]
        tx_chains = drive.shape[-2]
        is_main = np.concatenate(
            [np.ones(transmitters, bool), np.tile(self.polynomial.is_main_term, tx_chains)]
        )
        inputs_by_row = np.split(regressors[..., :subcarriers], len(drive))
        heard_by_row = np.split(pilots.heard[..., :subcarriers], len(drive))
        rows = zip(inputs_by_row, heard_by_row, strict=True)
        filters = np.array([_supported_filters(inputs, heard, is_main, basis) for inputs, heard in rows])
        return CancellerWeights(filters[..., :transmitters] @ feeds, filters[..., transmitters:], drive)


def _supported_filters(inputs: Symbols, heard: Symbols, is_main: Flags, basis: FilterBasis) -> Complex:
    """Fit filters on the main inputs, or on all of them if the pilots show that this predicts better.

    Every filter has many unknowns, and each unknown adds noise. So the weak terms that a single carrier fits
    for next to nothing could cost over 10 dB here.

    inputs, heard: (symbols, signals, subcarriers). The result is (subcarriers, RX chains, inputs).
    basis: the frequency responses that a filter is a sum of. Each has one unknown weight.
    """
    if is_main.all():
        return fit_filters(inputs, heard, basis)

    symbols, rx_chains, subcarriers = heard.shape
    main_filters = np.zeros((subcarriers, rx_chains, len(is_main)), complex)
    main_filters[..., is_main] = fit_filters(inputs[:, is_main], heard, basis)
    samples = symbols * subcarriers
    if len(is_main) * basis.size >= samples:
        return main_filters

    def prediction_error(filters: Complex, filter_count: int) -> float:
        """Estimate a fit's error on new samples, up to a factor, by generalised cross-validation."""
        residual = heard.transpose(2, 1, 0) - filters @ inputs.transpose(2, 1, 0)
        return float(powers(residual).sum()) / (samples - filter_count * basis.size) ** 2

    all_filters = fit_filters(inputs, heard, basis)
    main_error = prediction_error(main_filters, int(np.count_nonzero(is_main)))
    if _LEAST_GAIN * prediction_error(all_filters, len(is_main)) < main_error:
        return all_filters
    return main_filters
