"""Which bits of a codeword are sent, and in what order: clause 5.4.2 of TS 38.212, with a full buffer."""

import numpy as np

from fdlink.arrays import Integer
from fdlink.coding.code import Code

PUNCTURED_COLUMNS = 2
# Table 5.4.2.1-2: the column of the circular buffer at which each redundancy version starts.
START_COLUMNS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}
# The order in which HARQ goes through the versions.
VERSION_ORDER = (0, 2, 3, 1)


def sent_positions(code: Code, symbols: int, bits: int, version: int) -> Integer:
    """The place in the codeword of each bit of each symbol, (symbols, bits), for one redundancy version.

    As in TS 38.211, a symbol's even bits go on I and its odd bits on Q, the best protected first.
    """
    circle = np.arange(PUNCTURED_COLUMNS * code.lifting, code.length, dtype=np.uint16)
    circle = np.roll(circle, -START_COLUMNS[code.graph][version] * code.lifting)
    is_filler = (circle >= code.block_bits) & (circle < code.systematic_columns * code.lifting)
    selected = np.resize(circle[~is_filler], symbols * bits)
    # The bit interleaver writes rows and reads columns.
    return np.ascontiguousarray(selected.reshape(bits, symbols).T)
