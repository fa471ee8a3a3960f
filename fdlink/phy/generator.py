"""Random bits and Gaussian noise, a tile at a time.

There are 64 SFC64 generators, the lanes, which step together as vectors.
A lane gives the words that `numpy.random.SFC64` gives from the same state.
"""

import math
from typing import Any

import numpy as np

from fdlink.compiled import vectorised
from fdlink.phy.tiles import TILE, Tile
from fdlink.randomness import subkey

LANES = 64
# a, b, c and counter are SFC64's state, and `words` the latest output: four steps of every lane.
LANES_RECORD = np.dtype(
    [("words", np.uint64, TILE), *((name, np.uint64, LANES) for name in "abc"), ("counter", np.uint64)],
    align=True,
)
Lanes = Any

WARM_UP_STEPS = 12

# Chebyshev interpolants, lowest power first, each within 1e-5: ln(1 + f) / f for √½ ≤ 1 + f ≤ √2,
# and sin(πt) / t and cos(πt) in powers of t² for |t| ≤ ½.
LOG = np.array([1.00000374, -0.499894802, 0.332659058, -0.254333564, 0.219657085, -0.140216233], np.float32)
SINE = np.array([3.14159026, -5.16740577, 2.54400022, -0.559435001], np.float32)
COSINE = np.array([0.999993202, -4.93393131, 4.04121234, -1.22193646], np.float32)
ROOT_HALF_BITS = np.float32(math.sqrt(0.5)).view(np.int32)


@vectorised
def seed(lanes: Lanes, key: int) -> None:
    """Start every lane afresh from a key."""
    for lane in range(LANES):
        lanes.a[lane] = subkey(key, lane)
        lanes.b[lane] = subkey(key, lane + LANES)
        lanes.c[lane] = subkey(key, lane + 2 * LANES)
    lanes.counter = 1
    for _ in range(WARM_UP_STEPS * LANES // TILE):
        advance(lanes)


@vectorised
def advance(lanes: Lanes) -> None:
    """Fill `words` with new random bits."""
    counter = lanes.counter
    for lane in range(LANES):
        a, b, c = lanes.a[lane], lanes.b[lane], lanes.c[lane]
        for step in range(TILE // LANES):
            lanes.words[step * LANES + lane] = word = a + b + counter + np.uint64(step)
            rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
            a, b, c = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + word
        lanes.a[lane], lanes.b[lane], lanes.c[lane] = a, b, c
    lanes.counter = counter + np.uint64(TILE // LANES)


@vectorised
def draw_noise(lanes: Lanes, rms: float, tile: Tile) -> None:
    """Fill a tile from CN(0, rms²)."""
    advance(lanes)
    box_muller(lanes, rms, tile)


@vectorised
def box_muller(lanes: Lanes, rms: float, tile: Tile) -> None:
    """Turn the latest random bits into samples of CN(0, rms²).

    Read as 32-bit integers, the first TILE give the radii and their signs, and the rest give angles within
    ±90°. A radius has 31 bits, so it ends at 6.66 standard deviations of a rail. The true tail holds 2e-10
    beyond that circle.
    """
    halves = lanes.words.view(np.int32)
    for n in range(TILE):
        signed = np.float32(halves[n]) + np.float32(0.5)
        radius = math.copysign(np.float32(rms) * math.sqrt(_minus_log(abs(signed))), signed)
        t = np.float32(halves[TILE + n]) * np.float32(2.0**-32)
        s = t * t
        tile.i[n] = radius * (COSINE[0] + s * (COSINE[1] + s * (COSINE[2] + s * COSINE[3])))
        tile.q[n] = radius * t * (SINE[0] + s * (SINE[1] + s * (SINE[2] + s * SINE[3])))


@vectorised
def _minus_log(value: np.float32) -> np.float32:
    """−ln(value / 2³¹), from the float's exponent and a polynomial in its mantissa. Never negative."""
    pattern = np.float32(value).view(np.int32)
    exponent = np.int32(pattern - ROOT_HALF_BITS) >> 23
    f = np.int32(pattern - (exponent << 23)).view(np.float32) - np.float32(1)
    series = LOG[0] + f * (LOG[1] + f * (LOG[2] + f * (LOG[3] + f * (LOG[4] + f * LOG[5]))))
    return np.float32(np.int32(31 - exponent)) * np.float32(math.log(2)) - f * series
