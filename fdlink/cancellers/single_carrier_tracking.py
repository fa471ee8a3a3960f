"""The tracking canceller on a single carrier: it follows the self-interference (SI) through the data.

A full-duplex base station hears its own downlink streams on each of its RX chains (receiving antennas). The
static digital canceller, which is fitted to pilots and then kept constant, acts first. What it leaves of the
linear SI is then fitted anew in each window, a run of up to `WINDOW` symbols. `track` does that by least
squares, after subtracting its decisions on the uplink's symbols. It gives each gain of the SI channel as a
quadratic in time, with `TERMS` = 3 coefficients. On a flat channel that fit commutes with the combiner, so it
is made on the equalised uplink streams, which are fewer than the RX chains.

An interval is a run of windows with one set of precoders and one channel estimate, and a batch is many
independent intervals. The true channel is stored in pieces: stretches of an interval that are cut short
enough for each gain to be a parabola in time. The time x runs from −1 to 1 across a piece, and the parabola's
coefficients are called terms.

`UplinkReceiver` holds what the receiver knows: its combiner, its channel estimate (`held_gains`), and which
downlink streams are sent. `SimulatedBlocks` holds what it sent and heard. Their arrays have an axis of
subcarriers, as OFDM needs, which here has one entry. `Windows` gives each window's `interval`, its first
`piece`, its `offset` in symbols from that piece's start, and its number of `samples`.

A `Tracker` is the part of a canceller that adapts during the data. Demodulation pilots are those sent with
the data, from which the receiver estimates its channel. `Symbols` is a complex64 array, and `Bits` a uint8
one.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Bits, Complex, Real, Symbols
from fdlink.cancellers.decision_directed import track
from fdlink.cancellers.protocol import Tracker, UplinkReceiver
from fdlink.cancellers.quadratic_fit import TERMS
from fdlink.cancellers.simulated_blocks import SimulatedBlocks
from fdlink.cancellers.static import SingleCarrierCanceller
from fdlink.numerics.algebra import product, row_powers
from fdlink.numerics.batches import firsts
from fdlink.waveform.pieces import Pieces, Windows, values_at
from fdlink.waveform.single_carrier import WINDOW

_CARRIER = 0  # the index of the only subcarrier
# A window's fit is compared with the true SI at this many evenly spaced symbols.
_CHECK_POINTS = 32


class SingleCarrierTracking(SingleCarrierCanceller):
    """The digital canceller for the setting `digital_canceller.mode = "tracking"` on a single carrier."""

    def tracker(self, receiver: UplinkReceiver) -> Tracker:
        """Return a tracker for one batch of data."""
        return _SingleCarrierTracker(receiver)


class _WindowFits(NamedTuple):
    """Some windows, and the SI that `track` found in each, (windows, TERMS, uplink, downlink streams)."""

    windows: Windows
    si: Complex


class _SingleCarrierTracker:
    """A `Tracker` that starts each interval from the SI that the demodulation pilots showed."""

    def __init__(self, receiver: UplinkReceiver) -> None:
        self._receiver = receiver
        self._fits: list[_WindowFits] = []

        is_sent = receiver.downlink_sent[:, _CARRIER]
        streams = is_sent.shape[1]
        # A silent stream may come before one that is sent, so the count runs to the last that is sent.
        self._stream_counts = np.where(is_sent, np.arange(1, streams + 1), 0).max(axis=1)
        first = firsts(receiver.pieces.interval)  # each interval's first piece
        estimated_si = receiver.held_gains[first, _CARRIER, :, :streams]
        self._expected_si = receiver.combiner[first, _CARRIER] @ estimated_si

    def equalise(self, blocks: SimulatedBlocks, bits: Bits) -> Symbols:
        """Apply the combiner, and then track and subtract the SI in each window.

        bits: the bits in each uplink symbol. It and the result are (windows, uplink streams, symbols).
        """
        receiver = self._receiver
        windows = blocks.windows
        # `mix` multiplies the received signals by each piece's combiner.
        uplink = blocks.waveform.mix(receiver.combiner[:, None], receiver.pieces, windows, blocks.heard)
        stream_counts = self._stream_counts[windows.interval]
        # `blocks.streams` holds the downlink symbols. `track` subtracts the SI from `uplink` in place.
        si = track(blocks.streams, uplink, bits, windows, stream_counts, self._expected_si)
        self._fits.append(_WindowFits(windows, si))
        return uplink

    def residual_energy(self, true_si: Complex) -> Real:
        """Return the energy of the true SI less the fit, after the combiner.

        The simulator counts it as interference when it computes the uplink's SINR from a formula.

        true_si: (pieces, terms, 1, RX chains, downlink streams). Returns (intervals, 1, uplink streams).
        """
        receiver = self._receiver
        combined_si = product(receiver.combiner[:, None], true_si)
        intervals, uplink_streams, _ = self._expected_si.shape
        energy = np.zeros((intervals, 1, uplink_streams))
        for fits in self._fits:
            by_window = _error_energy(combined_si, receiver.pieces, fits)
            np.add.at(energy[:, _CARRIER], fits.windows.interval, by_window)
        return energy


def _error_energy(true_si: Complex, pieces: Pieces, fits: _WindowFits) -> Real:
    """Return Σ ‖true SI − fit‖² over each window's symbols, (windows, uplink streams).

    true_si: after the combiner, (pieces, terms, 1, uplink streams, downlink streams).
    """
    windows = fits.windows
    checked = windows.samples[:, None] * (2 * np.arange(_CHECK_POINTS) + 1) // (2 * _CHECK_POINTS)
    # With all pieces laid end to end, `offsets` gives their starts, and `locate` a symbol's piece and x.
    window_starts = pieces.offsets[windows.piece] + windows.offset
    piece, x = pieces.locate(window_starts[:, None] + checked)
    shape = (*checked.shape, *fits.si.shape[2:])
    # `values_at` evaluates the parabolas at x.
    true = values_at(true_si[piece.ravel()], x.reshape(-1, 1)).reshape(shape)

    time_powers = (checked[..., None] / WINDOW) ** np.arange(TERMS)
    fitted = (time_powers @ fits.si.reshape(len(checked), TERMS, -1)).reshape(shape)
    # `row_powers` sums |·|² over the last axis.
    return row_powers(true - fitted).mean(axis=1) * windows.samples[:, None]
