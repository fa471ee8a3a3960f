"""Error rates of square Gray QAM in Gaussian noise, and the order that they favour."""

import math

from fdlink.numerics.compiling import compiled


@compiled
def _margin(bits: int, sinr: float) -> float:
    """Half the spacing of the points, over √2 times a rail's rms noise."""
    return math.sqrt(1.5 * sinr / ((1 << bits) - 1))


@compiled
def bit_error_rate(bits: int, sinr: float) -> float:
    """The exact BER with `bits` per symbol, after Cho and Yoon (IEEE Trans. Commun. 50(7), 2002)."""
    rail_bits = bits // 2
    levels, margin = 1 << rail_bits, _margin(bits, sinr)
    total = 0.0
    for step in range(levels - 1):
        tail = math.erfc((2 * step + 1) * margin)
        if tail <= 1e-17 * total:
            break
        for bit in range(rail_bits):
            if step < levels - (levels >> (bit + 1)):
                sign = 1 - 2 * (((step << bit) // levels) & 1)
                total += sign * ((1 << bit) - ((step << bit) + levels // 2) // levels) * tail
    return total / (levels * rail_bits)


@compiled
def best_order(sinr: float, block_bits: int, symbols: float) -> int:
    """The bits per symbol that deliver most in error-free blocks, in a slot of this many symbols."""
    best, most = 2, -math.inf
    for bits in range(2, 11, 2):
        rail_error = (1 - 1 / (1 << bits // 2)) * math.erfc(_margin(bits, sinr))
        rails = 2 * min(block_bits / bits, symbols)
        log_throughput = math.log(bits) + rails * math.log1p(-rail_error)
        # Where no block ever survives, the lowest order at least gives the best BER.
        if log_throughput > max(most, -50.0):
            best, most = bits, log_throughput
    return best
