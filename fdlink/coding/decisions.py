"""What hard decisions tell before decoding: the bit errors, and how much noise the symbols really met."""

import math
from bisect import bisect
from functools import cache

import numpy as np
from scipy.special import ndtri

from fdlink.arrays import Integer, Single, Symbols
from fdlink.coding.modem import bounded
from fdlink.numerics.compiling import compiled_in_place
from fdlink.numerics.instructions import accumulate, clamp, fused, ones
from fdlink.qam import HALF_SPACINGS, half_spacing

# How many standard errors the symbols may stray from the receiver's estimate before it is overruled.
DOUBT = 2.0


def noise_level(equalised: Symbols, bits: int, estimate: float) -> float:
    """The noise power to demap with: the nearest to `estimate` that the symbols do not contradict.

    The estimate dates from the last refresh, and misses interference that drifted in since, and
    clipping. The distance from each symbol to its nearest point sees both, but needs many symbols.
    """
    measured = _decision_error(equalised.view(np.float32), bits)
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


def count_bit_errors(equalised: Symbols, sent: Symbols, bits: int) -> int:
    """The bits in which the nearest points' labels differ from those sent."""
    return wrong_bits(
        sent.view(np.float32), equalised.view(np.float32), bits, np.empty(2 * len(sent), np.int32)
    )


@compiled_in_place
def _decision_error(rails: Single, bits: int) -> float:
    """The mean power of the gap between a symbol and its nearest point."""
    step, total = np.float32(2 * HALF_SPACINGS[bits]), np.float32(0)
    half, outermost = np.float32(0.5), np.float32(((1 << bits // 2) - 1) / 2)
    for n in range(len(rails)):
        level = bounded(rails[n]) / step
        gap = level - clamp(np.floor(level) + half, -outermost, outermost)
        total = accumulate(total, gap * gap)
    return 2 * float(total * step * step) / len(rails)


@compiled_in_place
def wrong_bits(sent: Single, equalised: Single, bits: int, wrong: Integer) -> int:
    """Decide each rail, and count the wrong bits. `wrong` gets the sent label XOR the decided one."""
    levels, per_step = np.float32(1 << bits // 2), np.float32(0.5 / HALF_SPACINGS[bits])
    middle, top, total = levels * np.float32(0.5), levels - np.float32(1), np.int32(0)
    for n in range(len(sent)):
        decided = np.int32(clamp(fused(equalised[n], per_step, middle), np.float32(0), top))
        difference = np.int32(decided ^ np.int32(fused(sent[n], per_step, middle)))
        # The XOR of two levels' Gray codes is the Gray code of their XOR.
        wrong[n] = label = np.int32(difference ^ np.int32(difference >> 1))
        total = np.int32(total + ones(label))
    return int(total)
