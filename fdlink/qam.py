"""Square Gray-coded QAM constellations of unit mean energy, with points and labels from the library CommPy.

The modulation order, `bits`, is the number of bits in a symbol. A symbol is two independent rails, I and Q,
and each rail takes one of L = 2^(bits/2) equally spaced levels, counted from the most negative. Level n has
the Gray code n XOR (n >> 1) as its label. A label is the bits that a level or a symbol carries, read as an
integer. A symbol's label is that of I followed by that of Q.

The type `Single` is a float32 array.
"""

import math
from functools import cache

import numpy as np

from fdlink.arrays import Complex, Single

BITS_PER_SYMBOL = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8, "1024qam": 10}
_MAX_ORDER = max(BITS_PER_SYMBOL.values())
# Before link adaptation has chosen a constellation, 64-QAM is assumed in computing the distortion of
# amplifiers and converters. Its peak-to-average power ratio is close to that of the larger constellations.
USUAL_BITS = 6


def half_spacing(bits: int) -> float:
    """Return half the distance between neighbouring points. Level n lies at (2n − L + 1) times this."""
    return math.sqrt(1.5 / (2**bits - 1))


# `half_spacing` as a table indexed by the modulation order, for loops that the library numba compiles.
# Order 0 has only one point and so no spacing, and its entry is 0.
HALF_SPACINGS = np.array([half_spacing(bits) if bits else 0 for bits in range(_MAX_ORDER + 1)])


@cache
def constellation(bits: int) -> Complex:
    """Return the points of the constellation with this modulation order, indexed by their labels.

    >>> round(float(np.mean(abs(constellation(4)) ** 2)), 9)
    1.0
    """
    from commpy.modulation import QAMModem  # Imported late, because it takes most of a second.

    return np.asarray(QAMModem(2**bits).constellation, complex) * half_spacing(bits)


@cache
def rail_amplitudes() -> Single:
    """Return the table of a rail's amplitudes for the modulator, indexed by [modulation order, label].

    >>> (rail_amplitudes()[4, :4] * 10**0.5).round()  # 16-QAM, for the labels 00, 01, 10 and 11
    array([-3., -1.,  3.,  1.], dtype=float32)
    """
    table = np.zeros((_MAX_ORDER + 1, 2 ** (_MAX_ORDER // 2)), np.float32)
    for order in BITS_PER_SYMBOL.values():
        levels = 2 ** (order // 2)
        # The first points share one label on I, and run through all the labels on Q.
        table[order, :levels] = constellation(order)[:levels].imag
    return table
