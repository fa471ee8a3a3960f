"""The tracking canceller under OFDM: it follows the self-interference (SI) through each interval of data.

A full-duplex base station hears its own downlink streams on each of its RX chains (receiving antennas). The
static digital canceller, which is fitted to pilots and then kept constant, acts first. On each RX chain, what
it leaves of each downlink stream is modelled as a filter whose weights are quadratics in time. The combiner
differs between subcarriers, so the fit is made before it. The fit is decision-directed: the channel estimates
from pilots are good enough to decide the uplink's symbols, and with those subtracted, every data symbol
serves as training.

An interval is a run of OFDM symbols with one set of precoders and one channel estimate, and a batch is many
independent intervals. Each interval is cut into pieces that are short enough for every channel gain to be a
parabola in time, which is stored as three terms (coefficients). `as_terms` finds them from the gain's values
at `FIT_FRACTIONS`: the piece's start, middle and end. Signals are arrays (windows, signals, n), where a
window is one OFDM symbol and the last axis holds its subcarriers, followed by any unused entries that pad it
to the length n.

`UplinkReceiver` holds what the receiver knows: its combiner, its channel estimates, and the interleaver that
orders each stream's QAM symbols on the subcarriers. `SimulatedBlocks` holds the windows that the base station
sent and heard. A `FilterBasis` spans the filters with delays up to `filter_span`, a share of the FFT window.

`Symbols` is the type of a complex64 array. `decide` returns the nearest constellation points, `take` selects
the same entries from every array of a named tuple, and `row_powers` sums |x|² over the last axis. The SINR
formulas are the simulator's closed-form SINRs, which it reports beside the measured ones.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Bits, Complex, Integer, Real, Symbols
from fdlink.cancellers.protocol import Tracker, UplinkReceiver
from fdlink.cancellers.simulated_blocks import SimulatedBlocks
from fdlink.cancellers.static import OfdmCanceller
from fdlink.numerics.algebra import row_powers
from fdlink.numerics.batches import take
from fdlink.waveform.delay_basis import FilterBasis, filter_basis, fit_filters
from fdlink.waveform.modem import decide
from fdlink.waveform.pieces import FIT_FRACTIONS, Pieces, Windows, as_terms
from fdlink.waveform.protocol import Waveform

# How many times the uplink is decided and the SI is fitted.
ROUNDS = 3
_QUADRATIC_TERMS = 3
_LEAST_DENOMINATOR = 1e-3  # keeps h / (1 − h) finite where there are as many weights as samples


class OfdmTracking(OfdmCanceller):
    """The digital canceller for the setting `digital_canceller.mode = "tracking"` under OFDM."""

    def tracker(self, receiver: UplinkReceiver) -> Tracker:
        """Return a `Tracker`, the decision-directed stage that follows the SI through one batch of data."""
        return _OfdmTracker(receiver, self.filter_span)


class _Interval(NamedTuple):
    """One interval of data, and what the receiver knows of it. Its pieces are counted from 0.

    combiner: (pieces, 1, subcarriers, uplink streams, RX chains). It has one term, being constant in a piece.
    si_gains, uplink_gains: the pilots' estimates, (pieces, terms, subcarriers, RX chains, streams).
    bits: the number of bits in each uplink QAM symbol, (windows, uplink streams, n).
    """

    waveform: Waveform
    pieces: Pieces
    windows: Windows
    combiner: Complex
    si_gains: Complex
    uplink_gains: Complex
    interleaver: Integer
    bits: Bits

    def mix(self, gains: Complex, signals: Symbols) -> Symbols:
        """Multiply the interval's signals by time-varying gains."""
        return self.waveform.mix(gains, self.pieces, self.windows, signals)

    def decided_uplink(self, heard: Symbols) -> Symbols:
        """Decide the uplink's symbols from the RX chains' signals, and return their part of those signals."""
        equalised = self.waveform.deinterleave(self.mix(self.combiner, heard), self.interleaver, self.windows)
        # The combiner of a stream with an SINR near −300 dB overflows single precision. Any decision will do
        # for that stream, but a NaN would spread through the fit to all the other streams.
        symbols = decide(np.where(np.isfinite(equalised), equalised, 0), self.bits)
        return self.mix(self.uplink_gains, self.waveform.interleave(symbols, self.interleaver, self.windows))


class _Tracked(NamedTuple):
    """signals: those of the RX chains, less the SI. si_gains: the fit, shaped like `_Interval.si_gains`."""

    signals: Symbols
    si_gains: Complex


class _OfdmTracker:
    """A `Tracker` that fits each interval on its own."""

    def __init__(self, receiver: UplinkReceiver, filter_span: float) -> None:
        self._receiver = receiver
        self._filter_span = filter_span
        # By interval, the fitted SI without its inter-carrier interference, the form that the SINR formulas
        # use.
        self._fitted_si: dict[int, Complex] = {}

    def equalise(self, blocks: SimulatedBlocks, bits: Bits) -> Symbols:
        """Track the SI through each of the blocks' intervals, and then apply the combiner.

        bits: the bits in each uplink QAM symbol. It and the result are (windows, uplink streams, n).
        """
        receiver = self._receiver
        waveform = blocks.waveform
        basis = filter_basis(waveform.subcarriers, self._filter_span)
        # `downlink_sent`, (intervals, subcarriers, downlink streams), says which streams use each subcarrier.
        # The downlink streams come first among the transmitted symbols in `blocks.streams`.
        streams = blocks.streams[:, : receiver.downlink_sent.shape[-1]]
        # The RX chains' signals may also hold FFT bins outside the band, after the subcarriers.
        in_band = blocks.heard[..., : streams.shape[2]]

        cancelled = []
        # `blocks.rows` is the interval that each window belongs to.
        for index in np.unique(blocks.rows).tolist():
            inside = blocks.rows == index
            interval = self._interval(waveform, take(blocks.windows, inside), bits[inside])
            tracked = _track(interval, streams[inside], np.ascontiguousarray(in_band[inside]), basis)
            self._fitted_si[index] = waveform.without_ici(tracked.si_gains, interval.pieces)
            cancelled.append(tracked.signals)
        combiner = receiver.combiner[:, None]
        return waveform.mix(combiner, receiver.pieces, blocks.windows, np.concatenate(cancelled))

    def residual_energy(self, true_si: Complex) -> Real:
        """Return the energy of the true SI less the fit, after the combiner, for the SINR formulas.

        true_si: (pieces, terms, subcarriers, RX chains, downlink streams).
        The result is (intervals, subcarriers, uplink streams).
        """
        pieces = self._receiver.pieces
        combiner = self._receiver.combiner
        energy = np.zeros((len(self._receiver.downlink_sent), *combiner.shape[1:3]))
        for index, fitted_si in self._fitted_si.items():
            inside = pieces.interval == index
            # The true SI has only its constant term if no channel drifts.
            error = -fitted_si
            error[:, : true_si.shape[1]] += true_si[inside]
            power = row_powers(combiner[inside, None] @ error).sum(axis=1)
            # `pieces.weights` is each piece's number of data symbols, which turns its power into energy.
            energy[index] = (power * pieces.weights[inside]).sum(axis=0)
        return energy

    def _interval(self, waveform: Waveform, windows: Windows, bits: Bits) -> _Interval:
        """Gather what the receiver knows of the one interval that these windows make up."""
        receiver = self._receiver
        pieces = np.flatnonzero(receiver.pieces.interval == windows.interval[0])
        # These are the pilots' time-varying estimates of the gains from all streams, downlink first.
        gains = receiver.moving_gains(pieces)
        downlink_streams = receiver.downlink_sent.shape[-1]
        return _Interval(
            waveform=waveform,
            pieces=take(receiver.pieces, pieces),
            windows=windows._replace(piece=windows.piece - pieces[0]),
            combiner=receiver.combiner[pieces, None],
            si_gains=gains[..., :downlink_streams],
            uplink_gains=gains[..., downlink_streams:],
            interleaver=receiver.interleaver,
            bits=bits,
        )


def _track(interval: _Interval, streams: Symbols, heard: Symbols, basis: FilterBasis) -> _Tracked:
    """Fit the SI over one interval, and subtract it. streams, heard: (windows, signals, n)."""
    symbols, stream_count, _ = streams.shape
    subcarriers = interval.waveform.subcarriers
    exponents = np.arange(min(_QUADRATIC_TERMS, symbols))
    symbol_times, fit_times = _times(interval.pieces, interval.windows)
    fit_time_powers = fit_times[..., None] ** exponents
    regressors = (symbol_times[:, None] ** exponents)[..., None, None] * streams[:, None, :, :subcarriers]
    regressors = regressors.reshape(symbols, -1, subcarriers)

    si_gains = np.zeros((len(fit_time_powers), _QUADRATIC_TERMS, *interval.si_gains.shape[2:]), complex)
    cancelled = heard
    uplink = interval.decided_uplink(heard - interval.mix(interval.si_gains, streams))
    for _ in range(ROUNDS):
        # The fit leaves out the SI's change within a symbol, and the next round corrects for that.
        # `filters` holds frequency responses, (subcarriers, RX chains, regressors).
        filters = fit_filters(regressors, (cancelled - uplink)[..., :subcarriers], basis)
        by_exponent = np.moveaxis(filters.reshape(subcarriers, -1, len(exponents), stream_count), 2, 0)
        si_gains += as_terms(np.tensordot(fit_time_powers, by_exponent, 1))
        cancelled = heard - interval.mix(si_gains, streams)
        uplink = interval.decided_uplink(cancelled)

    # A fit pulls its own samples towards their decisions, which would flatter the measured SINR. For the mean
    # leverage h, the number of weights over that of samples, the pull is h / (1 − h) of each error. Adding
    # that back undoes it. Each regressor that is not all zeros has a filter of `basis.size` weights.
    weight_count = np.count_nonzero(regressors.any(axis=(0, 2))) * basis.size
    leverage = weight_count / (symbols * subcarriers)
    pull = np.float32(leverage / max(1 - leverage, _LEAST_DENOMINATOR))
    return _Tracked(cancelled + pull * (cancelled - uplink), si_gains)


def _times(pieces: Pieces, windows: Windows) -> tuple[Real, Real]:
    """Return the times of the symbols, (windows,), and of each piece's start, middle and end, (pieces, 3).

    Time runs from −½ to ½ across the interval.
    """
    # `pieces.offsets` are the pieces' starts, and `windows.offset` counts symbols from its piece's start.
    length = pieces.length.sum()
    symbol_times = (pieces.offsets[windows.piece] + windows.offset + 0.5) / length - 0.5
    fit_times = (pieces.offsets[:, None] + pieces.length[:, None] * FIT_FRACTIONS) / length - 0.5
    return symbol_times, fit_times
