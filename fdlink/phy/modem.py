"""Random QAM symbols, hard decisions and error counts, a tile at a time.

Points and labels are those of fdlink.qam. Random levels stand for random bits, since labels map to
levels one to one.
"""

import numpy as np
from numpy.typing import NDArray

from fdlink.numerics.compiling import compiled, compiled_in_place
from fdlink.phy.generator import Lanes, advance
from fdlink.phy.instructions import accumulate, clamp, fused, ones
from fdlink.phy.tiles import TILE, Tile
from fdlink.qam import half_spacing

Labels = NDArray[np.int32]

HALF_SPACINGS = np.array([half_spacing(bits) if bits else 0 for bits in range(11)])


@compiled_in_place
def draw_symbols(lanes: Lanes, bits: int, tile: Tile) -> None:
    """Fill a tile with random points."""
    top, half = np.int32((1 << bits // 2) - 1), np.float32(HALF_SPACINGS[bits])
    step, lowest = half + half, -half * np.float32(top)
    advance(lanes)
    halves = lanes.words.view(np.int32)
    for n in range(TILE):
        tile.i[n] = np.float32(np.int32(halves[n] & top)) * step + lowest
        tile.q[n] = np.float32(np.int32(halves[TILE + n] & top)) * step + lowest


@compiled
def error_power(sent: Tile, equalised: Tile) -> float:
    """Σ |z − s|²."""
    total = np.float32(0)
    for n in range(TILE):
        i, q = equalised.i[n] - sent.i[n], equalised.q[n] - sent.q[n]
        total = accumulate(total, i * i + q * q)
    return float(total)


@compiled_in_place
def bit_errors(sent: Tile, equalised: Tile, bits: int, wrong: Labels) -> int:
    """Decide each symbol, and count the wrong bits. `wrong` gets the sent label XOR the decided one."""
    levels, per_step = np.int32(1 << bits // 2), np.float32(0.5 / HALF_SPACINGS[bits])
    total = np.int32(0)
    for n in range(TILE):
        i = _wrong_on_rail(sent.i[n], equalised.i[n], per_step, np.float32(levels))
        q = _wrong_on_rail(sent.q[n], equalised.q[n], per_step, np.float32(levels))
        wrong[n] = label = np.int32(i * levels + q)
        total = np.int32(total + ones(label))
    return int(total)


@compiled
def _wrong_on_rail(sent: np.float32, heard: np.float32, per_step: np.float32, levels: np.float32) -> np.int32:
    """The XOR of the Gray codes of two levels, which is the Gray code of their XOR."""
    middle, top = levels * np.float32(0.5), levels - np.float32(1)
    decided = np.int32(clamp(fused(heard, per_step, middle), np.float32(0), top))
    difference = np.int32(decided ^ np.int32(fused(sent, per_step, middle)))
    return np.int32(difference ^ np.int32(difference >> 1))
