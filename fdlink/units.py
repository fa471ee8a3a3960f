"""Decibels, which live at the edges. Inside, powers are in mW and ratios are linear."""

import math

LIGHT_M_S = 299_792_458.0


def from_db(decibels: float) -> float:
    """A power ratio from dB, or mW from dBm.

    >>> from_db(30), from_db(-math.inf)
    (1000.0, 0.0)
    """
    return float(10.0 ** (decibels / 10))


def to_db(power: float) -> float:
    """dB from a power ratio, or dBm from mW.

    >>> to_db(100), to_db(0)
    (20.0, -inf)
    """
    return 10 * math.log10(power) if power > 0 else -math.inf
