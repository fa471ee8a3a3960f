"""What other cells radiate, and the gains with which it reaches a cell through every channel matrix.

A cell is a full-duplex base station, called the node, and its users. A source is a spatial stream, or a
Gaussian signal that stands for a transmitter's noise and distortion. An input is a transmitting antenna, and
the node's antennas are called its TX and RX chains. Each other cell has a fixed block of `sources_per_cell`
columns among the gains. The setting `run.interferers` is an approximation (link/interferers.py) in which only
the strongest cells have columns, and the power of the rest, called `unlisted`, counts as white noise. A
`CellOnAir` describes a cell for that approximation, with a `Sender` for each radio: its precoder, and the rms
of its independent noise on each antenna.

`Cells` is a batch that is computed together. Each row is one cell in one Monte Carlo trial. The rows share a
`Layout`, the shapes of their matrices, and read their channels from the `medium`. An interval is a run of
symbols with the same precoders. It is cut into segments where other cells change what they send, and those
into pieces, which are short enough for each gain to be a parabola in time, whose coefficients are its terms.
A radio's place is its index among its cell's radios.

In sub-band full duplex, the two directions use separate subcarriers. Leakage is the noise that an uplink user
then radiates into the downlink's sub-band, and `on_uplink_band` gives the mean power that falls in the
uplink's.

`take` selects rows of a batch, and `firsts` finds the first of each group of rows. `row_powers` is each row's
squared norm, `mean_power` averages |entry|² over the subcarriers, `total` is a sum, and `cut_axis` cuts a
large batch into chunks. An `Origin` is a kind of interferer: another node on the same mast, any other node,
or a user. Inter-symbol interference (ISI) comes from paths that arrive after the cyclic prefix.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.channel.model import Instants
from fdlink.link.interferers import (
    CellOnAir,
    Origin,
    Sender,
    origins,
    strongest_interference,
)
from fdlink.link.medium import Cells
from fdlink.link.subband_leakage import on_uplink_band
from fdlink.numerics.algebra import (
    block_diagonal,
    mean,
    mean_power,
    row_powers,
    side_by_side,
    total,
)
from fdlink.numerics.batches import firsts, take
from fdlink.numerics.chunks import cut_axis
from fdlink.waveform.pieces import (
    Pieces,
)

_NODE = 0  # the node's place among a cell's radios


class InterCellSources(NamedTuple):
    """What a batch of cells radiates, as other cells receive it.

    streams, errors: the gains to the node's TX chains from its streams, and from its noise and distortion.
    from_users: the gains to the uplink users' antennas, from their streams and then from their leakage.
    All three are (rows, subcarriers, antennas, sources), in √mW. White `errors` have only one subcarrier.
    bits: (rows, sources), the bits in each source's symbols. It is 0 for a silent source, and negative for a
        Gaussian one.
    """

    cells: Cells
    streams: Complex
    errors: Complex
    from_users: Complex
    bits: Integer

    @property
    def precoder(self) -> Complex:
        """The gains from all the sources to all the inputs, (rows, subcarriers, inputs, sources)."""
        errors = np.broadcast_to(self.errors, (*self.streams.shape[:-1], self.errors.shape[-1]))
        return block_diagonal(side_by_side(self.streams, errors), self.from_users)

    @property
    def input_powers(self) -> Real:
        """The power on each input, (rows, subcarriers, inputs), in mW."""
        from_node = row_powers(self.streams) + row_powers(self.errors)
        return np.concatenate([from_node, row_powers(self.from_users)], axis=-1)

    def on_air(self) -> CellOnAir:
        """Return what each radio sends, for a batch of one row."""
        layout = self.cells.layout
        first_user_source = self.bits.shape[1] - self.from_users.shape[-1]
        user_bits = self.bits[0, first_user_source:]
        inputs_are_fed = mean_power(self.from_users[0]) > 0  # by each source
        radios = self.cells.radios[0, [place for place, _ in layout.senders]]
        senders = []
        for place, inputs in layout.senders:
            if place == _NODE:
                senders.append(self._node_on_air())
                continue
            own_inputs = slice(inputs.start - layout.tx_chains, inputs.stop - layout.tx_chains)
            own = self.from_users[0, :, own_inputs]
            is_stream = inputs_are_fed[own_inputs].any(axis=0) & (user_bits > 0)
            leakage = np.sqrt(row_powers(own.compress(user_bits < 0, axis=-1)))
            senders.append(Sender(own.compress(is_stream, axis=-1), leakage))

        first_inputs = [inputs.start for _, inputs in layout.senders]
        powers = np.add.reduceat(self.input_powers[0].T, first_inputs)
        # If only a few frequencies stand for all the subcarriers, the weights turn a mean over those
        # frequencies into one over the band.
        return CellOnAir(senders, radios, powers, powers.mean(axis=1) * layout.input_weights[first_inputs])

    def _node_on_air(self) -> Sender:
        """Return what the node of the first row sends."""
        hardware = self.cells.layout.hardware
        streams = self.streams[0].compress(self.bits[0, : self.streams.shape[-1]] > 0, axis=-1)
        chains_shape = streams.shape[:-1]
        # Nonlinear distortion and the oscillator's phase noise are correlated between chains.
        if hardware.tx_is_nonlinear or hardware.oscillator.variance:
            return Sender(side_by_side(streams, self.errors[0]), np.zeros(chains_shape))
        return Sender(streams, np.broadcast_to(np.sqrt(row_powers(self.errors[0])), chains_shape))


class Interferer(NamedTuple):
    """A batch of other cells' transmissions that have one layout, and where each of them is received.

    segment: (rows,), the index of the segment during which it is received.
    source: (rows,), the first of the columns that it takes among the receiving cell's inter-cell sources.
    """

    segment: Integer
    source: Integer
    emission: InterCellSources


class Segments(NamedTuple):
    """Runs of symbols during which no other cell changes what it transmits.

    interval: (segments,), the row of the batch that each belongs to.
    start, end: (segments,), each one's first symbol, and the symbol after its last.
    on_air: under `run.interferers`, each segment's other cells, in place of `interferers`.
    """

    interval: Integer
    start: Integer
    end: Integer
    interferers: list[Interferer]
    on_air: Sequence[Sequence[CellOnAir]] = ()


def inter_cell(
    cells: Cells, interferers: list[Interferer], segments: Integer, symbols: Integer, offsets: Real
) -> tuple[Complex, Integer]:
    """Return the gains from other cells' sources to a batch of cells, and the bits in those sources' symbols.

    segments: (rows,), the segment that each row lies in.
    symbols: (rows,), the index of the symbol from whose start each row's offsets count.
    offsets: (rows, instants), the times at which the channels are read, in symbol periods.
    The gains are (rows, instants, subcarriers, antennas, sources), and the bits (rows, sources). The antennas
    are all those that receive in the cell: the node's RX chains, and then the downlink users' antennas.
    """
    layout = cells.layout
    source_count = layout.configuration.inter_cell_sources
    gains = np.zeros(
        (*offsets.shape, layout.waveform.subcarriers, layout.all_rx_antennas, source_count), complex
    )
    bits = np.zeros((len(offsets), source_count), np.int64)
    for interferer in interferers:
        all_rows, all_heard = _rows_that_hear(interferer, segments)
        # With large matrices, the other cells are read a few at a time.
        inputs = interferer.emission.cells.layout.all_tx_antennas
        for chunk in cut_axis(len(all_rows), math.prod(gains.shape[1:-1]) * inputs):
            rows = all_rows[chunk]
            heard = take(all_heard, chunk)
            emission = heard.emission
            columns = heard.source[:, None] + np.arange(emission.bits.shape[1])
            channels = cells.medium.channels(take(cells, rows), emission.cells, symbols[rows], offsets[rows])
            # NumPy puts the two indexed axes first, so the sources must follow the rows.
            gains[rows[:, None], ..., columns] = np.moveaxis(channels @ emission.precoder[:, None], -1, 1)
            bits[rows[:, None], columns] = emission.bits
    return gains, bits


def interference_at_node(cells: Cells, segments: Segments, symbols: Integer) -> tuple[Complex, Real | None]:
    """Return the gains from other cells' sources at each row's symbol, and any white noise that they add.

    segments: one for each row. The gains are (rows, subcarriers, RX chains, sources), and the noise is
    (rows, RX chains). There is such noise only under `run.interferers`.
    """
    layout = cells.layout
    no_drift = np.zeros((len(symbols), 1))  # one instant, at no offset from the symbol
    if not layout.configuration.ranks_interferers:
        gains, _ = inter_cell(cells, segments.interferers, np.arange(len(symbols)), symbols, no_drift)
        return gains[:, 0, :, layout.node_rx_slice], None
    interference = strongest_interference(cells, segments.on_air, Instants(symbols, no_drift))
    noise = on_uplink_band(cells, interference.unlisted[..., layout.node_rx_slice])
    return interference.gains[:, 0, :, layout.node_rx_slice], noise


def inter_cell_isi(cells: Cells, interferers: list[Interferer], segments: Integer) -> Real:
    """Return the inter-symbol interference from other cells on each antenna, (rows, antennas), in mW."""
    configuration = cells.layout.configuration
    # Each other cell has a column of its own, so that the order of the sum does not depend on the batch.
    isi = np.zeros(
        (len(segments), cells.layout.all_rx_antennas, len(configuration.resolved_settings.cells) - 1)
    )
    for interferer in interferers:
        rows, heard = _rows_that_hear(interferer, segments)
        gains = cells.medium.isi_gains(take(cells, rows), heard.emission.cells)
        input_powers = mean(heard.emission.input_powers, axis=1) * heard.emission.cells.layout.input_weights
        neighbour = heard.source // configuration.sources_per_cell
        isi[rows, :, neighbour] = (gains * input_powers[:, None]).sum(axis=-1)
    return isi.sum(axis=-1)


def power_by_origin(cells: Cells, interferers: list[Interferer], segments: Integer, gains: Complex) -> Real:
    """Return the mean power on an RX chain from each `Origin`, (rows, subcarriers, origins), in mW.

    gains: from the other cells' sources, (rows, terms, subcarriers, antennas, sources).
    """
    layout = cells.layout
    belongs_to_origin = np.zeros((len(gains), gains.shape[-1], len(Origin)))
    for interferer in interferers:
        rows, heard = _rows_that_hear(interferer, segments)
        # Each source is sent by one radio, which is the radio of its strongest input.
        sending = heard.emission.cells
        strongest_inputs = mean_power(heard.emission.precoder).argmax(axis=1)
        senders = np.take_along_axis(sending.radios, sending.layout.input_places[strongest_inputs], axis=1)
        columns = heard.source[:, None] + np.arange(senders.shape[1])
        belongs_to_origin[rows[:, None], columns, origins(layout, cells.radios[rows, :1], senders)] = 1
    by_source = total(row_powers(gains[..., layout.node_rx_slice, :].mT), axis=1) / layout.rx_chains
    return by_source @ belongs_to_origin


def _rows_that_hear(interferer: Interferer, segments: Integer) -> tuple[Integer, Interferer]:
    """Return the rows that lie in an interferer's segments, and the transmission that each of them receives.

    segments: (rows,), the segment that each row lies in, in rising order.
    """
    first_rows = firsts(segments)[interferer.segment]
    row_counts = np.bincount(segments)[interferer.segment]
    transmissions = np.arange(len(row_counts)).repeat(row_counts)
    place_in_segment = np.arange(len(transmissions)) - firsts(transmissions)[transmissions]
    return first_rows[transmissions] + place_in_segment, take(interferer, transmissions)


def bits_by_interval(bits: Integer, pieces: Pieces) -> Integer:
    """Reduce `InterCellSources.bits` from (pieces, sources) to (intervals, sources).

    A source keeps one kind of symbol through an interval: its densest constellation, or else Gaussian noise.
    """
    first_pieces = firsts(pieces.interval)
    densest = np.maximum.reduceat(bits, first_pieces)
    gaussian_or_silent = np.minimum.reduceat(bits, first_pieces)
    return np.where(densest > 0, densest, gaussian_or_silent)
