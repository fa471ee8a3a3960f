"""A batch of slots after transmission, with the quantities from which the result columns are computed.

A slot is the scheduler's unit of time, and its data is cut into pieces. A piece is short enough for every
channel gain to be a parabola in time, and the equaliser is not updated within it. A batch is many slots that
are computed together. They share a layout: the numbers of antennas and of spatial streams, and the hardware.
A link is the downlink ("dl") or the uplink ("ul"). A block is a group of data bits, such as a codeword's,
that is delivered only if all of them are right, and HARQ (hybrid automatic repeat request) retransmits it.

There are two closed forms of the SINR. The paper's formula (Alexandropoulos and Duarte, arXiv:1705.05148)
takes the hardware for ideal, and the extended formula adds its noise and distortion, which gives the SINR
"with the hardware". Both give `StreamPowers`: the signal, the residual self-interference and the `rest`
(noise and other interference) at each output of the equaliser. In analytic mode only these formulas are used,
and no symbols are sent. A tracking canceller is a digital canceller of self-interference that adapts during
the data.

In `Slots`, `slot` is the slot of each piece, `symbols` and `pieces.symbols` count the data symbols of each
slot and piece, and `bits` is the bits per QAM symbol. `Equalised` is one formula's signal model after the
equalisers. In `ErrorCounts`, `error_power` is the summed squared error of the equalised symbols, and
`tracking_residual` is the energy of the self-interference that the tracking canceller left in them.
"""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from fdlink.analysis.sinr import StreamPowers
from fdlink.arrays import Real
from fdlink.link.noise_rise import interference_to_noise
from fdlink.link.slots import Equalised, Slots
from fdlink.link.time_averages import Rates, rates, residual_si
from fdlink.numerics.algebra import mean, total
from fdlink.numerics.batches import sum_by
from fdlink.numerics.finite import all_finite, require_finite
from fdlink.waveform.modem import ErrorCounts

Link = Literal["dl", "ul"]
LINKS: tuple[Link, ...] = ("dl", "ul")

# This floor keeps a level in dB finite, so that a stream with no symbols adds 0 to a weighted sum, not NaN.
_LOWEST_POWER = 1e-30
_OVERFLOWING_POWER = 1e30  # Single precision ends at 3e38, and a sum of squares needs some room.


class SlotBlocks(NamedTuple):
    """What happened to the blocks of each slot and stream. Every field is (slots, streams).

    blocks, block_errors: first transmissions, and those of them in error.
    ended_blocks, lost_blocks: blocks that HARQ has delivered or given up, and those that it has given up.
    undecodable_blocks: first transmissions that would have failed even without noise.
    coded_slots: 1 for a coded link that had any symbols. weak_slots: 1 if most of the symbols of one of that
        link's streams were below the SINR needed by the modulation and coding scheme (MCS) of lowest spectral
        efficiency. short_slots: 1 if they were above that, but below the SINR needed by the least efficient
        MCS for which the slot is long enough to hold a decodable block.
    """

    blocks: Real
    block_errors: Real
    ended_blocks: Real
    lost_blocks: Real
    undecodable_blocks: Real
    coded_slots: Real
    weak_slots: Real
    short_slots: Real

    @classmethod
    def uncoded(cls, blocks: Real, block_errors: Real) -> "SlotBlocks":
        """Return the counts of links that have no code and no retransmissions."""
        none = np.zeros(blocks.shape)
        return cls(blocks, block_errors, none, none, none, none, none, none)


class SentSlots:
    """A batch of slots with one layout, and the quantities that several columns share.

    Each quantity is worked out when it is first asked for. The downlink's streams come before the uplink's.

    slots: the channels, equalisers, modulation orders and formulas of the slots.
    counts: the errors measured on the simulated symbols, or None in analytic mode.
    blocks: set by the MAC layer. It is None for uncoded links in analytic mode, which have no blocks.
    """

    def __init__(self, slots: Slots, counts: ErrorCounts | None) -> None:
        self.slots = slots
        self.layout = slots.layout
        self.counts = _with_finite_powers(slots, counts) if counts else None
        self.blocks: SlotBlocks | None = None

    def __len__(self) -> int:
        return len(self.slots.symbols)

    def streams(self, link: Link) -> slice:
        """Return the slice of the stream axis that holds a link's streams."""
        down = self.layout.downlink_streams
        return slice(0, down) if link == "dl" else slice(down, down + self.layout.uplink_streams)

    def link_total(self, values: Real, link: Link) -> Real:
        """Add up a link's streams: (slots, streams) to (slots,)."""
        return total(values[:, self.streams(link)], axis=1)

    def over_symbols(self, values: Real) -> Real:
        """Add up a value over each stream's symbols, and average over the band.

        values: (slots, subcarriers, streams). Returns (slots, streams).
        """
        return mean(self.symbols * values, axis=1)

    def over_time(self, values: Real) -> Real:
        """Add up a value that is constant in each piece over a slot's data symbols: (pieces,) to (slots,)."""
        return sum_by(self.slots.slot, values * self.slots.pieces.symbols)

    @cached_property
    def data_symbols(self) -> Real:
        """Each slot's time for data, (slots,), in symbols."""
        return self.over_time(np.ones(len(self.slots.slot)))

    @cached_property
    def formula(self) -> StreamPowers:
        """The powers by the paper's formula, summed over a slot's symbols, (slots, subcarriers, streams)."""
        return self._slot_powers(self.slots.formula)

    @cached_property
    def extended(self) -> StreamPowers:
        """The extended formula, which includes the hardware: powers as in `formula`."""
        return self._slot_powers(self.slots.extended)

    @cached_property
    def symbols(self) -> Real:
        """The data symbols, (slots, subcarriers, streams). A stream that arrives with no gain has none."""
        return np.where(self.formula.signal > 0, self.slots.symbols, 0.0)

    @cached_property
    def stream_symbols(self) -> Real:
        """The mean of `symbols` over the band, (slots, streams)."""
        return mean(self.symbols, axis=1)

    @cached_property
    def formula_sinr_sums(self) -> Real:
        """The paper's SINR in dB, added up by `over_symbols`, (slots, streams)."""
        return self.over_symbols(decibels(self.formula.sinr))

    @cached_property
    def extended_sinr_sums(self) -> Real:
        """The SINR with the hardware in dB, added up by `over_symbols`, (slots, streams)."""
        # This SINR also treats as noise any difference from 1 in the equalised stream's own gain.
        return self.over_symbols(decibels(self.extended.sinr_with_gain_error))

    @cached_property
    def decision_sinr(self) -> Real:
        """The SINR with the hardware at which symbols are decided, (slots, subcarriers, streams).

        Any difference from 1 in the equalised stream's own gain counts as noise. An equaliser that shrinks
        its output does not improve the decisions, so this SINR is capped at the ordinary one.
        """
        symbols = np.where(self.slots.symbols > 0, self.slots.symbols, 1)
        mean_powers = StreamPowers(*(power / symbols for power in self.extended))
        # `extended` holds what any tracking canceller has left, so none of it is taken out again.
        return mean_powers.decision_sinr(tracking=False)

    @cached_property
    def stream_sinr_db(self) -> Real:
        """Each stream's mean SINR with the hardware, (slots, streams). It is NaN for a stream not sent."""
        return self.extended_sinr_sums / np.where(self.stream_symbols > 0, self.stream_symbols, np.nan)

    @cached_property
    def rates(self) -> Rates:
        """The Shannon rates by the paper's formula, added up over each slot's symbols."""
        return rates(self.slots, self.slots.formula, self.counts)

    @cached_property
    def bits(self) -> Real:
        """The bits that each stream sent, (slots, streams)."""
        return total(self.symbols, axis=1) * self.slots.bits

    @cached_property
    def worst_residual(self) -> Real:
        """The residual self-interference at the worst receive antenna, (pieces, instants), in mW.

        The instants are evenly spaced within each piece. There is only one unless the channel drifts.
        """
        return residual_si(self.slots).max(axis=-1)

    @cached_property
    def interference_to_noise(self) -> Real:
        """Each source's interference at the base station over its thermal noise, (pieces, sources).

        The sources are its own transmitter, the other sectors of its site, other sites, other cells'
        users, and the quantisation noise, distortion and phase noise that its own receiver would add
        even without self-interference.
        """
        return interference_to_noise(self.slots)

    def _slot_powers(self, equalised: Equalised) -> StreamPowers:
        """Return the powers over each slot, with the self-interference that a tracking canceller has left."""
        powers = self.slots.slot_powers(equalised)
        if self.counts and self.layout.hardware.tracking:
            return powers._replace(residual_si=self.counts.tracking_residual)
        return powers


def _with_finite_powers(slots: Slots, counts: ErrorCounts) -> ErrorCounts:
    """Return the counts, or fail if their powers contain a NaN that overflow does not explain.

    The symbols are in single precision. At an SINR near −300 dB an unbiased equaliser's output overflows, and
    its decisions are guesses. The extended formula then stands in for the powers that cannot be measured.
    """
    if all_finite(counts.error_power, counts.tracking_residual):
        return counts
    formula = slots.slot_powers(slots.extended)
    unwanted = formula.residual_si + formula.rest
    overflows = unwanted > _OVERFLOWING_POWER
    counts = counts._replace(
        error_power=np.where(overflows, unwanted, counts.error_power),
        tracking_residual=np.where(overflows, formula.residual_si, counts.tracking_residual),
    )
    require_finite("the equalised symbols", counts.error_power)
    require_finite("the tracking canceller's residual", counts.tracking_residual)
    return counts


def decibels(power: Real) -> Real:
    """Return 10 log10(power), or −300 dB for a power of 0."""
    return 10 * np.log10(np.maximum(power, _LOWEST_POWER))
