"""The MCS table that link adaptation chooses from, and the SINR that each entry needs."""

import math
from functools import cache
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from fdlink.coding.curves import bler_curve
from fdlink.coding.scheme import Mcs
from fdlink.errors import FdlinkError
from fdlink.qam import BITS_PER_SYMBOL

# Code rates × 1024, by bits in a symbol: Tables 5.1.3.1-1, -2 and -4 of TS 38.214 together. Table 3 is
# left out because a block at its lowest rates holds a stream for many slots after a fade has passed.
MCS_RATES = {
    2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
    4: (340, 378, 434, 490, 553, 616, 658),
    6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    10: (805.5, 853, 900.5, 948),
}
_RECORD = np.dtype([("bits", np.int64), ("symbols", np.int64), ("needed_db", float)])


class McsTable(NamedTuple):
    """The entries from the slowest up, and the rising SINRs at which they meet the target BLER.

    records: each entry's bits, symbols and needed_db, for compiled code.
    """

    entries: list[Mcs]
    needed_db: list[float]
    records: Any


@cache
def mcs_table(
    block_bits: int, modulation: str, rate: float | str, iterations: int, target: float
) -> McsTable:
    """Every MCS that `modulation` and `rate` allow, less those that need as much SINR as a faster one.

    >>> table = mcs_table(1000, "qpsk", "adaptive", 20, 0.1)
    >>> [round(mcs.rate, 2) for mcs in (table.entries[0], table.entries[-1])]
    [0.12, 0.66]
    """
    orders = list(MCS_RATES) if modulation == "adaptive" else [BITS_PER_SYMBOL[modulation]]
    allowed = [
        Mcs.at_rate(block_bits, bits, each)
        for bits in orders
        for each in ([entry / 1024 for entry in MCS_RATES[bits]] if isinstance(rate, str) else [rate])
    ]
    deviations = -NormalDist().inv_cdf(target)
    needed_db = {
        mcs: bler_curve(mcs, iterations).needed_db(deviations)
        for mcs in allowed
        if mcs.is_decodable(iterations)
    }
    if not needed_db:
        raise FdlinkError(
            f"A block of {block_bits} bits at rate {allowed[0].rate:.3f} cannot be decoded with "
            f"coding.iterations = {iterations}, even without noise: too few parity bits are sent. "
            "Lower coding.rate or the modulation, or raise coding.block_bits or coding.iterations."
        )

    entries: list[Mcs] = []
    least = math.inf
    for mcs in sorted(needed_db, key=lambda mcs: (mcs.symbols, needed_db[mcs])):
        if needed_db[mcs] < least:
            entries.insert(0, mcs)
            least = needed_db[mcs]
    records = np.array([(mcs.bits, mcs.symbols, needed_db[mcs]) for mcs in entries], _RECORD)
    return McsTable(entries, [needed_db[mcs] for mcs in entries], records)
