"""A batch of time slots as linear systems, up to the receivers' equalisers.

A cell is a full-duplex base station, called the node, and its users. A slot is its scheduler's unit of time.
Slots whose matrices have the same shapes (`layout`) are computed together as a batch. `Cells` gives the
layout, and the radios and powers of each row. link/slots.py adds the equalisers W and the SINRs.

On each subcarrier a cell receives y = G s + n. The sources s are the downlink's streams, the uplink's, and
then other cells' signals. Receivers estimate G from the slot's demodulation pilots (DMRS), or know it if
their channel state information (CSI) is perfect.

Time within a slot is divided in three ways.

| Unit | What it is |
|---|---|
| interval | data symbols under one design (analog canceller, precoders, combiner) and one DMRS estimate |
| piece | a stretch of an interval so short that G is a parabola in time, with coefficients called terms |
| part | one of `PARTS` equal shares of a slot's data, for each of which link adaptation takes one SINR |

The hardware's gain and distortion are measured with test symbols, once in each span. A span is a whole
interval, unless `probes_each_segment` cuts it into segments, in which no other cell changes what it sends.

A very large slot is evaluated in chunks, each a run of pieces, which changes no result. Only G, W and what
follows the equalisers are then held for all the pieces at once.

To save work, the axis of subcarriers may hold only a comb: a few evenly spaced frequencies, each of which
stands for `comb.spacing` subcarriers. If the two directions have separate sub-bands, `layout.band_weights`
corrects a mean over the comb for their exact widths.

An `EffectiveChannel` holds G (`gains`), the power of n (`noise`), and the bits per symbol of other cells'
sources (`inter_cell_bits`). `extend` adds the hardware's noise and distortion, as `errors`: gains from
further white sources. The `Extension` that it returns holds a system for each of two SINR formulas: that of
arXiv:1705.05148, for ideal hardware (`formula`), and one with those errors (`extended`). `layout.bits` gives
each stream's fixed bits per QAM symbol, or 0 if it adapts.

`Pieces` gives each piece's `interval`, `start`, `length` and number of data `symbols`. `take`, `repeat` and
`sum_by` select, repeat and add up the rows of a batch, and `firsts` finds the first row of each group.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from fdlink.arrays import Complex, Flags, Integer, Real
from fdlink.link.data_channel import data_channel
from fdlink.link.design import Beamformers
from fdlink.link.effective import EffectiveChannel
from fdlink.link.extended import Extension, evaluate_terms, extend, measure_in_chunks
from fdlink.link.hardware_measurement import Measurement
from fdlink.link.hardware_model import Evaluation
from fdlink.link.inter_cell import Segments
from fdlink.link.layout import Layout
from fdlink.link.medium import Cells
from fdlink.link.training import ReceiverEstimate
from fdlink.numerics.algebra import side_by_side, total, weighted_powers
from fdlink.numerics.batches import Batch, firsts, repeat, sum_by, take
from fdlink.numerics.chunks import by_chunks, cut_axis
from fdlink.qam import USUAL_BITS
from fdlink.waveform.pieces import (
    FIT_FRACTIONS,
    Pieces,
    apply_real_matrix,
    as_terms,
)

PARTS = 8
_MIDDLE_OF_PIECE = np.array([0.5])


class DataIntervals(NamedTuple):
    """The intervals of a batch of slots. Each field has a row for each interval.

    beamformers: the design in force. estimate: what the DMRS showed, or None without pilots. It has the
        estimated G as a polynomial in the time since its `middle`, the times of its `pilots`, and the
        Cholesky factor of the covariance of what it leaves unexplained (`residual_factor`).
    slot: the slot that the interval is in, counted from 0. keys: the seeds of its symbols and noise.
    designed_at, equalised_at: the symbols at which the channels were read for its design and its equalisers.
    """

    cells: Cells
    beamformers: Beamformers
    estimate: ReceiverEstimate | None
    slot: Integer
    keys: Integer
    designed_at: Integer
    equalised_at: Integer


class PartMiddles(NamedTuple):
    """The piece of each part's middle, and its position there from −1 to 1. Both are (slots, PARTS)."""

    piece: Integer
    position: Real


class _BySpan(NamedTuple):
    """What the hardware's model takes of a batch of slots, with each span as an interval of its own."""

    channel: EffectiveChannel
    beamformers: Beamformers
    slots: Integer
    bits: Integer


class SlotModel:
    """A batch of slots with one layout. Each quantity is computed when it is first read, and then kept.

    Attributes
    ----------
    pieces, slot
        The pieces of all the slots, and the slot that each is in.
    span
        The span that each piece is in, which is its row of `measurement`.
    live
        Whether each stream is sent, (intervals, subcarriers, streams).
    fill
        The share of each subcarrier that each stream fills, in the shape of `live`. It lies between 0 and 1
        where an uplink user's resource blocks cover only some of the subcarriers that a comb's frequency
        stands for.
    subcarriers_used
        On how many subcarriers each stream is sent, (intervals, streams).
    weights, symbols
        How many data symbols each stream sends in each piece, and in each slot, (..., subcarriers, streams).
        On a comb they include the layout's `band_weights`, so that their means are those over the band.
    bits
        The modulation orders in bits per QAM symbol, (slots, streams). A stream that adapts has a typical one
        (`USUAL_BITS`) until `modulate` sets it.
    """

    # The cached properties that depend on the modulation orders, through the hardware's distortion.
    _DEPEND_ON_MODULATION: ClassVar[tuple[str, ...]] = ("measurement", "extension", "estimated_gains")
    # The cached properties with a row for each piece, which `_part` hands from the whole batch to a chunk.
    _INHERITED_BY_PARTS: ClassVar[tuple[str, ...]] = ("estimated_gains",)

    def __init__(self, data: DataIntervals, channel: EffectiveChannel) -> None:
        self.data = data
        self.channel = channel
        self.layout = data.cells.layout
        self.pieces = channel.pieces
        if data.estimate and data.estimate.pilots.size:
            self.pieces = _without_pilots(channel.pieces, data.estimate.pilots)
        self.slot = data.slot[self.pieces.interval]
        self.span = _spans(self.layout, channel)

        precoders = data.beamformers.precoders
        stream_powers = [weighted_powers(each.mT, 1.0) for each in (precoders.downlink, precoders.uplink)]
        self.live: Flags = np.concatenate(stream_powers, axis=-1) > 0
        self.subcarriers_used = total(self.live, axis=1).astype(np.int64)
        self.fill: Real = self.live.astype(float)
        if blocks := data.beamformers.uplink_blocks:
            self.fill[..., self.layout.uplink] *= blocks.fill
        self.weights = self.pieces.weights * self.fill[self.pieces.interval] * self.layout.band_weights
        self.symbols = sum_by(self.slot, self.weights)

        initial_bits = np.where(self.layout.bits, self.layout.bits, USUAL_BITS)
        self.bits = np.tile(initial_bits, (len(self.symbols), 1))

    @classmethod
    def over(cls, data: DataIntervals, segments: Segments) -> Self:
        """Return the slots of some intervals, with their effective channel G over these segments of time.

        A segment is a stretch of an interval in which no other cell changes what it sends.
        """
        return cls(data, data_channel(data.cells, data.beamformers.precoders, segments))

    def band_in_use(self, streams: slice) -> Real:
        """Return the share of the band on which any of one direction's streams is sent, (intervals,)."""
        layout = self.layout
        # Users that share the band lie side by side. All other streams of a direction overlap.
        overlapping = [streams]
        if layout.shares_blocks and streams == layout.uplink:
            overlapping = layout.user_streams[len(layout.rules.downlinks) :]
        in_use = np.zeros(len(self.fill))
        for own in overlapping:
            shares = self.fill[..., own] * layout.band_weights[own]
            in_use += shares.max(axis=2, initial=0).mean(axis=1)
        return in_use

    def evaluation(self) -> Evaluation:
        """Return the received signal with impairments, split by cause. It is large, and is not kept."""
        return evaluate_terms(self.layout, *self._by_span(), self.measurement)

    def by_chunks(self, compute: Callable[[Self], Batch]) -> Batch:
        """Return what a function computes for each piece. Very large slots are given to it in chunks."""
        if len(self._chunks) == 1:
            return compute(self)
        return by_chunks(lambda pieces: compute(self._part(pieces)), self._chunks)

    def chunk_with(self, piece: int) -> tuple[Self, int]:
        """Return the chunk that holds a piece, and the piece's index in that chunk."""
        if len(self._chunks) == 1:
            return self, piece
        pieces = next(chunk for chunk in self._chunks if piece < chunk.stop)
        return self._part(pieces), piece - pieces.start

    @cached_property
    def _chunks(self) -> list[slice]:
        """The runs of pieces that are evaluated together."""
        pieces = len(self.slot)
        # A single carrier's distortion measurements and equalisers span several pieces, but its matrices are
        # small. `wideband` is true under OFDM.
        if not self.layout.rules.wideband:
            return [slice(0, pieces)]
        # A piece's size is that of G and of `path`, the channel of the TX chains' noise and distortion.
        return cut_axis(pieces, math.prod(self.channel.gains.shape[1:]) + self.channel.path[0].size)

    def _part(self, pieces: slice) -> Self:
        """Return a chunk (not one of the `PARTS`) as a batch of its own, with what is computed for it."""
        channel = take(self.channel, pieces)
        first_interval = channel.pieces.interval[0]
        intervals = slice(first_interval, channel.pieces.interval[-1] + 1)
        channel = channel._replace(
            pieces=channel.pieces._replace(interval=channel.pieces.interval - first_interval),
            inter_cell_bits=self.channel.inter_cell_bits[intervals],
        )
        data = take(self.data, intervals)
        part = type(self)(data._replace(slot=data.slot - data.slot[0]), channel)

        part.bits = self.bits[data.slot[0] : data.slot[-1] + 1].copy()
        spans = self.span[pieces]
        part.measurement = take(self.measurement, slice(spans[0], spans[-1] + 1))
        for name in self._INHERITED_BY_PARTS:
            if name in vars(self):
                setattr(part, name, getattr(self, name)[pieces])
        return part

    def modulate(self, streams: slice, bits: Integer) -> bool:
        """Set the modulation orders of some streams, from an array (slots, those streams).

        Return True if cached SINRs were discarded because they depend on the orders.
        """
        changed = self.bits[:, streams] != bits
        self.bits[:, streams] = bits
        # The orders matter only in slots whose distortion was measured (probed) with test symbols.
        cached = vars(self)
        if "measurement" not in cached or not changed[self.slot[self.measurement.probed[self.span]]].any():
            return False
        for name in self._DEPEND_ON_MODULATION:
            cached.pop(name, None)
        return True

    def source_bits(self) -> Integer:
        """Return the modulation orders of the streams and other cells' sources, (intervals, sources).

        A source that is silent in an interval has 0.
        """
        stream_bits = np.where(self.subcarriers_used > 0, self.bits[self.data.slot], 0)
        return np.hstack([stream_bits, self.channel.inter_cell_bits])

    @cached_property
    def measurement(self) -> Measurement:
        """Each span's powers for automatic gain control, and any distortion found with test symbols."""
        if len(self._chunks) == 1:
            self.extension, measurement = self._extend(None)
            return measurement
        return measure_in_chunks(self.layout, *self._by_span(), self._chunks)

    @cached_property
    def extension(self) -> Extension:
        """The linear systems of both formulas, before the equalisers."""
        extension, self.measurement = self._extend(vars(self).get("measurement"))
        return extension

    @property
    def band_symbols(self) -> Real:
        """How many QAM symbols each stream sends in each slot on the whole band, (slots, streams)."""
        return np.rint(self.layout.comb.spacing * total(self.symbols, axis=1))

    @property
    def chain_power(self) -> Real:
        """The mean power on each RX chain, which sets the automatic gain control, (slots, RX chains)."""
        return self.measurement.agc_power[self.span[firsts(self.slot)]]

    @cached_property
    def estimated_gains(self) -> Complex:
        """The receivers' estimate of G in each piece, (pieces, subcarriers, antennas, sources).

        With perfect CSI it is the true G, with further columns for the hardware's noise and distortion.
        The array may be shared, so do not change it.
        """
        if len(self._chunks) > 1:
            return self.by_chunks(lambda part: part.estimated_gains)
        if self.data.estimate:
            every_piece = slice(None)
            return self._estimate_at(self.data.estimate, every_piece, _MIDDLE_OF_PIECE)[:, 0]
        system = self.extension.extended
        # `gains_for_equaliser` gives the one matrix that stands for G throughout each piece.
        gains = self.layout.waveform.gains_for_equaliser(system.gains, self.pieces)
        return side_by_side(gains, system.errors) if system.errors.size else gains

    def estimated_terms(self, pieces: Integer) -> Complex:
        """Return the estimate of G as it moves in some pieces, (pieces, terms, subcarriers, ...)."""
        if self.data.estimate:
            # The parabola is fitted to the estimate at a few fractions of each piece's length.
            return as_terms(self._estimate_at(self.data.estimate, pieces, FIT_FRACTIONS))
        return self.extension.extended.gains[pieces]

    @cached_property
    def parts(self) -> PartMiddles:
        """The middle of each part of each slot's data."""
        # `offsets` gives the symbol at which each piece begins, with all the pieces laid end to end.
        starts = self.pieces.offsets[firsts(self.slot), None]
        lengths = sum_by(self.slot, self.pieces.length)[:, None]
        middles = starts + lengths * (2 * np.arange(PARTS) + 1) // (2 * PARTS)
        return PartMiddles(*self.pieces.locate(middles))

    def _extend(self, measurement: Measurement | None) -> tuple[Extension, Measurement]:
        """Add the hardware to G, and measure it unless its measurement is given."""
        return extend(self.layout, *self._by_span(), measurement)

    def _by_span(self) -> _BySpan:
        """Return the channel with its pieces numbered by span, and each span's design, slot and orders."""
        data = self.data
        if self.span[-1] == self.pieces.interval[-1]:  # Each interval is one span.
            return _BySpan(self.channel, data.beamformers, data.slot, self.source_bits())
        interval = self.pieces.interval[firsts(self.span)]
        channel = self.channel._replace(pieces=self.channel.pieces._replace(interval=self.span))
        return _BySpan(
            channel, take(data.beamformers, interval), data.slot[interval], self.source_bits()[interval]
        )

    def _estimate_at(self, estimate: ReceiverEstimate, pieces: Integer | slice, fractions: Real) -> Complex:
        """Evaluate the estimate at fractions of some pieces, as (pieces, fractions or 1, ...)."""
        interval, start, length, _ = take(self.pieces, pieces)
        # Where each interval is one piece, `repeat` saves a copy.
        gains = repeat(estimate.gains, interval) if isinstance(pieces, slice) else estimate.gains[interval]
        coefficients = gains.shape[1]
        if coefficients == 1:
            return np.asarray(gains, complex)
        times = (start - estimate.middle[interval])[:, None] + length[:, None] * fractions
        powers_of_time = times[..., None] ** np.arange(coefficients)
        return apply_real_matrix(powers_of_time.astype(gains.real.dtype), gains).astype(complex)


def probes_each_segment(layout: Layout) -> bool:
    """Return whether the hardware is measured anew whenever another cell changes what it sends.

    A low-noise amplifier's gain jumps when a strong neighbouring cell starts or stops sending. OFDM's
    equalisers can follow that change through the slot, so a measurement over the whole interval would wrongly
    count it as distortion. `rx_stages` holds that amplifier, and any receiver stage of the user's own.
    """
    return bool(layout.rules.wideband and layout.rx_chains and layout.hardware.rx_stages)


def _spans(layout: Layout, channel: EffectiveChannel) -> Integer:
    """Return the span of each piece, counted from 0. A span is either an interval or a segment of one."""
    if channel.segment is None or not probes_each_segment(layout):
        return channel.pieces.interval
    _, span = np.unique(channel.segment, return_inverse=True)
    return span


def _without_pilots(pieces: Pieces, pilots: Integer) -> Pieces:
    """Return pieces whose counts of data symbols leave out the pilots at these times, (intervals, any)."""
    offsets = pilots[pieces.interval] - pieces.start[:, None]
    within_piece = (offsets >= 0) & (offsets < pieces.length[:, None])
    return pieces._replace(symbols=pieces.length - np.count_nonzero(within_piece, axis=1))
