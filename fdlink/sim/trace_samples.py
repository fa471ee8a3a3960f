"""Collecting the IQ samples and the data symbols of a trace, as the simulator sends them.

A trace is the record of one cell, a full-duplex base station (the node) with its users, through one Monte
Carlo trial. A slot is the scheduler's unit of time, and an interval is a run of its data symbols under one
design, or setting of the cancellers and beamformers. A window is the samples that pass the hardware together,
such as one OFDM symbol. A TX or RX chain is one antenna's transmitter or receiver, and ADC is
analog-to-digital converter. Beam pilots are those that the node sends through its precoder, on which it
trains its digital canceller.

Slots are computed many at once, as the rows of a batch (`Slots`), whose `data.slot` is the row of each
interval. `Signals` holds some of its windows, as arrays (windows, signals, n) of symbols or OFDM subcarriers.
`take` selects rows of a batch, `firsts` finds the first row of each group, and `sum_by` adds up each group.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fdlink.arrays import Complex, Symbols
from fdlink.link.slots import Slots
from fdlink.link.training import PilotObservation
from fdlink.link.transmit import Signals
from fdlink.numerics.batches import firsts, sum_by, take
from fdlink.waveform.modem import ErrorCounts


class Window(NamedTuple):
    """The arrays of one window. The first four are samples in √mW, (chains, samples).

    sent, radiated: into the TX chains, and out of their amplifiers.
    heard, cancelled: out of the ADCs, and out of the digital canceller.
    The others are the data symbols of the downlink (dl) and the uplink (ul), (streams, symbols).
    """

    sent: Symbols
    radiated: Symbols
    heard: Symbols
    cancelled: Symbols
    dl_sent: Symbols
    dl_equalised: Symbols
    ul_sent: Symbols
    ul_equalised: Symbols


class Training(NamedTuple):
    """The samples of one design's beam pilots, into the TX chains and out of the ADCs, (chains, samples)."""

    sent: Symbols
    heard: Symbols


class SampleRecorder:
    """An observer that keeps the windows and the number of data symbols of each interval of a slot.

    The simulator calls its `see_` methods with the batch, and `wants_signals` asks it for the samples too.
    """

    wants_signals = True

    def __init__(self) -> None:
        self.windows: defaultdict[int, list[Window]] = defaultdict(list)
        self.data_symbols: list[int] = []

    def see_signals(self, slots: Slots, row: int, signals: Signals) -> None:
        """Keep what the cell sends and receives in this recorder's slot, which is `row` of the batch."""
        data = slots.data
        layout = slots.layout
        waveform = signals.signal_chain.waveform
        own = np.flatnonzero(data.slot[signals.signal_chain.windows.interval] == row)
        if not len(own):
            return
        windows = take(signals.signal_chain.windows, own)
        sources = signals.sent[own]  # the downlink's streams, then the uplink's, then other cells' signals

        # `fixed` multiplies the symbols by a matrix that is constant in each interval, here the precoder.
        # `to_samples` transforms OFDM's subcarriers to the time domain.
        precoded = waveform.to_samples(waveform.fixed(data.beamformers.precoders.downlink, windows, sources))
        radiated = precoded
        # `tx_errors` is the noise and distortion that the TX chains add, or None if they are ideal.
        if signals.tx_errors is not None:
            radiated = precoded + waveform.to_samples(signals.tx_errors[own])
        heard = waveform.to_samples(signals.heard[own])
        cancelled = waveform.to_samples(signals.cancelled[own])
        # `waveform.stream` gives each window's samples as they go on the air, with any cyclic prefix.
        on_air = [waveform.stream(samples, windows) for samples in (precoded, radiated, heard, cancelled)]

        intervals = (windows.interval - firsts(data.slot)[row]).tolist()
        for index, (interval, *samples) in enumerate(zip(intervals, *on_air, strict=True)):
            symbols = np.s_[: layout.streams, : windows.samples[index]]
            # `live` says on which subcarriers each stream is sent. With a channel code, a stream may also
            # hold zeros, which are not QAM symbols and so count as not sent.
            is_sent = slots.live[windows.interval[index]].T & (sources[index][symbols] != 0)
            sent = np.where(is_sent, sources[index][symbols], 0)
            equalised = np.where(is_sent, signals.equalised[own[index]][symbols], 0)
            by_link = [each[link] for link in (layout.downlink, layout.uplink) for each in (sent, equalised)]
            self.windows[interval].append(Window(*samples, *by_link))

    @classmethod
    def see_slots(cls, observers: dict[int, Self], slots: Slots, counts: ErrorCounts | None) -> None:
        """Give each recorder, keyed by its slot's row, the number of data symbols in each interval."""
        # Intervals are cut into pieces, short enough for each channel gain to be a parabola in time. Each
        # piece has its number of data `symbols`.
        symbols = sum_by(slots.pieces.interval, slots.pieces.symbols)
        for row, recorder in observers.items():
            recorder.data_symbols = symbols[slots.data.slot == row].tolist()


def training_samples(pilots: PilotObservation, precoder: Complex, row: int) -> Training:
    """Return one row's samples from a batch of beam pilots, which were sent through `precoder`."""
    waveform = pilots.signal_chain.waveform
    # Each row of the batch is one interval.
    own = np.flatnonzero(pilots.signal_chain.windows.interval == row)
    windows = take(pilots.signal_chain.windows, own)
    sent = waveform.to_samples(waveform.fixed(precoder, windows, pilots.sources[own]))
    heard = waveform.to_samples(pilots.at_node[own])
    return Training(np.hstack(waveform.stream(sent, windows)), np.hstack(waveform.stream(heard, windows)))


def end_to_end(parts: Sequence[Symbols], rows: int) -> Symbols:
    """Join arrays along their second axis, into (rows, total length). Rows that a part lacks are zeros."""
    joined = np.zeros((rows, sum(part.shape[1] for part in parts)), np.complex64)
    start = 0
    for part in parts:
        end = start + part.shape[1]
        joined[: len(part), start:end] = part
        start = end
    return joined


def link_symbols(sent: Sequence[Symbols], equalised: Sequence[Symbols]) -> tuple[Symbols, Symbols]:
    """Join one link's windows, as sent and as equalised, into two arrays (streams, symbols).

    Windows in which the link is silent are left out, and so are the last streams if they are never sent.
    """
    used = [index for index, window in enumerate(sent) if window.any()]
    streams = max([int(np.flatnonzero(sent[index].any(axis=1))[-1]) + 1 for index in used], default=0)
    return (
        end_to_end([sent[index][:streams] for index in used], streams),
        end_to_end([equalised[index][:streams] for index in used], streams),
    )
