"""The table of modulation and coding schemes (MCS), and how an MCS cuts a slot's data into code blocks.

The schemes are those of 5G NR, from clause 5.1.3.1 of TS 38.214. Each needs a certain SINR to meet the target
block error rate (BLER). A transport block is the data that one spatial stream (MIMO layer) sends in a slot,
and a code block is the part of it that goes into one codeword.

Link adaptation picks from this table in each time slot. The code is NR's low-density parity-check code, which
has two base graphs (parity-check templates). A `BlockFormat` gives one code block's information bits, base
graph, modulation order and number of QAM symbols. `bler_curve` takes the SINR in dB that such a block needs
to be normally distributed, so a target BLER corresponds to a number of standard deviations above that
distribution's median.
"""

import math
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

from fdlink.coding.code import choose_graph
from fdlink.coding.curves import bler_curve
from fdlink.coding.scheme import BlockFormat
from fdlink.qam import BITS_PER_SYMBOL

# Code rates × 1024, by modulation order: Tables 5.1.3.1-1, -2 and -4 of TS 38.214 together.
MCS_RATES = {
    2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
    4: (340, 378, 434, 490, 553, 616, 658),
    6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    10: (805.5, 853, 900.5, 948),
}
SMALLEST_BLOCK_BITS = 24  # the smallest transport block of NR, and the smallest with a simulated BLER curve


class Mcs(NamedTuple):
    """A modulation order, in bits per symbol, and a code rate."""

    modulation_order: int
    code_rate: float

    @property
    def efficiency(self) -> float:
        """The information bits in each symbol."""
        return self.modulation_order * self.code_rate

    def symbols_for(self, bits: int) -> int:
        """Return the fewest symbols that carry this number of information bits."""
        # Rounding to six decimals first keeps a floating-point error from adding a symbol.
        return math.ceil(round(bits / self.efficiency, 6))

    def block_of(self, block_bits: int) -> BlockFormat:
        """Return the format of a code block with exactly `block_bits` information bits."""
        return BlockFormat.at_rate(block_bits, self.modulation_order, self.code_rate)


class McsTable(NamedTuple):
    """The schemes by rising spectral efficiency, and the SINR at which each meets the target BLER."""

    entries: list[Mcs]
    required_db: list[float]


@cache
def mcs_table(
    block_bits: int, modulation: str, rate: float | str, iterations: int, target_bler: float
) -> McsTable:
    """List the schemes that link adaptation may choose from, with the SINR in dB that each needs.

    The SINRs are those for code blocks of `block_bits` information bits. `modulation` is a name such as
    "qpsk", and `rate` is a code rate. Either may be "adaptive", which allows all of the table's values.
    `iterations` is the most iterations that the decoder may run. An MCS is left out if one of higher spectral
    efficiency needs no more SINR.

    An MCS whose blocks cannot be decoded even without noise is left out too. If that is true of all,
    the one of lowest spectral efficiency stays, since retransmissions may still complete its blocks.

    >>> table = mcs_table(1000, "qpsk", "adaptive", 20, 0.1)
    >>> [round(mcs.code_rate, 2) for mcs in (table.entries[0], table.entries[-1])]
    [0.12, 0.66]
    """
    orders = list(MCS_RATES) if modulation == "adaptive" else [BITS_PER_SYMBOL[modulation]]
    if isinstance(rate, str):
        allowed = [Mcs(order, entry / 1024) for order in orders for entry in MCS_RATES[order]]
    else:
        allowed = [Mcs(order, rate) for order in orders]
    decodable = [mcs for mcs in allowed if mcs.block_of(block_bits).is_decodable(iterations)]

    deviations = -NormalDist().inv_cdf(target_bler)
    # `needed_db` is the SINR that lies this many standard deviations above the median.
    required_db = {
        mcs: bler_curve(mcs.block_of(block_bits), iterations).needed_db(deviations)
        for mcs in decodable or allowed[:1]
    }
    # Going down from the highest efficiency, keep each MCS that needs less SINR than the last one kept.
    entries: list[Mcs] = []
    for mcs in sorted(required_db, key=lambda mcs: (-mcs.efficiency, required_db[mcs])):
        if not entries or required_db[mcs] < required_db[entries[0]]:
            entries.insert(0, mcs)
    return McsTable(entries, [required_db[mcs] for mcs in entries])


def segment(mcs: Mcs, symbols: int, block_bits: int) -> list[tuple[BlockFormat, int]]:
    """Cut the transport block that fills `symbols` symbols into code blocks of at most `block_bits` bits.

    As in clauses 5.2.2 and 5.4.2.1 of TS 38.212, the code blocks are as few as can be and share the symbols
    evenly, so their lengths differ by one symbol at most. No block's code rate is above that of the MCS.

    Returns each format with its number of blocks, the shorter format first. The list is empty if the
    symbols cannot carry SMALLEST_BLOCK_BITS.

    >>> blocks = segment(Mcs(4, 0.5), symbols=1000, block_bits=800)
    >>> [(block.block_bits, block.symbols, count) for block, count in blocks]
    [(666, 333, 2), (668, 334, 1)]
    """
    fewest_blocks = math.ceil(symbols / mcs.symbols_for(block_bits))
    most_blocks = symbols // mcs.symbols_for(SMALLEST_BLOCK_BITS)
    blocks = min(fewest_blocks, most_blocks)
    if not blocks:
        return []

    shorter_length, longer_blocks = divmod(symbols, blocks)
    formats = []
    for length, count in ((shorter_length, blocks - longer_blocks), (shorter_length + 1, longer_blocks)):
        if count:
            bits = min(math.floor(round(length * mcs.efficiency, 6)), block_bits)
            graph = choose_graph(bits, mcs.code_rate)
            formats.append((BlockFormat(bits, graph, mcs.modulation_order, length), count))
    return formats
