"""What hard decisions tell before decoding: the bit errors, and how much noise the symbols really met."""

import math
from bisect import bisect
from functools import cache

import numpy as np
from scipy.special import ndtri

from fdlink.arrays import Bits, Symbols
from fdlink.numerics.compiling import compiled
from fdlink.phy.coding.modem import amplitude, bounded
from fdlink.phy.instructions import ones
from fdlink.phy.modem import HALF_SPACINGS
from fdlink.qam import half_spacing

# How many standard errors the symbols may stray from the receiver's estimate before it is overruled.
DOUBT = 2.0


def noise_level(equalised: Symbols, bits: int, estimate: float) -> float:
    """The noise power to demap with: the nearest to `estimate` that the symbols do not contradict.

    The estimate dates from the last refresh, and misses interference that drifted in since, and
    clipping. The distance from each symbol to its nearest point sees both, but needs many symbols.
    """
    measured = _decision_error(equalised, bits)
    margin = 1 + DOUBT / math.sqrt(len(equalised))
    return min(max(_noise_behind(measured / margin, bits), estimate), _noise_behind(measured * margin, bits))


def _noise_behind(decision_error: float, bits: int) -> float:
    errors, corrections = _corrections(bits)
    return decision_error * corrections[min(bisect(errors, decision_error), len(errors) - 1)]


@cache
def _corrections(bits: int) -> tuple[list[float], list[float]]:
    """The mean decision error at rising noise powers, and each power over its error.

    They differ because a wrong decision is nearer than the point that was sent: by 2 to 5 dB
    where a coded link works.
    """
    top = 2 ** (bits // 2) - 1
    quantiles = ndtri((np.arange(200) + 0.5) / 200)
    deviations = np.geomspace(0.2, 20 * top, 300)
    rails = np.arange(1, top + 1, 2)[:, None] + deviations[:, None, None] * quantiles / quantiles.std()
    nearest = np.clip(2 * np.floor(rails / 2) + 1, -top, top)
    errors = np.mean((rails - nearest) ** 2, axis=(1, 2))
    return (2 * half_spacing(bits) ** 2 * errors).tolist(), (deviations**2 / errors).tolist()


@compiled
def _decision_error(equalised: Symbols, bits: int) -> float:
    """The mean power of the gap between a symbol and its nearest point."""
    total = 0.0
    for symbol in equalised:
        for rail in (symbol.real, symbol.imag):
            total += float(bounded(rail) - amplitude(_level(rail, bits), bits)) ** 2
    return total / len(equalised)


@compiled
def count_bit_errors(equalised: Symbols, sent: Symbols, bits: Bits) -> int:
    """The bits in which the nearest points' labels differ from those sent. All are (streams, count)."""
    errors = 0
    for stream in range(sent.shape[0]):
        for index in range(sent.shape[1]):
            heard, meant, size = equalised[stream, index], sent[stream, index], bits[stream, index]
            real = _level(heard.real, size) ^ _level(meant.real, size)
            imag = _level(heard.imag, size) ^ _level(meant.imag, size)
            errors += ones(real ^ (real >> 1)) + ones(imag ^ (imag >> 1))
    return errors


@compiled
def _level(rail: np.float32, bits: int) -> int:
    """The nearest level, counted from the most negative."""
    levels = 1 << bits // 2
    return int(min(max(bounded(rail) / (2 * HALF_SPACINGS[bits]) + levels / 2, 0.0), levels - 1.0))
