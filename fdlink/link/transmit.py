"""Sending the data symbols of a batch of slots through the signal chain, and counting their errors.

A cell is a full-duplex base station, called the node, and its users. `Slots` is a batch of its slots, the
scheduler's units of time, with their channels, precoders and equalisers. A `Chain` applies the hardware and
the channels to samples. The `layout` gives the matrices' shapes, and slices for their parts.

An uncoded link sends random symbols, which are decided and compared here. A coded link hands over its symbols
in a `Payload`, and gets back what the equalisers make of them, for its decoder.

The symbols go in windows. A window is one OFDM symbol, or on a single carrier one of the equal parts into
which a long run of symbols is cut. Signals are arrays of the shape (windows, signals, n), in which each
window is padded to the width n. A source is any signal that is sent: the downlink's streams, then the
uplink's, and then those of other cells.

An interval is a run of a slot's symbols with one set of precoders and one channel estimate, and a piece is a
part of it with one equaliser. A piece ends where a block-fading channel is redrawn, or before a drifting
channel coefficient stops being close to a parabola in time. Each window has a key, the seed of its random
numbers. Its `samples` is the number of modulation symbols of each signal, and its `offset` is the number of
symbol periods since the start of its piece. A tracker is the part of a digital self-interference canceller
that adapts during the data. An uncoded block is a fixed number of bits, which fails if any of them is wrong.

The node's RX chains are the receivers of its antennas. `Symbols`, `Single` and `Bits` are the types of
complex64, float32 and uint8 arrays. A modulation order, called `bits` in the code, is the number of bits in a
QAM symbol. `slots.data` describes the intervals: each one's `slot`, its `beamformers`, and its `estimate`
from demodulation pilots, which is None if the channels are known without pilots.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Bits, Integer, Single, Symbols
from fdlink.coding.noise_profile import refine_noise
from fdlink.link.chain import Chain
from fdlink.link.measured_gain import GainMeter
from fdlink.link.slots import Slots
from fdlink.link.tracking import add_residual_si, start_tracking
from fdlink.numerics.algebra import total
from fdlink.numerics.batches import take
from fdlink.qam import BITS_PER_SYMBOL
from fdlink.waveform.modem import ErrorCounts, count_errors, draw_symbols
from fdlink.waveform.pieces import Windows

# This many samples of all signals go through the chain at once: few enough to stay in the processor's cache.
_SAMPLES_AT_ONCE = 2**19
_MOST_BITS = max(BITS_PER_SYMBOL.values())
_LEAST_SINR = 1e-12  # This keeps a stream's noise power, 1 / SINR, finite if none of its signal arrives.


class Payload(NamedTuple):
    """The symbols of coded links. Every field is (slots, streams, symbols). `transmit` fills in the last two.

    symbols: those to send. bits: the modulation order of each.
    equalised: the equalisers' output. noise: the power of its error, as the receiver estimates it.
    """

    symbols: Symbols
    bits: Bits
    equalised: Symbols
    noise: Single


class Signals(NamedTuple):
    """The signals of some windows, for an observer.

    sent: every source. tx_errors: what the node's TX chains add to their input, or None if they are ideal.
    heard, cancelled: the output of its ADCs, and of its digital canceller before any tracker.
    equalised: the estimate of each stream.
    """

    signal_chain: Chain
    sent: Symbols
    tx_errors: Symbols | None
    heard: Symbols
    cancelled: Symbols
    equalised: Symbols


def transmit(slots: Slots, payload: Payload | None, watch: Callable[[Signals], None] | None) -> ErrorCounts:
    """Send the data of some slots, and return the errors that it suffered.

    payload: the symbols to send, or None for random ones. With a payload, no bit errors are counted.
    watch: is called with the signals of each group of windows.
    """
    layout = slots.layout
    waveform = layout.waveform
    precoder = slots.data.beamformers.precoders.downlink
    digital = slots.data.beamformers.digital  # the digital canceller's weights
    counts = _zero_counts(slots, with_blocks=payload is None)
    source_bits = slots.source_bits()
    # `live` says which streams are sent on each subcarrier.
    interleaver = waveform.interleaver(slots.live)
    coded = _PayloadCursor(payload, slots, interleaver, counts.symbols) if payload else None
    tracker = start_tracking(slots, interleaver)
    # A time-domain canceller is a Python object that works on samples, and `instances` has one for each
    # interval. It may scale or filter the uplink, so the gain from sent to equalised symbols is measured.
    meter = GainMeter(slots) if digital.instances is not None and layout.uplink_streams else None

    # Under OFDM, a tracking canceller is fitted to a whole interval at once. A time-domain canceller always
    # gets whole intervals, so that its calls do not depend on what else is in the batch.
    tracks_intervals = tracker is not None and layout.rules.wideband  # `wideband` means OFDM.
    for windows in _window_groups(slots, whole_intervals=tracks_intervals or digital.instances is not None):
        chain = Chain(waveform, layout.hardware, slots.pieces, windows)
        slot = slots.data.slot[windows.interval]
        lengths = _stream_lengths(slots, windows)

        # The transmitters.
        bits = source_bits[windows.interval]
        symbols = draw_symbols(bits, windows.samples, windows.keys, waveform.width(windows))
        if coded:
            coded.advance(slot, lengths)
            coded.insert_symbols(symbols)
        sources = waveform.interleave(symbols, interleaver, windows)

        # The channels, and the node's RX chains and digital canceller, which work on `node` in place.
        node, users, tx_errors = chain.propagate(slots.channel, precoder, sources)
        # The automatic gain control is set from `chain_power`, each RX chain's mean power over the slot.
        node, clipped = chain.digitise(node, slots.chain_power[slot])
        adc_output = node.copy() if watch else node
        # The received samples with the node's own transmitted streams, in the form that cancellers take.
        at_node = chain.blocks(precoder, sources, node)
        digital = chain.cancel(digital, at_node)

        # The equalisers. `chain.mix` multiplies the signals by a matrix on each subcarrier.
        downlink = chain.mix(slots.equaliser[:, None, :, layout.downlink, layout.users_rx_slice], users)
        if tracker:
            uplink = tracker.equalise(at_node, _uplink_bits(slots, bits, sources, coded))
        else:
            uplink = chain.mix(slots.equaliser[:, None, :, layout.uplink, layout.node_rx_slice], node)
        equalised = np.concatenate([downlink, uplink], axis=1)

        # The measurements.
        np.add.at(counts.clipped, slot, clipped)
        waveform.add_error_power(sources, equalised, windows, slot, counts.error_power)
        if meter:
            meter.add(sources, equalised, windows, slot)
        deinterleaved = waveform.deinterleave(equalised, interleaver, windows)
        if coded:
            coded.store_equalised(deinterleaved, windows)
        else:
            count_errors(symbols, deinterleaved, lengths, slot, slots.bits, layout.block_bits, counts)
        if watch:
            watch(Signals(chain, sources, tx_errors, adc_output, node, equalised))

    if tracker:
        add_residual_si(tracker, slots, counts.tracking_residual)
    if coded and slots.data.estimate and waveform.subcarriers > 1:
        coded.refine_noise()
    if meter:
        counts = counts._replace(uplink_signal=meter.signal_power())
    return counts


def _zero_counts(slots: Slots, with_blocks: bool) -> ErrorCounts:
    """Return empty counts. with_blocks: whether they have room for the uncoded blocks of any modulation."""
    blocks = 0
    if with_blocks:
        # `slots.symbols` counts the data symbols, (slots, subcarriers, streams), and `total` sums an axis.
        most_symbols = int(total(slots.symbols, axis=1).max())
        blocks = most_symbols * _MOST_BITS // slots.layout.block_bits + 1
    return ErrorCounts(
        symbols=np.zeros(slots.bits.shape, np.int64),
        bit_errors=np.zeros(slots.bits.shape, np.int64),
        failed=np.zeros((*slots.bits.shape, blocks), np.uint8),
        # For each slot, subcarrier and stream: Σ |equalised − sent|², and the self-interference that a
        # tracker left.
        error_power=np.zeros(slots.symbols.shape),
        tracking_residual=np.zeros(slots.symbols.shape),
        # The uplink's signal power stays empty unless a `GainMeter` measures it.
        uplink_signal=np.zeros((*slots.symbols.shape[:2], 0)),
        clipped=np.zeros(len(slots.bits), np.int64),  # the samples that the ADCs clipped
    )


def _window_groups(slots: Slots, whole_intervals: bool) -> Iterator[Windows]:
    """Yield the windows of the slots' data in order, in groups of about `_SAMPLES_AT_ONCE` samples.

    whole_intervals: whether all the windows of an interval must be in one group.
    """
    layout = slots.layout
    data = slots.data
    pilots = data.estimate.pilots if data.estimate else None
    windows = layout.waveform.windows(slots.pieces, data.keys, pilots)
    window_count = len(windows.keys)

    signals = slots.channel.gains.shape[-1] + layout.all_rx_antennas + layout.streams
    group_size = max(_SAMPLES_AT_ONCE // (layout.waveform.width(windows) * signals), 1)
    starts = np.arange(0, window_count, group_size)
    if whole_intervals:
        starts = np.unique(windows.interval.searchsorted(windows.interval[starts]))
    for start, end in pairwise([*starts.tolist(), window_count]):
        yield take(windows, slice(start, end))


def _stream_lengths(slots: Slots, windows: Windows) -> Integer:
    """Return how many symbols each stream sends in each window, (windows, streams)."""
    subcarriers_used = slots.subcarriers_used[windows.interval]
    return windows.samples[:, None] * subcarriers_used // slots.layout.waveform.subcarriers


def _uplink_bits(slots: Slots, bits: Integer, sources: Symbols, coded: "_PayloadCursor | None") -> Bits:
    """Return the modulation order of each uplink symbol, (windows, uplink streams, n), before interleaving.

    bits: (windows, sources). A coded stream may change its modulation from one code block to the next.
    """
    uplink = slots.layout.uplink
    by_symbol = bits[:, uplink, None].astype(np.uint8).repeat(sources.shape[2], axis=2)
    if coded:
        coded.insert_bits(by_symbol, first_stream=uplink.start)
    return by_symbol


class _Span(NamedTuple):
    """The symbols of one stream in one window. in_payload: their index into the arrays of a `Payload`."""

    window: int
    stream: int
    length: int
    in_payload: tuple[int, int, slice]


class _PayloadCursor:
    """Moves through a payload, one group of windows at a time, and copies symbols out of it and into it.

    interleaver: (intervals, streams, subcarriers), the order in which each stream fills its subcarriers.
    sent: (slots, streams), how many symbols have been sent. The cursor adds to it in place.
    """

    def __init__(self, payload: Payload, slots: Slots, interleaver: Integer, sent: Integer) -> None:
        self._payload = payload
        self._slots = slots
        self._interleaver = interleaver
        self._sent = sent
        self._spans: list[_Span] = []
        # For each slot and stream, the subcarriers that its symbols took in each window so far.
        self._subcarriers: defaultdict[tuple[int, int], list[Integer]] = defaultdict(list)

    def advance(self, slot_of_window: Integer, lengths: Integer) -> None:
        """Move on to the next group of windows, in which the streams have lengths (windows, streams)."""
        self._spans = []
        for window, slot in enumerate(slot_of_window.tolist()):
            starts = self._sent[slot].tolist()
            for stream, length in enumerate(lengths[window].tolist()):
                symbols = slice(starts[stream], starts[stream] + length)
                self._spans.append(_Span(window, stream, length, (slot, stream, symbols)))
            self._sent[slot] += lengths[window]

    def insert_symbols(self, symbols: Symbols) -> None:
        """Overwrite the streams among the group's sources, (windows, sources, n), with the payload's."""
        for window, stream, length, in_payload in self._spans:
            symbols[window, stream, :length] = self._payload.symbols[in_payload]

    def insert_bits(self, bits: Bits, first_stream: int) -> None:
        """Overwrite the modulation orders of the streams from `first_stream` on, (windows, streams, n)."""
        for window, stream, length, in_payload in self._spans:
            if stream >= first_stream:
                bits[window, stream - first_stream, :length] = self._payload.bits[in_payload]

    def store_equalised(self, equalised: Symbols, windows: Windows) -> None:
        """Store the group's de-interleaved symbols, (windows, streams, n), and their estimated noise."""
        sinr = self._slots.estimated_sinr[windows.piece].mT  # (windows, streams, subcarriers)
        noise = (1 / np.maximum(sinr, _LEAST_SINR)).astype(np.float32)
        # With exact channel estimates and a channel that changes within the slot, the demapper
        # follows the true SINR through the slot, as link adaptation does.
        follows_true_sinr = self._slots.layout.channels_vary_continuously and not self._slots.data.estimate
        for window, stream, length, in_payload in self._spans:
            subcarriers = self._interleaver[windows.interval[window], stream, :length]
            slot, _, _ = in_payload
            self._subcarriers[slot, stream].append(subcarriers)

            self._payload.equalised[in_payload] = equalised[window, stream, :length]
            if follows_true_sinr:
                offsets = (
                    windows.offset[window] + np.arange(length) // self._slots.layout.waveform.subcarriers
                )
                true_sinr = self._slots.sinr_at(windows.piece.item(window), offsets, subcarriers, stream)
                self._payload.noise[in_payload] = 1 / np.maximum(true_sinr, _LEAST_SINR)
            else:
                self._payload.noise[in_payload] = noise[window, stream][subcarriers]

    def refine_noise(self) -> None:
        """Correct the pilots' estimate of the noise from each stream's own data, once all of it is stored."""
        for (slot, stream), by_window in self._subcarriers.items():
            subcarriers = np.concatenate(by_window).astype(np.int64)
            if not subcarriers.size:
                continue
            ofdm_symbols = np.arange(len(by_window)).repeat([len(each) for each in by_window])
            equalised = self._payload.equalised[slot, stream, : len(subcarriers)]
            noise = self._payload.noise[slot, stream, : len(subcarriers)]
            refine_noise(equalised, subcarriers, ofdm_symbols, self._slots.bits.item(slot, stream), noise)
