"""Error rates of square Gray QAM in Gaussian noise."""

import math

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly, chebinterpolate
from scipy.special import erfcx

from fdlink.arrays import Integer, Real
from fdlink.numerics.compiling import compiled, compiled_in_place, compiled_inline
from fdlink.numerics.instructions import polynomial

_MOST_BITS = 10
_NEGLIGIBLE = 39  # erfc(k x) / erfc(x) is under exp(−(k² − 1) x²), and e⁻³⁹ is lost in rounding
# Highest power first: exp(−y) for y up to 1, and (x + 3) · exp(x²) · erfc(x) in powers of (x − 3) / (x + 3).
_DECAY = tuple((-1) ** power / math.factorial(power) for power in range(17, -1, -1))
_SCALED = tuple(cheb2poly(chebinterpolate(lambda u: 6 / (1 - u) * erfcx(3 * (1 + u) / (1 - u)), 21))[::-1])


def _weight(bits: int, step: int) -> float:
    """Of erfc((2 · step + 1) · x), over all the bits of a rail."""
    rail_bits, levels, total = bits // 2, 1 << bits // 2, 0
    for bit in range(rail_bits):
        if step < levels - (levels >> (bit + 1)):
            sign = 1 - 2 * ((step << bit >> rail_bits) & 1)
            total += sign * ((1 << bit) - (((step << bit) + levels // 2) >> rail_bits))
    return total / max(levels * rail_bits, 1)


_WEIGHTS = np.array(
    [[_weight(bits, step) for bits in range(_MOST_BITS + 1)] for step in range(2 ** (_MOST_BITS // 2))]
)
# x² over the SINR. Where nothing is sent, any number will do.
_GAPS = 1.5 / np.maximum(4.0 ** (np.arange(_MOST_BITS + 1) // 2) - 1, 1)


def bit_error_rate(bits: Integer, sinr: Real) -> Real:
    """The exact BER with `bits` per symbol, after Cho and Yoon (IEEE Trans. Commun. 50(7), 2002). 0 for none.

    >>> float(bit_error_rate(np.array(2), np.array(10.0)).round(6))  # Q(√10)
    0.000783
    """
    squares = np.asarray(_GAPS[bits] * sinr)
    rates, sizes = np.zeros(squares.shape), np.empty(squares.shape, np.int64)
    sizes[...] = bits
    _sum_tails(sizes.ravel(), squares.ravel(), _WEIGHTS, np.empty(rates.size), rates.reshape(-1))
    return rates


@compiled
def rail_error_rate(bits: int, sinr: float) -> float:
    """The chance of a wrong level on one rail: (1 − 1/L) · erfc(√(1.5 · SINR / (L² − 1))), for L levels."""
    levels = 1 << bits // 2
    return (1 - 1 / levels) * math.erfc(math.sqrt(1.5 * sinr / (levels * levels - 1)))


@compiled_in_place
def _sum_tails(bits: Integer, squares: Real, table: Real, weights: Real, rates: Real) -> None:
    """The weights are looked up apart, so that the loop over erfc is one of vectors."""
    for step in range(len(table)):
        largest, counted = _NEGLIGIBLE / (4 * step * (step + 1)), False
        for n in range(len(rates)):
            weights[n] = table[step, np.uint64(bits[n])] * (squares[n] <= largest)
            counted |= (squares[n] <= largest) & (step + 1 < 1 << bits[n] // 2)
        if not counted:
            break
        for n in range(len(rates)):
            rates[n] += weights[n] * _erfc_of_root((2 * step + 1) ** 2 * squares[n])


@compiled_inline
def _erfc_of_root(square: float) -> float:
    """erfc(√square) to twelve digits. A call to the C library would keep the loop from using vectors."""
    square = square if square < 1024.0 else 1024.0
    decay, x = polynomial(_DECAY, square / 1024), math.sqrt(square)
    for _ in range(10):
        decay *= decay
    scale = 1 / (x + 3)
    return decay * scale * polynomial(_SCALED, (x - 3) * scale)
