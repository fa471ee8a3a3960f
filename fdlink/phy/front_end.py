"""The node's radio hardware, a tile at a time: the faults of a TX chain, and the ADC of an RX chain."""

import math

import numpy as np

from fdlink.numerics.compiling import compiled
from fdlink.phy.instructions import clamp, fused
from fdlink.phy.tiles import TILE, Tile


@compiled
def add_distortion(total: Tile, signal: Tile, image: float, per_saturation: float, smoothness: float) -> None:
    """total += Transmitter.amplify(signal) − signal, worked in float64 because the difference is small.

    per_saturation: 1 / P_sat, so 0 for an amplifier that never compresses.
    """
    mirror = math.sqrt(image)
    for n in range(TILE):
        i, q = signal.i[n] * (1 + mirror), signal.q[n] * (1 - mirror)
        gain = _rapp_gain((i * i + q * q) * per_saturation, smoothness) if per_saturation else 1.0
        total.i[n] += gain * i - signal.i[n]
        total.q[n] += gain * q - signal.q[n]


@compiled
def _rapp_gain(drive: float, smoothness: float) -> float:
    """(1 + drive^p)^(−1/2p), for smoothness p."""
    if smoothness == 2:  # the usual value, and square roots vectorise where powers do not
        return 1 / math.sqrt(math.sqrt(1 + drive * drive))
    larger = max(drive, 1.0)  # taken out as a factor, so that no power overflows
    ratio = min(drive, 1.0) / larger
    return math.pow(1 + math.pow(ratio, smoothness), -0.5 / smoothness) / math.sqrt(larger)


@compiled
def quantise(tile: Tile, full_scale: float, levels: float) -> int:
    """Pass each rail through a mid-rise ADC with `levels` steps across ±full_scale, in place.

    Returns how many samples had a rail beyond full scale.
    """
    step, per_step = np.float32(2 * full_scale / levels), np.float32(levels / (2 * full_scale))
    limit, outermost = np.float32(full_scale), np.float32(full_scale * (1 - 1 / levels))
    half_step = np.float32(full_scale / levels)
    clipped = np.int32(0)
    for n in range(TILE):
        i, q = tile.i[n], tile.q[n]
        clipped = np.int32(clipped + ((abs(i) > limit) | (abs(q) > limit)))
        tile.i[n] = clamp(fused(np.floor(i * per_step), step, half_step), -outermost, outermost)
        tile.q[n] = clamp(fused(np.floor(q * per_step), step, half_step), -outermost, outermost)
    return int(clipped)
