"""The receivers' equalisers: linear minimum mean square error (MMSE) at each user, and the node's combiner.

A cell is a full-duplex base station, called the node, and its users. All of its equalisers form one matrix W,
with a row for each spatial stream and a column for each receiving antenna, first of the node (its RX chains)
and then of its downlink users. The leading axes of every matrix are (batch, subcarriers), where the batch
holds independent stretches of time that are computed together.

A source is any signal that arrives: the downlink's streams, then the uplink's, and then interferers. The
`Layout` names the parts of the matrices with slices, such as `downlink` and `uplink` for each link's streams.
Its `rules.downlinks` lists the downlink users that are served, each with the slice of its `streams`, and
`rows_of` gives the slice of a user's antennas. `downlink_streams` and `uplink_streams` are counts. An
unbiased equaliser is scaled so that its own stream has a gain of 1.

`mmse_receiver(gains, noise, wanted)` returns the MMSE weights for the sources in the slice `wanted`, and
treats all other sources as interference.
"""

import numpy as np

from fdlink.analysis.rates import mmse_receiver
from fdlink.arrays import Complex, Real
from fdlink.link.layout import Layout
from fdlink.numerics.receivers import unbiased


def set_downlink_equalisers(layout: Layout, gains: Complex, noise: Real, equaliser: Complex) -> None:
    """Write each downlink user's unbiased MMSE equaliser into W, which is `equaliser`, in place.

    gains: the estimated gains from every source to every antenna, (batch, subcarriers, antennas, sources).
    noise: the noise power on each antenna, (batch, antennas).
    """
    for user in layout.rules.downlinks:
        antennas = layout.rows_of(user)
        user_gains = gains[..., antennas, :]
        weights = mmse_receiver(user_gains, noise[:, None, antennas], user.streams)
        unbiased(weights, user_gains[..., user.streams], out=equaliser[..., user.streams, antennas])


def outputs_in_subbands(layout: Layout, equaliser: Complex, gains: Complex) -> Complex:
    """Return W G when the uplink and the downlink have separate parts of the band (sub-band full duplex).

    Most of W is zero then: a receiver has only its own antennas, and the node only the uplink's subcarriers.

    gains: G, the gains from every source to every receiving antenna, as the coefficients (terms) of a
        polynomial in time, (batch, terms, subcarriers, antennas, sources).
    """
    assert layout.rules.subbands
    (uplink_band,) = layout.rules.subbands.uplink
    outputs = np.zeros((*gains.shape[:3], layout.streams, gains.shape[-1]), complex)
    for band, streams, antennas in (
        (slice(None), layout.downlink, layout.users_rx_slice),
        (slice(uplink_band.start, uplink_band.stop), layout.uplink, layout.node_rx_slice),
    ):
        weights = equaliser[:, None, band, streams, antennas]
        np.matmul(weights, gains[:, :, band, antennas], out=outputs[:, :, band, streams])
    return outputs


def adaptive_combiner(layout: Layout, gains: Complex, noise: Real) -> Complex:
    """Return the node's MMSE combiner for the latest channel estimate.

    The combiner's shape is (batch, subcarriers, uplink streams, RX chains).

    `gains` holds the estimated gains to the RX chains, from the downlink streams, then the uplink streams,
    and then any interferers. A tracking canceller, which is a digital self-interference canceller that adapts
    during the data, removes the downlink streams later. So with one, the combiner does not suppress them.
    """
    node_noise = noise[:, None, layout.node_rx_slice]
    if layout.hardware.tracking:
        return mmse_receiver(
            gains[..., layout.downlink_streams :], node_noise, slice(0, layout.uplink_streams)
        )
    return mmse_receiver(gains, node_noise, layout.uplink)
