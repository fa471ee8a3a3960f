"""Square Gray QAM at unit energy, with CommPy's points and labels.

Each rail of a symbol takes one of L = 2^(bits/2) levels, counted from the most negative. A label is
the Gray code of the I level followed by that of the Q level, most significant bit first.
"""

import math
from functools import cache

import numpy as np

from fdlink.arrays import Complex

BITS_PER_SYMBOL = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8, "1024qam": 10}
# Where the constellation is not known beforehand, 64-QAM stands for it: its peaks are near the largest's.
USUAL_BITS = 6


def half_spacing(bits: int) -> float:
    """Half the distance between neighbouring points. Level i lies at (2i − L + 1) times this."""
    return math.sqrt(1.5 / (2**bits - 1))


HALF_SPACINGS = np.array([half_spacing(bits) if bits else 0 for bits in range(11)])


@cache
def constellation(bits: int) -> Complex:
    """The points, indexed by label.

    >>> round(float(np.mean(abs(constellation(4)) ** 2)), 9)
    1.0
    """
    from commpy.modulation import QAMModem  # takes seconds, and most runs never need it

    return np.asarray(QAMModem(2**bits).constellation, complex) * half_spacing(bits)
