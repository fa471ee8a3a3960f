"""Which bits of a codeword are sent, and in what order: clause 5.4.2 of TS 38.212, with a full buffer."""

import numpy as np

from fdlink.arrays import Integer
from fdlink.coding.code import Code
from fdlink.numerics.compiling import compiled

PUNCTURED_COLUMNS = 2
# Table 5.4.2.1-2: the column of the circular buffer at which each redundancy version starts, by graph.
START_COLUMNS = (0, 17, 33, 56), (0, 13, 25, 43)


@compiled
def redundancy_version(transmission: int) -> int:
    """In the order in which HARQ goes through them. A block's first transmission is number 0."""
    return (0, 2, 3, 1)[transmission % 4]


@compiled
def sent_positions(code: Code, symbols: int, bits: int, version: int, first: int, count: int) -> Integer:
    """The place in the codeword of each bit of `count` symbols from number `first`, (count, bits).

    symbols: in the whole transmission. version: its redundancy version.
    As in TS 38.211, a symbol's even bits go on I and its odd bits on Q, the best protected first.

    The first version starts after the two punctured columns, here of 7 bits each:

    >>> from fdlink.coding.code import lifted_code
    >>> sent_positions(lifted_code(40, graph=2), 10, 2, 0, 0, 3).tolist()
    [[14, 24], [15, 25], [16, 26]]
    """
    # The circular buffer leaves out the punctured columns and the fillers.
    punctured = PUNCTURED_COLUMNS * code.lifting
    before = max(code.block_bits - punctured, 0)
    fillers = code.systematic_columns * code.lifting - punctured - before
    start, circle = START_COLUMNS[code.graph - 1][version] * code.lifting, code.length - punctured - fillers
    start = start if start < before else max(start - fillers, before)
    positions = np.empty((bits, count), np.uint16)
    for bit in range(bits):  # The bit interleaver writes rows and reads columns.
        place, row = (start + bit * symbols + first) % circle, positions[bit]
        while len(row):
            stop = before if place < before else circle
            offset = np.uint16(punctured + place + fillers * (place >= before))
            for n in range(min(len(row), stop - place)):
                row[n] = offset + np.uint16(n)
            place, row = stop % circle, row[stop - place :]
    return positions.T
