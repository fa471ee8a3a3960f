"""Coded bits to QAM symbols, and equalised symbols to log-likelihood ratios. Labels are fdlink.qam's."""

import math
from typing import Any

import numpy as np

from fdlink.arrays import Bits, Integer, Single, Symbols
from fdlink.numerics.compiling import compiled, compiled_in_place
from fdlink.numerics.lanes import LANES, load, multiply_add, repeated, store, where_less
from fdlink.numerics.randomness import subkey
from fdlink.qam import HALF_SPACINGS

# Together these keep every likelihood inside float32. At such levels no decision hangs on them.
LEAST_NOISE = 1e-12
LARGEST_RAIL = 1e6

_LOG_TWO = math.log(2)


@compiled_in_place
def modulate(word: Bits, positions: Integer, symbols: Symbols) -> None:
    """Fill in the symbols that carry word[positions], (symbols, bits)."""
    count, bits = positions.shape
    for symbol in range(count):
        real = imag = 0
        for bit in range(0, bits, 2):
            # Undoes the Gray code: each bit of the level is the one above it plus the label's.
            real = 2 * real + ((real & 1) ^ word[positions[symbol, bit]])
            imag = 2 * imag + ((imag & 1) ^ word[positions[symbol, bit + 1]])
        symbols[symbol] = complex(amplitude(real, bits), amplitude(imag, bits))


@compiled_in_place
def random_symbols(key: int, bits: int, symbols: Symbols) -> None:
    """Fill in symbols that carry no block."""
    top = (1 << bits // 2) - 1
    for symbol in range(len(symbols)):
        word = subkey(key, symbol)
        symbols[symbol] = complex(amplitude(word & top, bits), amplitude(word >> 8 & top, bits))


@compiled
def amplitude(level: int, bits: int) -> float:
    """Where a level of a rail lies, counted from the most negative."""
    return (2 * level + 1 - (1 << bits // 2)) * HALF_SPACINGS[bits]


@compiled
def demap(equalised: Symbols, noise: Single, positions: Integer, llrs: Single) -> None:
    """Add to llrs[positions] each bit's log P(0) / P(1), given the power of each symbol's Gaussian noise.

    The sums over the levels of a rail are taken in the logarithmic domain, so they neither overflow nor
    vanish. Neighbouring levels differ in the last bit of their Gray labels alone. So once that bit is done,
    each pair is summed into one, and the same is done for the bit before.
    """
    count, bits = positions.shape
    width = (2 * count + LANES - 1) // LANES * LANES
    # Each rail over its noise, and 1 over that noise. I and Q come in turn.
    rails, precisions = np.zeros(width, np.float32), np.zeros(width, np.float32)
    sums = np.empty(LANES << bits // 2, np.float32)
    ratios, least = np.empty(bits // 2 * width, np.float32), np.float32(LEAST_NOISE)
    for symbol in range(count):
        precision = np.float32(1) / (noise[symbol] if noise[symbol] > least else least)
        precisions[2 * symbol] = precisions[2 * symbol + 1] = precision
        rails[2 * symbol] = precision * bounded(equalised[symbol].real)
        rails[2 * symbol + 1] = precision * bounded(equalised[symbol].imag)

    for first in range(0, width, LANES):
        for level in range(1 << bits // 2):  # its log-likelihood, less a term that all share
            point = amplitude(level, bits)
            slope, offset = repeated(2 * point), repeated(point * point)
            store(sums, level * LANES, slope * load(rails, first) - offset * load(precisions, first))
        for bit in range(bits // 2 - 1, -1, -1):
            zero, one = load(sums, 0), load(sums, LANES)
            store(sums, 0, _log_sum(zero, one))
            for pair in range(1, 1 << bit):
                with_zero = load(sums, (2 * pair + (pair & 1)) * LANES)
                with_one = load(sums, (2 * pair + 1 - (pair & 1)) * LANES)
                zero, one = _log_sum(zero, with_zero), _log_sum(one, with_one)
                store(sums, pair * LANES, _log_sum(with_zero, with_one))
            store(ratios, bit * width + first, zero - one)

    for bit in range(bits):
        places, own = positions.T[bit], ratios[bit // 2 * width + bit % 2 :]
        for symbol in range(count):
            llrs[places[symbol]] += own[np.uint64(2 * symbol)]


@compiled
def bounded(rail: np.float32) -> np.float32:
    """A rail as it is, or 0, which favours neither sign, when an equaliser with no signal blew it up."""
    return rail if abs(rail) < np.float32(LARGEST_RAIL) else np.float32(0)


@compiled
def _log_sum(first: Any, second: Any) -> Any:
    """log(exp(first) + exp(second)) of lanes within 0.02, with the right value and slope where they meet."""
    larger, smaller = where_less(second, first, first, second), where_less(first, second, first, second)
    nearness = multiply_add(smaller - larger, repeated(1 / (8 * _LOG_TWO)), repeated(1))
    nearness = where_less(repeated(0), nearness, nearness, repeated(0))
    square = nearness * nearness
    return multiply_add(square * square, repeated(_LOG_TWO), larger)
