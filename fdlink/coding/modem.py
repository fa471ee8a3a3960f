"""Coded bits to QAM symbols, and equalised symbols to log-likelihood ratios. Labels are fdlink.qam's."""

import math

import numpy as np

from fdlink.arrays import Bits, Integer, Single, Symbols
from fdlink.numerics.compiling import compiled
from fdlink.numerics.randomness import subkey
from fdlink.qam import HALF_SPACINGS

# Together these keep every likelihood inside float32. At such levels no decision hangs on them.
LEAST_NOISE = 1e-12
LARGEST_RAIL = 1e6

_LOG_TWO = math.log(2)


@compiled
def modulate(word: Bits, positions: Integer) -> Symbols:
    """The symbols that carry word[positions], (symbols, bits)."""
    count, bits = positions.shape
    symbols = np.empty(count, np.complex64)
    for symbol in range(count):
        real = imag = 0
        for bit in range(0, bits, 2):
            # Undoes the Gray code: each bit of the level is the one above it plus the label's.
            real = 2 * real + ((real & 1) ^ word[positions[symbol, bit]])
            imag = 2 * imag + ((imag & 1) ^ word[positions[symbol, bit + 1]])
        symbols[symbol] = complex(amplitude(real, bits), amplitude(imag, bits))
    return symbols


@compiled
def random_symbols(key: int, count: int, bits: int) -> Symbols:
    """Symbols that carry no block."""
    top = (1 << bits // 2) - 1
    symbols = np.empty(count, np.complex64)
    for symbol in range(count):
        word = subkey(key, symbol)
        symbols[symbol] = complex(amplitude(word & top, bits), amplitude(word >> 8 & top, bits))
    return symbols


@compiled
def amplitude(level: int, bits: int) -> float:
    """Where a level of a rail lies, counted from the most negative."""
    return (2 * level + 1 - (1 << bits // 2)) * HALF_SPACINGS[bits]


@compiled
def demap(equalised: Symbols, noise: float, positions: Integer, llrs: Single) -> None:
    """Add to llrs[positions] each bit's log P(0) / P(1), given Gaussian noise of that power.

    The sums over the levels of a rail are taken in the logarithmic domain, so they neither
    overflow nor vanish.
    """
    count, bits = positions.shape
    rails = np.empty(2 * count, np.float32)
    for symbol in range(count):
        rails[2 * symbol] = bounded(equalised[symbol].real)
        rails[2 * symbol + 1] = bounded(equalised[symbol].imag)
    precision = 1 / noise if noise > LEAST_NOISE else 1 / LEAST_NOISE

    # Row 2j + v is the log-likelihood that bit j of a rail's label is v, less a term that all share.
    sums = np.empty((bits, 2 * count), np.float32)
    started = 0
    for level in range(1 << bits // 2):
        point = amplitude(level, bits)
        slope, offset = np.float32(2 * point * precision), np.float32(point * point * precision)
        label = level ^ (level >> 1)
        for bit in range(bits // 2):
            row = 2 * bit + ((label >> (bits // 2 - 1 - bit)) & 1)
            if started >> row & 1:
                for rail in range(2 * count):
                    sums[row, rail] = _log_sum(sums[row, rail], slope * rails[rail] - offset)
            else:
                started |= 1 << row
                for rail in range(2 * count):
                    sums[row, rail] = slope * rails[rail] - offset

    for bit in range(0, bits, 2):
        for symbol in range(count):
            llrs[positions[symbol, bit]] += sums[bit, 2 * symbol] - sums[bit + 1, 2 * symbol]
            llrs[positions[symbol, bit + 1]] += sums[bit, 2 * symbol + 1] - sums[bit + 1, 2 * symbol + 1]


@compiled
def bounded(rail: np.float32) -> np.float32:
    """A rail as it is, or 0, which favours neither sign, when an equaliser with no signal blew it up."""
    return rail if abs(rail) < np.float32(LARGEST_RAIL) else np.float32(0)


@compiled
def _log_sum(first: np.float32, second: np.float32) -> np.float32:
    """log(exp(first) + exp(second)) within 0.02, with the right value and slope where they are equal."""
    nearness = max(np.float32(1) - abs(first - second) * np.float32(1 / (8 * _LOG_TWO)), np.float32(0))
    square = nearness * nearness
    return max(first, second) + np.float32(_LOG_TWO) * square * square
