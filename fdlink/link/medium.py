"""The channels of a group of trials, and the effective channel that a cell's settings make of them."""

import math
from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Flags, Integer, Real
from fdlink.channel.coherence import Coherence, first_symbol
from fdlink.channel.fading import fading
from fdlink.channel.path_loss import path_gain, positions
from fdlink.channel.response import played
from fdlink.design.reception import chain_noise
from fdlink.link.configuration import BETWEEN_USERS, Configuration, Layout
from fdlink.link.power_control import sending_powers
from fdlink.numerics.algebra import band_powers, product, row_powers, side_by_side
from fdlink.numerics.batches import firsts, repeat, take
from fdlink.numerics.randomness import random_key, subkeys
from fdlink.units import from_db
from fdlink.waveform.pieces import NODES, SMOOTH_CYCLES, Pieces, as_terms, cut, subdivide

_TABULATED = 1024  # Up to this many radios, the gains between all of them are kept.
_PAIRS_AT_ONCE = 2**14
_KEPT_ENTRIES = 2**21  # of the latest readings, since each step of training and each slot reads a block again


class Cells(NamedTuple):
    """A batch of allocations with one layout.

    trials: each row's place in the medium. radios: (rows, radios).
    """

    medium: "Medium"
    layout: Layout
    trials: Integer
    radios: Integer

    @property
    def noise(self) -> Real:
        """The thermal noise on each antenna, (rows, antennas)."""
        return self.layout.configuration.noise[self.radios[:, self.layout.antenna_places]]

    @property
    def alone(self) -> "Cells":
        """The nodes with no users, sending and listening."""
        layout, cell = self.layout, self.radios.item(0)
        allocation = layout.configuration.allocation(cell, (), (), "both", layout.subband)
        return Cells(self.medium, allocation.layout, self.trials, self.radios[:, :1])

    @property
    def power(self) -> Real:
        """What each radio sends in all, (rows, radios), in mW."""
        return self.medium.power[self.trials[:, None], self.radios]


class Precoders(NamedTuple):
    """How a batch of cells sends. canceller: the taps' gains, (rows, delays, M_k, N_k).

    downlink: V_k, (rows, subcarriers, N_k, d_k). uplink: V_m, (rows, subcarriers, N_m, d_m). Both are in √mW.
    """

    canceller: Complex
    downlink: Complex
    uplink: Complex


class InterCellSources(NamedTuple):
    """What other cells hear of a batch: gains from sources to its inputs, and their bits per symbol."""

    cells: Cells
    precoder: Complex
    bits: Integer


class Interferer(NamedTuple):
    """For each of its rows: the segment that hears it, and the first of the sources that it is there."""

    segment: Integer
    source: Integer
    emission: InterCellSources


class Segments(NamedTuple):
    """Runs of symbols through which the other cells send the same. interval: the row that each belongs to."""

    interval: Integer
    start: Integer
    end: Integer
    interferers: list[Interferer]


class EffectiveChannel(NamedTuple):
    """y = G s + path · e + n, from every source to every antenna of a cell, piece by piece.

    gains: G, (pieces, terms, subcarriers, antennas, sources), in √mW. The sources s are the downlink's
        streams, the uplink's, and then those of other cells.
    path: (pieces, terms, bins, antennas, N_k), for what the TX chains radiate beyond V_k s, if anything.
    noise: (pieces, antennas), in mW.
    own_noise: the part of that on the RX chains which the node itself causes.
    inter_cell_bits: (intervals, other cells' sources), in each one's symbols.
    """

    pieces: Pieces
    gains: Complex
    path: Complex
    noise: Real
    own_noise: Real
    inter_cell_bits: Integer

    def shortened(self, coherences: set[Coherence], cycles: float) -> "EffectiveChannel":
        """The same channel, in pieces of at most so many Doppler cycles."""
        pieces = self.pieces
        shorter = cut(pieces.start, pieces.start + pieces.length, coherences, cycles)
        return EffectiveChannel(
            shorter._replace(interval=pieces.interval[shorter.interval]),
            subdivide(pieces, shorter, self.gains),
            subdivide(pieces, shorter, self.path),
            self.noise[shorter.interval],
            self.own_noise[shorter.interval],
            self.inter_cell_bits,
        )


def effective_channel(cells: Cells, precoders: Precoders, segments: Segments) -> EffectiveChannel:
    """G = [H̃ V_k, H_km V_m] at the node and [H_qk V_k, H_qm V_m] at its users, with H̃ = H_kk + C_k."""
    layout, chains, tx, hardware = cells.layout, cells.layout.chains, cells.layout.tx, cells.layout.hardware
    pieces = cut(segments.start, segments.end, layout.coherences, SMOOTH_CYCLES)
    of_segment, pieces = pieces.interval, pieces._replace(interval=segments.interval[pieces.interval])
    cells, precoders = repeat(cells, pieces.interval), repeat(precoders, pieces.interval)
    later = pieces.length[:, None] * (NODES if layout.drifts else NODES[:1])
    gains, path = _own_gains(cells, precoders, pieces.start, later)
    bits = np.zeros((pieces.interval[-1] + 1, 0), np.int64)
    if layout.configuration.several_cells:
        others, each = inter_cell(cells, segments.interferers, of_segment, pieces.start, later)
        densest, gaussian = (
            extreme.reduceat(each, firsts(pieces.interval)) for extreme in (np.maximum, np.minimum)
        )
        gains, bits = side_by_side(gains, as_terms(others)), np.where(densest > 0, densest, gaussian)

    noise = cells.noise
    own_noise: Real = np.zeros((len(later), chains))
    if hardware.tuner.auxiliary and hardware.noise:
        own_noise = row_powers(chain_noise(hardware.noise, precoders.canceller @ precoders.downlink))[:, 0]
        noise[:, :chains] += own_noise
    if any(layout.configuration.late_shares):
        late = _beyond_prefix(cells, precoders.downlink, precoders.uplink)
        noise += late.sum(axis=-1)
        own_noise += late[:, :chains, :tx].sum(axis=-1)
    return EffectiveChannel(pieces, gains, path, noise, own_noise, bits)


def _own_gains(cells: Cells, precoders: Precoders, symbols: Integer, later: Real) -> tuple[Complex, Complex]:
    """G for the cell's own streams, and `path`."""
    layout = cells.layout
    waveform, hardware, tx = layout.waveform, layout.hardware, layout.tx
    if _worth_sharing(layout) and not (new := _new_rows(cells, precoders, symbols)).all():
        gains, path = _own_gains(take(cells, new), take(precoders, new), symbols[new], later[new])
        return gains[new.cumsum() - 1], path[new.cumsum() - 1]
    bins = waveform.bins if tx and hardware.impaired else waveform.subcarriers
    channels = as_terms(cells.medium.channels(cells, cells, symbols, later, bins))
    path = channels[..., : tx * hardware.impaired]  # a view, so it has the taps: they sample the amplifiers
    if hardware.tuner.auxiliary:  # which auxiliary transmitters never see
        path, channels = path.copy(), channels[:, :, : waveform.subcarriers]
    if np.count_nonzero(precoders.canceller):
        canceller = hardware.tuner.response(precoders.canceller, waveform.frequencies_hz[:bins])
        channels[:, 0, :, : layout.chains, :tx] += canceller
    channels, down = channels[:, :, : waveform.subcarriers], precoders.downlink.shape[-1]
    gains = np.empty((*channels.shape[:-1], down + precoders.uplink.shape[-1]), complex)
    if down:
        product(channels[..., :tx], precoders.downlink[:, None], out=gains[..., :down])
    if down < gains.shape[-1]:
        product(channels[..., tx:], precoders.uplink[:, None], out=gains[..., down:])
    return gains, path


def _worth_sharing(layout: Layout) -> bool:
    """Whether to look for work that rows in the same blocks of fading can share. Across a band it pays."""
    return layout.waveform.subcarriers > 1 and not layout.drifts


def _blocks(cells: Cells, symbols: Integer) -> Integer:
    """For each row, the numbers that settle which channels it meets."""
    return np.column_stack(
        [cells.trials, cells.radios, *(each.blocks(symbols) for each in cells.layout.coherences)]
    )


def _new_rows(cells: Cells, precoders: Precoders, symbols: Integer) -> Flags:
    """Which rows differ from the one before, in their channels or their settings."""
    blocks, new = _blocks(cells, symbols), np.ones(len(symbols), bool)
    for row in np.flatnonzero((blocks[1:] == blocks[:-1]).all(axis=1)):
        new[row + 1] = any(each[row].tobytes() != each[row + 1].tobytes() for each in precoders)
    return new


def _beyond_prefix(cells: Cells, downlink: Complex, uplink: Complex) -> Real:
    """The noise that paths beyond the cyclic prefix bring from each input, (rows, antennas, inputs)."""
    layout, configuration = cells.layout, cells.layout.configuration
    receivers, senders = (
        cells.radios[:, layout.antenna_places, None],
        cells.radios[:, None, layout.input_places],
    )
    shares = [
        [configuration.late_shares[configuration.owner(r, s)] for s in senders[0, 0]]
        for r in receivers[0, :, 0]
    ]
    sent = np.hstack([band_powers(precoder) for precoder in (downlink, uplink)])
    return cells.medium.mean_gain(cells.trials[:, None, None], receivers, senders) * shares * sent[:, None]


def inter_cell(
    cells: Cells, interferers: list[Interferer], segments: Integer, symbols: Integer, later: Real
) -> tuple[Complex, Integer]:
    """The gains from other cells' sources, (rows, instants, subcarriers, antennas, sources), and their bits.

    segments: the one that each row lies in.
    """
    layout, medium = cells.layout, cells.medium
    width = medium.configuration.inter_cell_sources
    gains = np.zeros((*later.shape, layout.waveform.subcarriers, layout.antennas, width), complex)
    bits = np.zeros((len(later), width), np.int64)
    for segment, source, emission in interferers:
        first, counts = firsts(segments)[segment], np.bincount(segments)[segment]
        heard = np.arange(len(segment)).repeat(counts)
        rows = first[heard] + np.arange(len(heard)) - firsts(heard)[heard]
        other, sources = take(emission, heard), source[heard, None] + np.arange(emission.bits.shape[1])
        paths = medium.channels(take(cells, rows), other.cells, symbols[rows], later[rows])
        gains[rows[:, None], ..., sources] = np.moveaxis(paths @ other.precoder[:, None], -1, 1)
        bits[rows[:, None], sources] = other.bits
    return gains, bits


class Medium:
    """Any channel of some trials, at any instant. One that nobody reads costs nothing.

    numbers: of the trials. origins: the symbol on each one's clock from which it counts.
    """

    def __init__(self, configuration: Configuration, numbers: list[int], origins: list[int]) -> None:
        self.configuration, self._numbers, self._origins = configuration, np.array(numbers), np.array(origins)
        point, labels = configuration.point, configuration.labels
        keys = np.array([random_key(point.settings.seed, number, "medium") for number in numbers])
        self._keys, self._shadow_keys = subkeys(keys, labels), subkeys(keys + 1, labels) >> 1
        self.positions = positions(point, subkeys(keys + 2, labels))
        losses = [channel.path_loss_db for channel in configuration.channels]
        self._stated = np.array([math.nan if loss is None else from_db(-loss) for loss in losses])
        self.power = sending_powers(self)
        self._readings: dict[Hashable, Complex] = {}
        self._entries = 0  # in those

    def channels(
        self, listening: Cells, sending: Cells, symbols: Integer, later: Real | None = None, bins: int = 0
    ) -> Complex:
        """H from the inputs of one batch to the antennas of another, (rows, instants, subcarriers, ...).

        symbols: (rows,), at whose start they are read. later: (rows, instants), symbols of drift to add.
        bins: how many of the waveform's frequencies, if more than its subcarriers.
        """
        later = np.zeros((len(symbols), 1)) if later is None else later
        if listening is not sending or not _worth_sharing(listening.layout):
            return self._read(listening, sending, symbols, later, bins)
        bins, kept = bins or listening.layout.waveform.subcarriers, self._readings
        keys = [(listening.layout, bins, *row) for row in _blocks(listening, symbols).tolist()]
        if missing := {key: row for row, key in enumerate(keys) if key not in kept}:
            cells = take(listening, rows := np.array(list(missing.values())))
            kept.update(zip(missing, self._read(cells, cells, symbols[rows], later[rows], bins), strict=True))
        matrices = np.array([kept[key] for key in keys])
        self._entries += len(missing) * matrices[0].size
        while self._entries > _KEPT_ENTRIES:
            self._entries -= kept.pop(next(iter(kept))).size
        return matrices

    def _read(self, listening: Cells, sending: Cells, symbols: Integer, later: Real, bins: int) -> Complex:
        layout = listening.layout
        at_hz = layout.waveform.frequencies_hz[: bins or layout.waveform.subcarriers]
        matrices = np.zeros((*later.shape, len(at_hz), layout.antennas, sending.layout.inputs), complex)
        for places, antennas in layout.like_receivers:
            for others, inputs in sending.layout.like_senders:
                receivers, senders = listening.radios[:, places], sending.radios[:, others]
                if self.configuration.exists(receivers.item(0), senders.item(0)):
                    matrices[..., antennas, inputs] = self._among(
                        listening.trials, receivers, senders, symbols, later, at_hz
                    )
        return matrices

    def keys(self, trials: Integer, receivers: Integer, senders: Integer) -> Integer:
        """The random key of each channel."""
        return self._keys[trials, receivers] + self.configuration.labels[senders]

    def mean_gain(self, trials: Integer, receivers: Integer, senders: Integer) -> Real:
        """The mean power of one entry of each channel: from a stated loss, or else from positions."""
        if len(self.configuration.names) <= _TABULATED:
            return self._all_gains[trials, receivers, senders]
        return self._gains(trials, receivers, senders)

    @cached_property
    def _all_gains(self) -> Real:
        gains = np.empty((*self._keys.shape, self._keys.shape[1]))
        for first in range(0, gains.size, _PAIRS_AT_ONCE):
            pairs = np.arange(first, min(first + _PAIRS_AT_ONCE, gains.size))
            gains.reshape(-1)[pairs] = self._gains(*np.unravel_index(pairs, gains.shape))
        return gains

    def _gains(self, trials: Integer, receivers: Integer, senders: Integer) -> Real:
        cell, user = np.minimum(receivers, senders), np.maximum(receivers, senders)
        own = np.where(self.configuration.homes[user] == cell, self._stated[user], math.nan)
        keys = self._shadow_keys[trials, cell] + self._shadow_keys[trials, user]
        offsets_m = self.positions[trials, cell] - self.positions[trials, user]
        placed = path_gain(self.configuration.point, cell, user, offsets_m, keys)
        return np.where(np.isnan(own), np.where(np.isnan(placed), self._stated[BETWEEN_USERS], placed), own)

    def _among(
        self,
        trials: Integer,
        receivers: Integer,
        senders: Integer,
        symbols: Integer,
        later: Real,
        at_hz: Real,
    ) -> Complex:
        """The channels from like senders to like receivers, each (rows, radios), as one matrix of blocks."""
        (rows, down), across = receivers.shape, senders.shape[1]
        if down == across == 1:
            return self._between(trials, receivers[:, 0], senders[:, 0], symbols, later, at_hz)
        row, radios = (
            np.arange(rows).repeat(down * across),
            (receivers.repeat(across), np.tile(senders, down).ravel()),
        )
        blocks = self._between(trials[row], *radios, symbols[row], later[row], at_hz)
        *_, instants, frequencies, rx, tx = blocks.shape
        blocks = blocks.reshape(rows, down, across, *blocks.shape[1:]).transpose(0, 3, 4, 1, 5, 2, 6)
        return blocks.reshape(rows, instants, frequencies, down * rx, across * tx)

    def _between(
        self,
        trials: Integer,
        receivers: Integer,
        senders: Integer,
        symbols: Integer,
        later: Real,
        at_hz: Real,
    ) -> Complex:
        """One channel of each row. Their radios are of one kind, so the first row's keys stand for all."""
        configuration, receiver, sender = self.configuration, receivers.item(0), senders.item(0)
        owner = configuration.owner(receiver, sender)
        channel, coherence = configuration.channels[owner], configuration.coherences[owner]
        in_time = math.sqrt(1 - configuration.late_shares[owner])
        if channel.snapshots is not None:  # played on from where the trial before this one ends
            first = self._numbers[trials] * snapshots_played(configuration, owner) - coherence.blocks(
                self._origins[trials]
            )
            return in_time * played(channel, first + coherence.blocks(symbols), at_hz)
        keys = self.keys(trials, receivers, senders)
        shape = configuration.listeners[receiver], configuration.senders[sender]
        amplitudes = in_time * np.sqrt(self.mean_gain(trials, receivers, senders))[:, None, None, None, None]
        return fading(channel, shape, coherence, keys, symbols, later, at_hz, amplitudes)


def snapshots_played(configuration: Configuration, owner: int) -> int:
    """How many of a file's snapshots one trial goes through, at the coherence time that it starts with."""
    run = configuration.settings.run
    return max(first_symbol(run.slots * run.slot_symbols / configuration.first.coherences[owner].period), 1)
