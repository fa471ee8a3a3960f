"""The uplink as it would be if its full-duplex base station, called the node, did not transmit.

This is the reference of the result `ul_loss_db`, the SINR that the uplink loses to full duplex. A batch of
slots (`Slots`), which are the scheduler's units of time, is evaluated again as a half-duplex uplink. The
slots keep their channels, the users' precoders and constellations, the other cells and the receiver's
hardware. The combiner is chosen without self-interference (SI), from channel state information of the same
quality and age as the actual combiner's.

A piece is a short run of a slot's data symbols, in which every gain is a parabola in time. The effective
channel holds the gains from each source to each antenna, precoders included. The sources are the downlink's
spatial streams, then the uplink's, and then other cells' signals. The node's antennas, its RX chains, come
first. The `layout` gives the sizes of these parts and slices for them. Slicing an axis with `:0` leaves it
empty, which removes a part.

A cell is one node and its users, and `Cells` is a batch of them. `Beamformers` has the node's cancellers,
precoders and combiner. `slots.data` has these inputs of the slots. `rx_distortion` is the gains of the
distortion that the RX chains themselves add.
"""

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.cancellers.weights import no_weights
from fdlink.link.allocation import allocate
from fdlink.link.design import Beamformers
from fdlink.link.effective import EffectiveChannel, Precoders
from fdlink.link.medium import Cells
from fdlink.link.slots import Slots
from fdlink.numerics.algebra import band_powers, total


def with_node_silent(slots: Slots) -> Slots:
    """Return the uplink of some full-duplex slots, with the node's transmitter turned off."""
    data = slots.data._replace(
        cells=_uplink_only(slots.data.cells),
        beamformers=_uplink_beamformers(slots.data.beamformers),
        estimate=None,
    )
    silent = Slots(data, _uplink_channel(slots))
    # Every stream that remains keeps its bits per symbol.
    all_streams = slice(None)
    silent.modulate(all_streams, slots.bits[:, slots.layout.downlink_streams :])

    if slots.data.estimate:  # from demodulation pilots, and None with no pilots
        silent.estimated_gains = _estimate_without_si(slots, silent)
    return silent


def _uplink_only(cells: Cells) -> Cells:
    """Return the same cells without their downlink users."""
    layout = cells.layout
    # Each row of `radios` lists a cell's node, its downlink users (one for each entry of `rules.downlinks`)
    # and its uplink users.
    downlink_users = slice(1, 1 + len(layout.rules.downlinks))
    radios = np.delete(cells.radios, downlink_users, axis=1)
    cell, *users = radios[0].tolist()
    # An allocation is the set of users served, here with an empty tuple for the downlink's. `subband` is
    # whether the uplink has only part of the band.
    allocation = allocate(layout.configuration, cell, (), tuple(users), subband=layout.subband)
    # `levels` holds the powers, the noise and the path losses of the same radios.
    levels = np.delete(cells.levels, downlink_users, axis=1)
    return cells._replace(layout=allocation.layout, radios=radios, levels=levels)


def _uplink_beamformers(actual: Beamformers) -> Beamformers:
    """Return the settings of a node that has no downlink streams, and so no digital canceller."""
    taps, downlink, uplink = actual.precoders  # the analog canceller's gains, and the two precoders
    return actual._replace(
        precoders=Precoders(taps[..., :0], downlink[..., :0, :0], uplink),
        digital=no_weights(downlink, rx_chains=actual.combiner.shape[-1]),
        # `without_si` holds the combiner for a silent node, and the impairments that it allows for.
        combiner=actual.without_si.combiner,
        hardware_noise=actual.without_si.hardware_noise,
    )


def _uplink_channel(slots: Slots) -> EffectiveChannel:
    """Return the effective channel to the node's RX chains, from every source but the node itself."""
    channel = slots.channel
    rx_chains = slots.layout.node_rx_slice
    return channel._replace(
        pieces=slots.pieces,  # Unlike `channel.pieces`, these count no pilots as data symbols.
        gains=channel.gains[..., rx_chains, slots.layout.downlink_streams :],
        path=channel.path[..., rx_chains, :0],  # the channel of the noise that the node's TX chains add
        noise=channel.noise[:, rx_chains] - channel.own_noise,  # less the noise that the node causes
        own_noise=np.zeros_like(channel.own_noise),
        intake=None,  # the noise that imperfect receive filters let in from the downlink's sub-band
    )


def _estimate_without_si(slots: Slots, silent: Slots) -> Complex:
    """Return the channel estimate that the same pilots would give a silent node, as `estimated_gains`.

    A least-squares estimate's error is proportional to the noise on its pilots. So the actual error on each
    RX chain is scaled to the noise that the silent node has there.
    """
    layout = slots.layout
    rx_chains = layout.node_rx_slice
    uplink = layout.uplink

    def uplink_error(part: Slots) -> Complex:
        # `extension.extended` is the signal model with the hardware's impairments (distortion and phase
        # noise). `true_gains` has one value for each piece, as a receiver with an exact channel estimate
        # would use.
        true_gains = layout.waveform.gains_for_equaliser(part.extension.extended.gains, part.pieces)
        return part.estimated_gains[..., rx_chains, uplink] - true_gains[..., rx_chains, uplink]

    # `by_chunks` applies a function to a few pieces at a time if the slots are very large.
    error = slots.by_chunks(uplink_error)
    scale = np.sqrt(silent.by_chunks(_noise_on_pilots) / slots.by_chunks(_noise_on_pilots))

    estimate = silent.estimated_gains.copy()
    estimate[..., : layout.uplink_streams] += scale[:, None, :, None] * error
    return estimate


def _noise_on_pilots(slots: Slots) -> Real:
    """Return the power of all but the cell's own streams on each RX chain, (pieces, chains), in mW."""
    layout = slots.layout
    # `errors` holds the gains from white sources that stand for distortion and phase noise.
    gains, errors, noise = slots.extension.extended
    # `band_powers` is each antenna's mean power over the subcarriers. `total` adds up an axis.
    other_sources = total(band_powers(gains[..., layout.streams :]), axis=1)
    power = (noise + band_powers(errors) + other_sources)[:, layout.node_rx_slice]
    return power + band_powers(slots.extension.rx_distortion)
