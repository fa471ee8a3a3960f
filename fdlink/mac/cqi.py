"""The delay between a receiver's measurement of the SINR and the sender's use of it for link adaptation.

A channel quality indicator (CQI) here is the SINR of a stream on each subcarrier in each part of a slot.
It is not quantised. A receiver measures it in the slots in which its user is served. The sender knows
what kind of slot it schedules, so it keeps the reports of each kind apart (`SlotKind`).

The setting `coding.cqi_delay_s` gives the delay. A slot is the scheduler's unit of time, and its parts
are equal spans of its data. A stream is one spatial layer. Times are counted in symbol periods. `Slots` is a
batch of slots that are computed together, with their channels and the receivers' channel estimates. In it, an
interval is the consecutive data symbols that share one channel estimate and equaliser, and it is cut into
pieces that are short enough for each channel gain to be a parabola in time.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Integer, Real
from fdlink.channel.coherence import first_symbol
from fdlink.link.slots import Slots
from fdlink.mac.sinr_prediction import part_times
from fdlink.numerics.batches import firsts


class SlotKind(NamedTuple):
    """What the scheduler decides about a slot that changes the SINR on the same channel.

    subband: whether the uplink and the downlink each put their power on their own part of the band.
    both_directions: whether the base station sends and receives at once, and so has self-interference.
    """

    subband: bool
    both_directions: bool


class CqiTiming(NamedTuple):
    """The times of a batch of slots, in symbols.

    deadline: (slots,), each slot's start less the CQI delay. Only what was measured by then may be used.
    measured_at: (slots, parts), when the receiver has the SINR of each part.
    kind: that of all these slots. Only reports from slots of the same kind may be used.
    densities: (slots, users), the power density of each uplink user that has resource blocks of its own,
        stated as the mW that the whole band would have at that density. It may change with the number of
        blocks, and is 1 for any other user.
    """

    deadline: Integer
    measured_at: Real
    kind: SlotKind
    densities: Real


def cqi_timing(slots: Slots) -> CqiTiming | None:
    """Return when each slot is measured and how old its CQI must be, or None if the CQI is instant."""
    # The layout is what the batch's slots share, and its configuration has the simulation's settings. The
    # delay is rounded up to whole symbols.
    configuration = slots.layout.configuration
    delay = first_symbol(configuration.settings.coding.cqi_delay_s * configuration.symbol_rate)
    if not delay:
        return None
    slot_symbols = configuration.settings.run.slot_symbols
    measured_at = part_times(slots)  # the middle of each part
    slot_start = np.floor(measured_at[:, 0]).astype(np.int64) // slot_symbols * slot_symbols

    # The channel estimate is None if the true channel is used. Its `pilots` are the times of the pilots
    # that lie among each interval's data.
    estimate = slots.data.estimate
    if estimate and estimate.pilots.size:
        # OFDM's demodulation pilots are spread through the slot, and every part's estimate needs the last.
        piece, _ = slots.parts  # the piece that holds the middle of each part
        last_pilot = estimate.pilots.max(axis=1)[slots.pieces.interval[piece]]
        measured_at = np.maximum(measured_at, last_pilot)
    kind = SlotKind(slots.layout.subband, both_directions=slots.layout.has_si)
    return CqiTiming(slot_start - delay, measured_at, kind, _densities(slots))


def _densities(slots: Slots) -> Real:
    """Return `CqiTiming.densities`, as they are in the first interval of each slot."""
    layout = slots.layout
    # `slots.bits`, the streams' modulation orders, has a row for each slot.
    densities = np.ones((len(slots.bits), len(layout.user_streams)))
    blocks = slots.data.beamformers.uplink_blocks
    if blocks:
        # The downlink users come first. `data.slot` is each interval's slot, and `firsts` finds the first
        # interval of each slot.
        densities[:, len(layout.rules.downlinks) :] = blocks.density[firsts(slots.data.slot)]
    return densities


class _Measurement(NamedTuple):
    """sinrs: (parts, subcarriers, streams). times: (parts,), the symbol by which each part was measured."""

    sinrs: Real
    times: Real


class CqiReports:
    """One user's measurements of one kind of slot: those under way, and the latest that have arrived.

    In this example a slot has two parts, and only the first part of the second slot is old enough:

    >>> reports = CqiReports(streams=1)
    >>> reports.measure(np.full((2, 1, 1), 10.0), times=np.array([250, 750]))
    >>> reports.measure(np.full((2, 1, 1), 40.0), times=np.array([1250, 1750]))
    >>> reports.latest(deadline=1500).ravel()
    array([40., 10.])
    """

    def __init__(self, streams: int) -> None:
        self._streams = streams
        self._in_transit: deque[_Measurement] = deque()
        self._arrived = np.zeros(0)

    def measure(self, sinrs: Real, times: Real) -> None:
        """Record a slot's SINRs, (parts, subcarriers, streams), and when each part was measured."""
        if not self._arrived.size:
            self._arrived = np.zeros((*sinrs.shape[:2], self._streams))
        self._in_transit.append(_Measurement(sinrs.copy(), times))

    def latest(self, deadline: float) -> Real:
        """Return a copy of the last SINRs measured by the symbol `deadline`, (parts, subcarriers, streams).

        A stream that has never been reported has an SINR of 0. Call `measure` at least once before this.
        """
        while self._in_transit:
            sinrs, times = self._in_transit[0]
            old_enough = times <= deadline
            if not old_enough.any():
                break
            # A stream that was not sent was not measured, so its earlier report stays in use.
            measured = old_enough[:, None, None] & sinrs.any(axis=1, keepdims=True)
            np.copyto(self._arrived[..., : sinrs.shape[-1]], sinrs, where=measured)
            if not old_enough.all():
                break
            self._in_transit.popleft()
        return self._arrived.copy()
