"""Systematic LDPC encoding, by clause 5.3.2 of TS 38.212."""

import numpy as np

from fdlink.arrays import Bits
from fdlink.coding.code import CORE_LAYERS, Code
from fdlink.numerics.compiling import compiled, compiled_inline
from fdlink.numerics.randomness import subkey


@compiled
def random_bits(key: int, count: int) -> Bits:
    """Fair coin tosses under `key`."""
    words = (count + 31) // 32
    bits = np.empty(32 * words, np.uint8)
    for index in range(words):
        word = subkey(key, index)
        for place in range(32):
            bits[32 * index + place] = (word >> place) & 1
    return bits[:count]


@compiled
def encode(code: Code, information: Bits, reach: int = 2**31) -> Bits:
    """The codeword, (code.length,), for `information`, (code.block_bits,).

    reach: how many of its first bits are wanted. Later parity columns are left as zeros.

    >>> from fdlink.coding.code import lifted_code
    >>> word = encode(lifted_code(40, graph=2), information := random_bits(1, 40))
    >>> len(word), np.array_equal(word[:40], information)  # 52 columns of 7 bits
    (364, True)
    """
    size = code.lifting
    word = np.zeros(code.length, np.uint8)
    for index in range(code.block_bits):
        word[index] = information[index]
    first_parity = code.systematic_columns

    # In the sum of the core layers every parity column cancels but the first. That one has three
    # edges there, two of them with equal shifts, so the exclusive or of the shifts is the one left.
    total = np.zeros(size, np.uint8)
    shift = 0
    for edge in range(code.starts[CORE_LAYERS]):
        column = code.columns[edge]
        if column < first_parity:
            _add_rotated(total, 0, word, column * size, code.shifts[edge], size)
        elif column == first_parity:
            shift ^= code.shifts[edge]
    _add_rotated(word, first_parity * size, total, 0, (size - shift) % size, size)

    # Now each layer's last column is its only unknown, and is not shifted. The last core layer has none.
    for layer in range(len(code.starts) - 1):
        last = code.starts[layer + 1] - 1
        parity = code.columns[last] * size
        if layer != CORE_LAYERS - 1 and parity < reach:
            for edge in range(code.starts[layer], last):
                _add_rotated(word, parity, word, code.columns[edge] * size, code.shifts[edge], size)
    return word


@compiled_inline
def _add_rotated(target: Bits, to: int, source: Bits, start: int, shift: int, size: int) -> None:
    """target[to + i] ^= source[start + (i + shift) mod size], for each i < size."""
    # Unsigned indices spare the test for a negative one, which would keep these loops from vectorising.
    for i in range(size - shift):
        target[np.uint64(to + i)] ^= source[np.uint64(start + shift + i)]
    for i in range(shift):
        target[np.uint64(to + size - shift + i)] ^= source[np.uint64(start + i)]
