"""Pilots through the same channels and hardware as data, and what least squares makes of them."""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Symbols
from fdlink.link.chain import Chain
from fdlink.link.medium import Cells, EffectiveChannel, Precoders, Segments, effective_channel
from fdlink.numerics.algebra import diagonal, mean, row_powers, side_by_side
from fdlink.numerics.batches import firsts
from fdlink.units import from_db
from fdlink.waveform.digital_canceller import DigitalCanceller
from fdlink.waveform.modem import draw_symbols


class PilotObservation(NamedTuple):
    """sent: (streams, n), the same in every row. received: (rows, antennas, n), after the node's RX chains."""

    channel: EffectiveChannel
    chain: Chain
    sources: Symbols
    sent: Symbols
    received: Symbols

    def gains(self) -> Complex:
        """The least-squares gain from each stream to each antenna, (rows, subcarriers, antennas, streams)."""
        return self.chain.waveform.estimate(self.sent, self.received)

    def misfit(self, gains: Complex) -> Complex:
        """The root of the covariance that those gains leave unexplained, the hardware's noise included."""
        return self.chain.waveform.misfit(self.sent, self.received, gains)


class ReceiverEstimate(NamedTuple):
    """What a slot's pilots tell the receivers, each (rows, subcarriers, antennas, ...).

    gains: from every source. Those from other cells are taken as known. misfit: `PilotObservation.misfit`.
    """

    gains: Complex
    misfit: Complex


def send_pilots(
    cells: Cells,
    precoders: Precoders,
    segments: Segments,
    live: tuple[bool, ...],
    keys: Integer,
    digital: DigitalCanceller | None = None,
) -> PilotObservation:
    """Send pilots on the live streams. Every row has the same ones, and for as long."""
    layout, channel = cells.layout, effective_channel(cells, precoders, segments)
    waveform, pieces = layout.waveform, channel.pieces
    windows = waveform.windows(pieces, keys, longest=2**40)
    chain = Chain(waveform, layout.hardware, pieces, windows)
    sent = waveform.pilots(live, windows.samples.item(0))
    bits = np.zeros((len(keys), channel.gains.shape[-1]), np.int64)
    bits[:, len(sent) :] = channel.inter_cell_bits
    sources = draw_symbols(bits, windows.samples, windows.keys, waveform.width(windows))
    sources[:, : len(sent), : sent.shape[1]] = sent

    node, users = chain.hear(channel, precoders.downlink, sources)
    if node.size:
        node, _ = chain.digitise(node, None)
    if digital:
        chain.cancel(node, digital, sources)
    return PilotObservation(
        channel, chain, sources, sent, np.concatenate([node, users], axis=1)[..., : sent.shape[1]]
    )


def each_antenna(cells: Cells, canceller: Complex | None, symbols: Integer) -> Precoders:
    """Precoders that give each input a stream of its own, with each radio's power shared evenly.

    Where the node hears itself, it turns down until its strongest RX chain is at `si_pilot_dbm`.
    """
    layout, configuration = cells.layout, cells.layout.configuration
    powers = np.empty((len(symbols), layout.waveform.subcarriers, layout.inputs))
    for place, inputs in layout.senders:
        powers[..., inputs] = configuration.power[cells.radios[:, place, None, None]] / (
            inputs.stop - inputs.start
        )
    if canceller is None:
        canceller = np.zeros((len(symbols), 1, layout.chains, layout.tx), complex)
    if layout.chains and layout.tx:
        stated = configuration.settings.training.si_pilot_dbm
        residual = cells.medium.channels(cells, cells, symbols)[:, 0] + canceller
        strongest = np.maximum(mean(row_powers(residual), axis=1).max(axis=1), 1e-300)[:, None, None]
        powers = np.minimum(
            powers, (configuration.threshold if stated is None else from_db(stated)) / strongest
        )
    amplitudes = np.sqrt(powers)
    return Precoders(
        canceller, diagonal(amplitudes[..., : layout.tx]), diagonal(amplitudes[..., layout.tx :])
    )


def estimate_channels(cells: Cells, precoders: Precoders, segments: Segments, keys: Integer) -> Complex:
    """Ĥ from every input to every antenna, from pilots through `each_antenna`. It leaves the taps out."""
    layout = cells.layout
    gains = send_pilots(cells, precoders, segments, (True,) * layout.inputs, keys).gains()
    amplitudes = side_by_side(precoders.downlink.diagonal(0, -2, -1), precoders.uplink.diagonal(0, -2, -1))
    channels = gains / amplitudes[..., None, :].real
    channels[..., : layout.chains, : layout.tx] -= precoders.canceller
    return channels


def refresh(
    cells: Cells,
    precoders: Precoders,
    segments: Segments,
    live: tuple[bool, ...],
    keys: Integer,
    digital: DigitalCanceller,
) -> ReceiverEstimate:
    """The receivers' estimate from a slot's pilots."""
    heard = send_pilots(cells, precoders, segments, live, keys, digital)
    gains, channel = heard.gains(), heard.channel
    others = channel.gains[firsts(channel.pieces.interval), 0, ..., len(live) :]
    return ReceiverEstimate(side_by_side(gains, others), heard.misfit(gains))
