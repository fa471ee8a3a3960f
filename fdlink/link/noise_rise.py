"""The interference on a base station's receive (RX) chains over their thermal noise, split by its source.

A cell is a base station, called the node, and its users. `Slots` is a batch of simulated time slots, each cut
into intervals with one set of precoders, and those into pieces, short enough for every channel gain to be a
parabola in time. Its `layout.downlink` is the slice of the node's own spatial streams. The powers here are
means over the RX chains and over the subcarriers of the uplink. They are taken after the self-interference
(SI) cancellers, and before the combiner, and are divided by any gain of the RX chains.

The RX chains add quantisation noise, distortion and phase noise, which grow with all that they receive. What
they would add if the node did not hear itself is a source of its own, the receiver. The rest is SI.

The extended formula is the SINR with the hardware's impairments. Its model, `slots.extension.extended`, holds
the channel gains of every sent signal, such as a stream, as the coefficients (terms) of orthonormal
polynomials in time. Its `errors` stand for distortion, phase noise and inter-carrier interference (ICI).
`row_powers` sums |x|² over the last axis.
"""

import numpy as np

from fdlink.arrays import Real
from fdlink.cancellers.weights import no_weights
from fdlink.link.data_channel import counted_ici
from fdlink.link.slots import Slots
from fdlink.numerics.algebra import mean, row_powers, total

# The sources are the SI, the other nodes on the same mast (sectors), the nodes on other masts (sites), the
# users of other cells, and the receiver. The middle three follow `Origin` in link/interferers.py.
SOURCES = ("si", "sectors", "sites", "users", "receiver")
_NODE = 0  # The node is the first of a cell's radios.


def interference_to_noise(slots: Slots) -> Real:
    """Return each source's interference-to-noise ratio, (pieces, SOURCES), in a network of several cells."""
    layout = slots.layout
    other_cells = slots.channel.inter_cell_power
    assert other_cells is not None, "the node has an uplink, and there are other cells"

    receiver: Real = np.zeros(len(other_cells))
    if layout.hardware.rx_impaired:
        reference = _without_si(slots) if layout.downlink_streams else slots
        # To save memory, `by_chunks` gives the function only some pieces of a very large batch at a time.
        receiver = reference.by_chunks(_added_by_node)
    si = np.zeros(len(other_cells))
    if layout.downlink_streams:
        si = np.maximum(slots.by_chunks(_added_by_node) - receiver, 0)

    thermal = slots.data.cells.node_noise[slots.pieces.interval]
    return np.column_stack([si, other_cells, receiver]) / thermal[:, None]


def _without_si(slots: Slots) -> Slots:
    """Return the slots at the node's antennas alone, with no path from its transmitter to its receiver.

    The node's streams are kept, with zero channel gains and the same bits per QAM symbol (`slots.bits`). The
    test symbols that measure the distortion are then the same with and without SI, so their sampling error
    cancels in the difference.
    """
    layout = slots.layout
    channel = slots.channel
    gains = channel.gains[..., layout.node_rx_slice, :].copy()
    gains[..., layout.downlink] = 0
    # `path` is the channel of the transmit (TX) chains' noise and distortion. `own_noise` is the part of
    # `noise` that the node causes, and `intake` only records the part that comes from the other sub-band.
    isolated = channel._replace(
        gains=gains,
        path=np.zeros_like(channel.path[..., layout.node_rx_slice, :]),
        noise=channel.noise[:, layout.node_rx_slice] - channel.own_noise,
        own_noise=np.zeros_like(channel.own_noise),
        intake=None,
    )

    beamformers = slots.data.beamformers
    no_canceller = no_weights(beamformers.precoders.downlink, layout.rx_chains)
    reference = Slots(slots.data._replace(beamformers=beamformers._replace(digital=no_canceller)), isolated)
    every_stream = slice(None)
    reference.modulate(every_stream, slots.bits)
    return reference


def _added_by_node(slots: Slots) -> Real:
    """Return the power that the node's transmitter and receiver add to an RX chain, (pieces,), in mW."""
    layout = slots.layout
    channel = slots.channel
    uplink_band = layout.listened_points(_NODE)  # indices on the frequency axis
    gains, errors, noise = slots.extension.extended.at(layout.node_rx_slice)
    rx_gain = _rx_power_gain(slots)[:, uplink_band]

    # The noise of the TX chains has the last columns, after those of the streams and of other cells.
    linear = total(row_powers(gains[:, :, uplink_band, :, channel.gains.shape[-1] :]), axis=1)
    if not layout.hardware.tracking:  # A digital canceller that adapts during the data removes the linear SI.
        linear += total(row_powers(gains[:, :, uplink_band, :, layout.downlink]), axis=1)

    # Other senders' ICI is among the errors, and would be there with an ideal and silent node too.
    # `counted_ici` returns the gains of the ICI that the formula includes for the given signals.
    others_ici = counted_ici(
        layout, channel, channel.gains[..., layout.node_rx_slice, layout.downlink_streams :]
    )
    all_errors = row_powers(errors) + row_powers(slots.extension.rx_distortion)
    distortion = all_errors[:, uplink_band] / rx_gain - row_powers(others_ici)[:, uplink_band]
    quantisation = noise[:, None] / rx_gain - channel.noise[:, None, layout.node_rx_slice]

    power = linear / rx_gain + np.maximum(distortion + quantisation, 0)
    return mean(mean(power, axis=1) + channel.own_noise, axis=1)


def _rx_power_gain(slots: Slots) -> Real:
    """Return the RX chains' power gain, (pieces, subcarriers, RX chains), with inf in place of 0."""
    layout = slots.layout
    gain = np.ones((len(slots.slot), layout.waveform.subcarriers, layout.rx_chains))
    if response := slots.measurement.response:  # There is none if the chains are linear.
        gain *= abs(response.gain[slots.span]) ** 2  # `span` is each piece's row of the measurement.
    return np.where(gain > 0, gain, np.inf)
