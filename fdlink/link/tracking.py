"""Start a tracking digital canceller on some slots' data, and measure the self-interference (SI) it left.

A tracking canceller adapts during the data, after subtracting its hard decisions on the uplink's QAM symbols.
It belongs to the node, the full-duplex base station, and is given only what the node's receiver knows
(`UplinkReceiver`). The true SI is used afterwards, to tell the closed-form SINR how much of it was left.

`Slots` is a batch of slots, the scheduler's units of time. An interval is a run of a slot's symbols with one
set of precoders and one channel estimate. Its pieces are so short that each gain, the complex amplitude from
a stream through its precoder and the channel to a receiving antenna, is a parabola in time. The `layout`
names parts of the matrices of gains with slices, such as `downlink` for the node's own streams, which come
before the uplink's. `downlink_streams`, `uplink_streams` and `streams` are counts.
"""

import numpy as np

from fdlink.arrays import Integer, Real
from fdlink.cancellers.kinds import make_canceller
from fdlink.cancellers.protocol import Tracker, UplinkReceiver
from fdlink.link.slots import Slots


def start_tracking(slots: Slots, interleaver: Integer) -> Tracker | None:
    """Return the tracker for a batch of slots, or None if the node does not track or is not in full duplex.

    interleaver: (intervals, streams, subcarriers), the order in which each stream fills its subcarriers.
    """
    layout = slots.layout
    if not (layout.hardware.tracking and layout.downlink_streams and layout.uplink_streams):
        return None

    uplink = slice(layout.downlink_streams, None)
    at_node = np.s_[..., layout.node_rx_slice, : layout.streams]
    receiver = UplinkReceiver(
        pieces=slots.pieces,
        combiner=slots.equaliser[..., uplink, layout.node_rx_slice],
        interleaver=np.ascontiguousarray(interleaver[:, uplink]),
        downlink_sent=slots.live[..., layout.downlink],  # on which subcarriers each stream is sent
        held_gains=slots.estimated_gains[at_node],  # the channel estimate, constant in each piece
        # This returns that estimate as the coefficients of each piece's parabola in time.
        moving_gains=lambda pieces: slots.estimated_terms(pieces)[at_node],
    )
    return make_canceller(layout.waveform, layout.hardware).tracker(receiver)


def add_residual_si(tracker: Tracker, slots: Slots, sums: Real) -> None:
    """Add the energy of the SI that a tracker left to `sums`, (slots, subcarriers, streams), in place."""
    layout = slots.layout
    # These are the true gains through the radio's imperfect amplifiers and mixers, after the digital
    # canceller has subtracted the SI that it learnt in training, and before the tracker subtracts more.
    true_si = slots.extension.extended.gains[..., layout.node_rx_slice, layout.downlink]
    # The energies are by interval, and `data.slot` is the slot of each interval.
    np.add.at(sums[..., layout.downlink_streams :], slots.data.slot, tracker.residual_energy(true_si))
