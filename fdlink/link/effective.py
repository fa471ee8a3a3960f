"""The effective channel: the gain from every stream to every receiving antenna of a cell.

A cell is a full-duplex base station, called the node, and its users. Its effective channel G combines the
propagation channels with the precoders and the analog canceller. Pilots, data and the SINR formulas all start
from it. Node k sends to its downlink users q with the precoder V_k, while its uplink users m send with V_m.
H_ab is the channel from b to a. The analog canceller C_k turns the self-interference channel H_kk into H̃ =
H_kk + C_k. So

    G = [[H̃ V_k,    H_km V_m],      at the node's RX chains
         [H_qk V_k, H_qm V_m]]      at the downlink users' antennas

Each column belongs to a source, an independent signal. Those of other cells add more columns. The node's TX
and RX chains are the transmit and receive paths of its antennas, and an input is any transmitting antenna.
The analog canceller has either taps, which copy the TX chains' outputs, or auxiliary transmitters of its own.

`Cells` is a batch that is computed together. Each row is one cell in one Monte Carlo trial, over one
interval: a run of symbols with the same precoders. The rows share a `Layout`, the shapes of their matrices,
and read their channels from the `medium`. An interval is cut into segments where other cells change what they
send, and those into pieces, which end where a channel jumps to a new random draw and are so short that G is a
parabola or a line in time. The terms are G's coefficients in Legendre polynomials, which `as_terms` finds
from as many values within the piece. Under OFDM, the bins are the subcarriers and then the oversampled FFT's
frequencies outside the band.

`take` selects rows of a batch, `repeat` copies each row for each of its pieces, and `firsts` finds the first
of each group of rows. `product` is the matrix product, `side_by_side` joins columns, and `band_powers` is
each row's power as a mean over the subcarriers. Inter-symbol interference (ISI) comes from multipath
components that arrive after the cyclic prefix.

`layout.coherences` describes how fast each channel changes. `layout.bands` cuts the subcarriers into slices,
and `by_chunks` applies a function to one slice at a time to save memory. `STRAIGHT_CYCLES` is the longest
piece that a line describes well enough, and `FRACTIONS_BY_TERMS` gives where in a piece the channel is read.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Flags, Integer, Real
from fdlink.channel.model import Instants
from fdlink.link.inter_cell import (
    Interferer,
    Segments,
    bits_by_interval,
    inter_cell,
    inter_cell_isi,
    power_by_origin,
)
from fdlink.link.interferers import (
    Interference,
    strongest_interference,
    white_noise,
)
from fdlink.link.layout import Layout
from fdlink.link.medium import Cells
from fdlink.link.subband_leakage import Intake, intake, on_uplink_band, with_leakage
from fdlink.numerics.algebra import band_powers, product, side_by_side
from fdlink.numerics.batches import repeat, take
from fdlink.numerics.chunks import by_chunks, cut_axis
from fdlink.waveform.modem import GAUSSIAN
from fdlink.waveform.pieces import (
    FRACTIONS_BY_TERMS,
    SMOOTH_CYCLES,
    STRAIGHT_CYCLES,
    Pieces,
    as_terms,
    cut,
)

_FREQUENCY_AXIS = 2  # of G and of the path


class Precoders(NamedTuple):
    """How a batch of cells transmits.

    canceller: the gains of the analog canceller's taps, (rows, delays, RX chains, TX chains).
    downlink: V_k, (rows, subcarriers, TX chains, downlink streams), in √mW.
    uplink: V_m, (rows, subcarriers, the uplink users' antennas, uplink streams), in √mW.
    """

    canceller: Complex
    downlink: Complex
    uplink: Complex


class EffectiveChannel(NamedTuple):
    """The signal model y = G s + path · e + n at every antenna of a cell, for each piece of time.

    gains: G, (pieces, terms, subcarriers, antennas, sources), in √mW. The sources s have unit power. They are
        the downlink's streams, then the uplink's, and then the interferers: any leakage of the uplink users
        into the downlink's sub-band, and the sources of other cells.
    path: (pieces, terms, bins, antennas, TX chains), the channel of the noise and distortion e that the
        node's TX chains radiate. It has no columns if they are ideal.
    noise: the power of n, (pieces, antennas), in mW. It holds the thermal noise, the inter-symbol
        interference, the noise of any auxiliary transmitters, and the `intake`.
    own_noise: (pieces, RX chains), the part of that power which the node's own transmission causes.
    inter_cell_bits: (intervals, interferers), the bits in each one's symbols. It is 0 for a silent one, and
        the marker `GAUSSIAN` for one that is modelled as Gaussian noise.
    intake: the noise that the receivers' finite selectivity lets in from the other sub-band, if any.
    far_noise: (pieces, RX chains), the part of `noise` from weak cells modelled as white noise, if any.
    inter_cell_power: (pieces, origins), the mean power on an RX chain in the uplink's band, from each
        origin: nodes on the same mast, other nodes, and other cells' users. It is None without an uplink, or
        with only one cell.
    with_ici: (pieces,), whether the SINR formulas include the inter-carrier interference (ICI) of each piece.
        It is None if they include it in no piece of the batch. Only link/data_channel.py sets it.
    segment: (pieces,), the number of the segment that each piece lies in.
    """

    pieces: Pieces
    gains: Complex
    path: Complex
    noise: Real
    own_noise: Real
    inter_cell_bits: Integer
    intake: Intake | None = None
    far_noise: Real | None = None
    inter_cell_power: Real | None = None
    with_ici: Flags | None = None
    segment: Integer | None = None

    @property
    def inter_cell_noise(self) -> Real:
        """The part of `noise` that comes from far cells or through the selectivity, (pieces, RX chains)."""
        pieces, rx_chains = self.own_noise.shape
        noise: Real = np.zeros((pieces, rx_chains))
        if self.intake:
            noise += self.intake.others[:, :rx_chains]
        if self.far_noise is not None:
            noise += self.far_noise
        return noise


class _OwnGains(NamedTuple):
    """`EffectiveChannel.gains` for a cell's own streams, and `EffectiveChannel.path`."""

    gains: Complex
    path: Complex


def effective_channel(
    cells: Cells, precoders: Precoders, segments: Segments, longest: float = math.inf
) -> EffectiveChannel:
    """Return the effective channel of a batch of cells, over each row's segments of time.

    longest: a number of symbols that no segment exceeds. It must not depend on the batch's other rows.
    """
    layout = cells.layout
    # SMOOTH_CYCLES is the longest piece, in periods of the largest Doppler shift.
    changing = [
        coherence for coherence in layout.coherences if layout.channels_vary_continuously or coherence.jumps
    ]
    pieces = cut(segments.start, segments.end, changing, SMOOTH_CYCLES)
    segment_of_piece = pieces.interval
    pieces = pieces._replace(interval=segments.interval[segment_of_piece])

    # From here on, each piece has a row of its own. A channel that drifts is read once for each term.
    cells = repeat(cells, pieces.interval)
    precoders = repeat(precoders, pieces.interval)
    doppler = max([coherence.doppler for coherence in layout.coherences], default=0.0)  # in cycles a symbol
    terms = terms_needed(layout, doppler * longest)
    offsets = pieces.length[:, None] * FRACTIONS_BY_TERMS[terms]  # in symbols after each piece's start

    # Only the downlink users listen on the subcarriers into which the uplink users leak.
    from_users = with_leakage(cells, precoders.uplink) if layout.rules.downlinks else precoders.uplink
    gains, path = _own_cell_gains(cells, precoders._replace(uplink=from_users), pieces.start, offsets)
    noise, own_noise = _own_cell_noise(cells, precoders)
    leakage_sources = from_users.shape[-1] - precoders.uplink.shape[-1]
    if leakage_sources:
        gains[..., layout.node_rx_slice, -leakage_sources:] = 0
    bits = np.full((pieces.interval[-1] + 1, leakage_sources), GAUSSIAN)
    channel = EffectiveChannel(pieces, gains, path, noise, own_noise, bits, segment=segment_of_piece)

    # The setting `run.interferers` may keep only the strongest other cells as sources. `unlisted` is then the
    # power of the rest.
    unlisted = None
    if layout.configuration.ranks_interferers:
        on_air = [segments.on_air[segment] for segment in segment_of_piece.tolist()]
        interference = strongest_interference(cells, on_air, Instants(pieces.start, offsets))
        channel = _with_strongest_cells(cells, channel, interference)
        unlisted = interference.unlisted
    elif layout.configuration.several_cells:
        channel = _with_all_cells(cells, channel, segments.interferers, segment_of_piece, offsets)
    return _with_intake(channel, intake(cells, channel.gains, precoders.downlink.shape[-1], unlisted))


def _with_strongest_cells(
    cells: Cells, channel: EffectiveChannel, interference: Interference
) -> EffectiveChannel:
    """Return a cell's own channel with the strongest other cells as sources, and the rest as white noise."""
    layout = cells.layout
    far_noise = white_noise(layout, interference.unlisted)
    bits = np.full((len(channel.inter_cell_bits), interference.gains.shape[-1]), GAUSSIAN)
    return channel._replace(
        gains=side_by_side(channel.gains, as_terms(interference.gains)),
        noise=channel.noise + far_noise,
        inter_cell_bits=np.hstack([channel.inter_cell_bits, bits]),
        far_noise=far_noise[:, layout.node_rx_slice],
        inter_cell_power=on_uplink_band(cells, interference.at_node.mT) if layout.uplink_streams else None,
    )


def _with_all_cells(
    cells: Cells, channel: EffectiveChannel, interferers: list[Interferer], segments: Integer, offsets: Real
) -> EffectiveChannel:
    """Return a cell's own channel with every other cell's sources.

    segments: (pieces,), the segment of each piece. offsets: (pieces, terms), when its channels are read.
    """
    gains_at_offsets, bits = inter_cell(cells, interferers, segments, channel.pieces.start, offsets)
    gains = as_terms(gains_at_offsets)
    noise = channel.noise
    if cells.medium.has_isi:
        noise = noise + inter_cell_isi(cells, interferers, segments)
    power = None
    if cells.layout.uplink_streams:
        power = on_uplink_band(cells, power_by_origin(cells, interferers, segments, gains))
    return channel._replace(
        gains=side_by_side(channel.gains, gains),
        noise=noise,
        inter_cell_bits=np.hstack([channel.inter_cell_bits, bits_by_interval(bits, channel.pieces)]),
        inter_cell_power=power,
    )


def _with_intake(channel: EffectiveChannel, taken_in: Intake | None) -> EffectiveChannel:
    """Return a channel whose noise includes what the receivers take in from the other sub-band."""
    if not taken_in:
        return channel
    noise = channel.noise + taken_in.others
    noise[:, : taken_in.own.shape[1]] += taken_in.own
    return channel._replace(noise=noise, own_noise=channel.own_noise + taken_in.own, intake=taken_in)


def terms_needed(layout: Layout, cycles: float) -> int:
    """Return how many terms describe G in pieces of at most so many periods of the largest Doppler shift."""
    if not layout.channels_vary_continuously:
        return 1
    # A single carrier gains little from a line. A digital canceller that tracks the self-interference removes
    # its slope, so its curvature is what remains and must be modelled.
    may_be_straight = layout.waveform.subcarriers > 1 and not layout.hardware.tracking
    return 2 if may_be_straight and cycles <= STRAIGHT_CYCLES else 3


def ici_gains(layout: Layout, gains: Complex, pieces: Pieces) -> Complex:
    """Return the inter-carrier interference (ICI) that some sources cause, as gains from white sources.

    gains: of those sources, (pieces, terms, subcarriers, antennas, sources).
    Returns a new array, (pieces, subcarriers, antennas, white sources), in √mW.

    Nine tenths of the ICI on a subcarrier come from the six subcarriers on either side. While every source
    fills the band, their gains are close to the subcarrier's own, which stand in for them. That is not
    true if the downlink and the uplink use separate sub-bands, so the ICI is then summed over the
    subcarriers.
    """
    ici = layout.waveform.ici_caused(gains, pieces)
    if layout.subband:
        return layout.waveform.spread_ici(ici)
    return ici


def _own_cell_gains(
    cells: Cells, precoders: Precoders, symbols: Integer, offsets: Real
) -> tuple[Complex, Complex]:
    """Return `EffectiveChannel.gains` for the cell's own streams, and `EffectiveChannel.path`.

    symbols: (rows,), the symbol at which each row's piece starts.
    offsets: (rows, terms), the times after that start at which its channels are read, in symbols.
    """
    # Under OFDM with block fading (`worth_sharing`), adjacent rows are often equal, and are computed once.
    if cells.worth_sharing:
        is_new = _differs_from_previous_row(cells, precoders, symbols)
        if not is_new.all():
            new_cells = take(cells, is_new)
            gains, path = _precode(new_cells, take(precoders, is_new), symbols[is_new], offsets[is_new])
            latest_new = is_new.cumsum() - 1
            return gains[latest_new], path[latest_new]
    return _precode(cells, precoders, symbols, offsets)


def _precode(cells: Cells, precoders: Precoders, symbols: Integer, offsets: Real) -> _OwnGains:
    """Compute `_own_cell_gains` for every row. H is far larger than G, so a large H is read in chunks."""
    layout = cells.layout
    bands = layout.bands
    # The hardware is `impaired` if its TX chains add any noise, distortion or phase noise. Those reach beyond
    # the band, so their path is kept on every bin.
    if layout.tx_chains and layout.hardware.impaired:
        bands = [slice(0, layout.waveform.bins)]

    def for_rows(rows: slice) -> _OwnGains:
        inputs = take(cells, rows), take(precoders, rows), symbols[rows], offsets[rows]
        return by_chunks(partial(_precode_band, *inputs), bands, axis=_FREQUENCY_AXIS)

    entries_each = offsets.shape[1] * bands[-1].stop * layout.all_rx_antennas * layout.all_tx_antennas
    chunks = cut_axis(len(symbols), entries_each)
    if len(chunks) == 1 and len(bands) == 1:
        return _precode_band(cells, precoders, symbols, offsets, bands[0])
    return by_chunks(for_rows, chunks)


def _precode_band(
    cells: Cells, precoders: Precoders, symbols: Integer, offsets: Real, band: slice
) -> _OwnGains:
    """Compute `_own_cell_gains` on some subcarriers, or on all the bins."""
    channels, path = _cancelled_channels(cells, precoders.canceller, symbols, offsets, band)
    layout = cells.layout
    downlink_streams = precoders.downlink.shape[-1]
    uplink_streams = precoders.uplink.shape[-1]

    gains = np.empty((*channels.shape[:-1], downlink_streams + uplink_streams), complex)
    if downlink_streams:
        from_node = channels[..., layout.node_tx_slice]
        product(from_node, precoders.downlink[:, None, band], out=gains[..., :downlink_streams])
    if uplink_streams:
        from_users = channels[..., layout.users_tx_slice]
        product(from_users, precoders.uplink[:, None, band], out=gains[..., downlink_streams:])
    return _OwnGains(gains, path)


def _cancelled_channels(
    cells: Cells, taps: Complex, symbols: Integer, offsets: Real, band: slice
) -> tuple[Complex, Complex]:
    """Return the terms of the cell's matrix with H̃ in place of H_kk, and `EffectiveChannel.path`."""
    layout = cells.layout
    waveform = layout.waveform
    tuner = layout.hardware.analog_canceller
    impaired_chains = layout.tx_chains if layout.hardware.impaired else 0
    bins = max(band.stop, waveform.subcarriers)
    channels = as_terms(cells.medium.channels(cells, cells, symbols, offsets, bins, band))

    if tuner.auxiliary:
        # Auxiliary transmitters are fed the ideal signal, so they cancel none of the noise and distortion.
        path = channels[..., :impaired_chains].copy()
        channels = channels[:, :, : waveform.subcarriers]
    else:
        # Taps sample the amplifiers' outputs. This view therefore takes in the canceller that is added below.
        path = channels[..., :impaired_chains]

    if np.count_nonzero(taps):
        # The canceller does not drift, so it adds to the constant term alone.
        channels[:, 0, :, layout.node_rx_slice, layout.node_tx_slice] += canceller_response(
            layout, taps, band
        )
    return channels[:, :, : waveform.subcarriers], path


def canceller_response(layout: Layout, taps: Complex, band: slice) -> Complex:
    """Return the analog canceller C_k on some bins, (rows, bins or 1, RX chains, TX chains).

    taps: as `Precoders.canceller`. Auxiliary transmitters have a gain for each subcarrier, and no others.
    """
    tuner = layout.hardware.analog_canceller
    if tuner.auxiliary:
        return taps[:, band]
    return tuner.response(taps, layout.waveform.frequencies_hz[band])


def _differs_from_previous_row(cells: Cells, precoders: Precoders, symbols: Integer) -> Flags:
    """Return whether each row's channels or precoders differ from those of the row before it."""
    blocks = cells.blocks(symbols)  # numbers that identify each row's block of fading
    same_channels_follow = (blocks[1:] == blocks[:-1]).all(axis=1)
    differs = np.ones(len(symbols), bool)
    for row in np.flatnonzero(same_channels_follow):
        differs[row + 1] = any(field[row].tobytes() != field[row + 1].tobytes() for field in precoders)
    return differs


def _own_cell_noise(cells: Cells, precoders: Precoders) -> tuple[Real, Real]:
    """Return `EffectiveChannel.noise` without other cells, and `EffectiveChannel.own_noise`."""
    layout = cells.layout
    hardware = layout.hardware
    noise = cells.noise
    own_noise = np.zeros((len(noise), layout.rx_chains))

    if hardware.analog_canceller.auxiliary and hardware.relative_tx_noise:
        auxiliary_precoder = precoders.canceller @ precoders.downlink
        own_noise += hardware.auxiliary_noise_power(auxiliary_precoder)
        noise[:, layout.node_rx_slice] += own_noise

    if cells.medium.has_isi:
        isi = own_cell_isi(cells, precoders.downlink, precoders.uplink)
        noise += isi.sum(axis=-1)
        own_noise += isi[:, layout.node_rx_slice, layout.node_tx_slice].sum(axis=-1)
    return noise, own_noise


def own_cell_isi(cells: Cells, precoder: Complex, uplink_precoder: Complex) -> Real:
    """Return the inter-symbol interference from a cell's own inputs, (rows, antennas, inputs), in mW."""
    input_powers = np.hstack([band_powers(precoder), band_powers(uplink_precoder)])
    # If just a few of the subcarriers are evaluated, `input_weights` corrects the mean over them for the
    # exact widths of any sub-bands. It is 1 otherwise.
    input_powers *= cells.layout.input_weights
    return cells.medium.isi_gains(cells, cells) * input_powers[:, None]
