"""Error rates of square Gray QAM in Gaussian noise."""

import math

import numpy as np

from fdlink.arrays import Integer, Real
from fdlink.numerics.compiling import compiled, compiled_in_place


def bit_error_rate(bits: Integer, sinr: Real) -> Real:
    """The exact BER with `bits` per symbol, after Cho and Yoon (IEEE Trans. Commun. 50(7), 2002). 0 for none.

    >>> float(bit_error_rate(np.array(2), np.array(10.0)).round(6))  # Q(√10)
    0.000783
    """
    bits, sinr = np.broadcast_arrays(bits, sinr)
    rates = np.zeros(sinr.shape)
    _sum_tails(bits.flatten(), sinr.flatten(), rates.reshape(-1))
    return rates


@compiled
def rail_error_rate(bits: int, sinr: float) -> float:
    """The chance of a wrong level on one rail: (1 − 1/L) · erfc(√(1.5 · SINR / (L² − 1))), for L levels."""
    levels = 1 << bits // 2
    return (1 - 1 / levels) * math.erfc(math.sqrt(1.5 * sinr / (levels * levels - 1)))


@compiled_in_place
def _sum_tails(bits: Integer, sinrs: Real, rates: Real) -> None:
    for n in range(len(rates)):
        rail_bits = bits[n] // 2
        levels, total = 1 << rail_bits, 0.0
        for step in range(levels - 1):
            tail = math.erfc((2 * step + 1) * math.sqrt(1.5 * sinrs[n] / (levels * levels - 1)))
            if tail <= 1e-17 * total:
                break
            for bit in range(rail_bits):
                if step < levels - (levels >> (bit + 1)):
                    sign = 1 - 2 * ((step << bit >> rail_bits) & 1)
                    total += sign * ((1 << bit) - (((step << bit) + levels // 2) >> rail_bits)) * tail
            rates[n] = total / (levels * rail_bits)
