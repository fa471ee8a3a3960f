"""The inner loop of link adaptation: one modulation and coding scheme (MCS) for a stream's whole slot.

An MCS is called faster if it has a higher spectral efficiency, and slower if it has a lower one. The sender
takes the fastest MCS whose code blocks should meet the target block error rate (BLER) on average:

    mean over blocks b of Q((SINR_b − offset − median) / spread) ≤ target

Q is the Gaussian tail. SINR_b is the effective SINR, in dB, of the symbols that block b will take: the
constant SINR that gives the same mutual information. The offset comes from the outer loop, which learns it
from past errors. The median and the spread (standard deviation) describe the block's measured BLER curve.

A stream is one spatial layer, a slot is the scheduler's unit of time, and its parts are equal spans of it.
The MCS table lists the schemes from the slowest to the fastest, each with the SINR that it needs. `Coding`
holds the user's settings for the code: `block_bits` information bits in a block, at most `iterations` of the
decoder, and a code `rate` that is a number or "adaptive". A `BlockFormat` gives a block's size in bits and in
QAM symbols. `segment` splits a slot's symbols into blocks. An `McsChoice` is the MCS with the offset that was
used, and says whether the SINR was below or above the range that the table covers. `compiled_in_place` has
numba compile a loop to machine code.
"""

import math
from functools import lru_cache
from statistics import NormalDist

from fdlink.arrays import Real
from fdlink.coding.curves import bler_curve
from fdlink.coding.information import effective_db_between, information_curve
from fdlink.coding.mcs import Mcs, mcs_table, segment
from fdlink.coding.scheme import BlockFormat
from fdlink.mac.outer_loop import McsChoice
from fdlink.numerics.compiling import compiled_in_place
from fdlink.scenario.schema.operation import Coding

# An SINR this far over what the fastest MCS needs is reported as above the table.
ABOVE_TABLE_DB = 1.0

_cached_block = lru_cache(maxsize=2**10)(Mcs.block_of)
_cached_segment = lru_cache(maxsize=2**14)(segment)


class McsSelector:
    """The schemes that a link may use, and the choice among them. modulation: a name, or "adaptive"."""

    def __init__(self, coding: Coding, modulation: str) -> None:
        self.coding = coding
        self.modulation = modulation
        self.table = mcs_table(
            coding.block_bits, modulation, coding.rate, coding.iterations, coding.target_bler
        )
        self.fixed_rate = not isinstance(coding.rate, str)
        self._lowest_usable_db: dict[int, float] = {}

    @property
    def adapts(self) -> bool:
        """Whether there is more than one MCS to choose from."""
        return len(self.table.entries) > 1

    def full_block(self, mcs: Mcs) -> BlockFormat:
        """The format of a block of exactly `coding.block_bits`."""
        return _cached_block(mcs, self.coding.block_bits)

    def blocks(self, mcs: Mcs, symbols: int) -> list[tuple[BlockFormat, int]]:
        """The formats and counts of the blocks whose first transmissions fill `symbols`, shortest first."""
        if self.fixed_rate:
            block = self.full_block(mcs)
            return [(block, math.ceil(symbols / block.symbols))]
        return _cached_segment(mcs, symbols, self.coding.block_bits)

    def is_decodable(self, blocks: list[tuple[BlockFormat, int]]) -> bool:
        """Whether there are any blocks in such a list, and all of them decode in the absence of noise."""
        return bool(blocks) and all(block.is_decodable(self.coding.iterations) for block, _ in blocks)

    def lowest_usable_db(self, symbols: int) -> float:
        """The lowest SINR at which an MCS meets the target BLER in a slot of so many symbols, or else inf.

        A short slot needs more than the table says, since its blocks are short, and the slowest schemes may
        need more symbols than it has for even the smallest block.
        """
        if symbols not in self._lowest_usable_db:
            # The target BLER is Q(deviations), which is met at an SINR of median + deviations · spread.
            deviations = -NormalDist().inv_cdf(self.coding.target_bler)
            lowest_db = math.inf
            for mcs in self.table.entries:
                blocks = self.blocks(mcs, symbols)
                if self.is_decodable(blocks):
                    shortest, _ = blocks[0]
                    lowest_db = bler_curve(shortest, self.coding.iterations).needed_db(deviations)
                    break
            self._lowest_usable_db[symbols] = lowest_db
        return self._lowest_usable_db[symbols]

    def choose(self, levels_db: Real, symbols: int, offset_db: float) -> McsChoice:
        """Return the fastest MCS that should meet the target BLER, or else the slowest that fits the slot.

        An MCS fits if it gives the slot at least one block, and all its blocks decode without noise.

        levels_db: (modulation orders, parts of the slot), the stream's expected effective SINR.
        symbols: how many the stream has in the slot. offset_db: what the outer loop subtracts from each SINR.
        """
        entries, required_db = self.table
        highest_db = float(levels_db.max()) - offset_db
        for index in reversed(range(len(entries))):
            if required_db[index] > highest_db:
                continue
            mcs = entries[index]
            if self._meets_target(mcs, levels_db, symbols, offset_db):
                is_fastest = index == len(entries) - 1
                above = is_fastest and self._meets_target(mcs, levels_db, symbols, offset_db + ABOVE_TABLE_DB)
                return McsChoice(mcs, below_table=False, above_table=above, offset_db=offset_db)

        fitting = (mcs for mcs in entries if self.is_decodable(self.blocks(mcs, symbols)))
        return McsChoice(next(fitting, entries[0]), below_table=True, above_table=False, offset_db=offset_db)

    def _meets_target(self, mcs: Mcs, levels_db: Real, symbols: int, offset_db: float) -> bool:
        """Return True if an MCS is expected to meet the target BLER at these SINRs, less the offset."""
        blocks = self.blocks(mcs, symbols)
        if not blocks:
            return False
        shortest, _ = blocks[0]
        median_db, spread_db = bler_curve(shortest, self.coding.iterations)
        row = mcs.modulation_order // 2 - 1  # The orders 2, 4, 6, … bits have the rows 0, 1, 2, …
        count = max(symbols // shortest.symbols, 1)
        curve = information_curve(mcs.modulation_order)
        bler = _mean_bler(curve, levels_db[row] - offset_db, count, median_db, spread_db)
        return bler <= self.coding.target_bler and self.is_decodable(blocks)


@compiled_in_place
def _mean_bler(curve: Real, levels_db: Real, blocks: int, median_db: float, spread_db: float) -> float:
    """The mean BLER of equal blocks that follow one another through a slot.

    curve: the modulation's mutual information against the SINR. levels_db: the SINR in each part of the slot.
    """
    spans = min(blocks, len(levels_db))  # Blocks within one part meet the same SINR.
    total = 0.0
    for span in range(spans):
        # The effective SINR between two fractions of the slot's length.
        level_db = effective_db_between(curve, levels_db, span / spans, (span + 1) / spans)
        total += math.erfc((level_db - median_db) / spread_db / math.sqrt(2)) / 2
    return total / spans
