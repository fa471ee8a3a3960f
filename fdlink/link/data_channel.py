"""The effective channel G during a slot's data, and the inter-carrier interference (ICI) that it causes.

G holds the gains, precoders included, from every source (a data stream, or another cell's signal) to every
receiving antenna of a cell. A cell is a full-duplex base station, called the node, and its users. `Cells` is
a batch of them whose matrices have the shapes of one `Layout`, and `Segments` gives the times of their data
in some slots, the scheduler's units of time.

That time is cut into pieces, in each of which G is a polynomial in time whose coefficients are called terms.
Under OFDM, each piece has its own equaliser, so the pieces must be shorter than the polynomial alone needs,
which is `SMOOTH_CYCLES` periods of the largest Doppler shift. The change of G within an OFDM symbol causes
ICI. On slow channels that lies far below the noise, and the SINR formulas then leave it out, which raises an
SINR by less than 0.01 dB.

Besides G (`gains`), an `EffectiveChannel` has `path`, the gains from the node's transmit (TX) chains that
their noise and distortion pass through. Its `noise` is each antenna's noise power, of which the node's own
transmission causes `own_noise`. `intake` is the noise that imperfect receive filters let in from the other
direction's sub-band, and `far_noise` that from weak cells. `inter_cell_power` is the power that the node
receives from other cells. `with_ici` marks the pieces whose ICI the formulas include, or is None if none is.
"""

import numpy as np

from fdlink.arrays import Complex, Flags
from fdlink.link.effective import EffectiveChannel, Precoders, effective_channel, ici_gains, terms_needed
from fdlink.link.inter_cell import Segments
from fdlink.link.layout import Layout
from fdlink.link.medium import Cells
from fdlink.numerics.algebra import band_powers, mean_power
from fdlink.numerics.batches import take
from fdlink.waveform.ofdm_ici import exceeds_negligible
from fdlink.waveform.pieces import SMOOTH_CYCLES, cut, subdivide


def data_channel(cells: Cells, precoders: Precoders, segments: Segments) -> EffectiveChannel:
    """Return the effective channel of some slots' data, in pieces short enough for one equaliser each."""
    layout = cells.layout
    channel = effective_channel(cells, precoders, segments, layout.configuration.settings.run.slot_symbols)
    if not layout.channels_vary_continuously or layout.waveform.cycles_per_piece >= SMOOTH_CYCLES:
        return channel
    # Only OFDM needs shorter pieces, and only OFDM has inter-carrier interference.
    channel = _shortened(layout, channel)
    with_ici = _ici_matters(layout, channel)
    return channel._replace(with_ici=with_ici if with_ici.any() else None)


def _shortened(layout: Layout, channel: EffectiveChannel) -> EffectiveChannel:
    """Return a channel in pieces of at most `cycles_per_piece` periods of the largest Doppler shift."""
    pieces = channel.pieces
    cycles = layout.waveform.cycles_per_piece
    # `coherences` says how fast each of the cell's channels changes.
    shorter = cut(pieces.start, pieces.start + pieces.length, layout.coherences, cycles)
    terms = min(terms_needed(layout, cycles), channel.gains.shape[1])
    # `cut` puts each new piece's old piece in `interval`, and `subdivide` fits the terms to the new pieces.
    parent = shorter.interval
    return channel._replace(
        pieces=shorter._replace(interval=pieces.interval[parent]),
        gains=subdivide(pieces, shorter, channel.gains, terms),
        path=subdivide(pieces, shorter, channel.path, terms),
        noise=channel.noise[parent],
        own_noise=channel.own_noise[parent],
        intake=take(channel.intake, parent),
        far_noise=take(channel.far_noise, parent),
        inter_cell_power=take(channel.inter_cell_power, parent),
        segment=take(channel.segment, parent),
    )


def _ici_matters(layout: Layout, channel: EffectiveChannel) -> Flags:
    """Return whether each piece's inter-carrier interference (ICI) could cost a stream 0.01 dB or more."""
    # The errors of impaired TX chains share a matrix with the ICI. Rounding in its products would depend on
    # its width, and so on whether another piece in the batch has ICI.
    if layout.hardware.impaired:
        return np.ones(len(channel.noise), bool)
    # Each term's rms over the band stands in for its gains, as if there were one subcarrier.
    rms_gains = np.sqrt(mean_power(channel.gains)).astype(complex)[:, :, None]
    # `ici_caused` gives the rms change of each gain within an OFDM symbol, which is the amplitude that leaks
    # to other subcarriers. `band_powers` adds up the sources' powers at each antenna.
    ici_power = band_powers(layout.waveform.ici_caused(rms_gains, channel.pieces))
    noise = channel.noise.copy()
    noise[:, layout.node_rx_slice] -= channel.own_noise  # The same choice must serve a node that is silent.
    return exceeds_negligible(ici_power, noise)


def counted_ici(layout: Layout, channel: EffectiveChannel, gains: Complex) -> Complex:
    """Return the ICI that the formulas include, as a new array of gains from independent unit-power noises.

    gains: some antennas and sources of the channel's G, (pieces, terms, subcarriers, antennas, sources).
    The result is (pieces, subcarriers, antennas, noises), and has no columns if no piece's ICI matters.
    """
    if channel.with_ici is None:
        return np.zeros((*gains[:, 0].shape[:-1], 0), complex)
    ici = ici_gains(layout, gains, channel.pieces)
    ici[~channel.with_ici] = 0
    return ici


def gains_without_ici(layout: Layout, channel: EffectiveChannel) -> Complex:
    """Return G less the part that `counted_ici` covers. The result may be G itself, so do not change it."""
    if channel.with_ici is None:
        return channel.gains
    gains = layout.waveform.without_ici(channel.gains, channel.pieces)
    gains[~channel.with_ici] = channel.gains[~channel.with_ici]
    return gains


def split_neglected_ici(layout: Layout, channel: EffectiveChannel, gains: Complex) -> tuple[Complex, Complex]:
    """Return some gains without the ICI that `counted_ici` leaves out, and the amplitude of that ICI.

    The ICI is listed under the subcarrier that it leaks from, with the power that all the others get from it.

    gains: (pieces, terms, subcarriers, antennas, sources), already without the ICI that is counted.
    The ICI is (pieces, subcarriers, antennas, sources), or has no columns. Do not change either result.
    """
    ici = layout.waveform.ici_caused(gains, channel.pieces)
    remaining = layout.waveform.without_ici(gains, channel.pieces)
    if channel.with_ici is not None:
        ici[channel.with_ici] = 0
        remaining[channel.with_ici] = gains[channel.with_ici]
    return remaining, ici
