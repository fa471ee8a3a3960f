"""A fast source of random bits and complex Gaussian noise, for simulated baseband samples.

The generator is a bank of 64 independent SFC64 ("small fast chaotic") generators, called lanes, which the
processor can advance several at a time, with its vector instructions. Each lane gives the same words (64-bit
integers) as `numpy.random.SFC64` does from the same state. One call of `advance` makes the words for one
tile, which is a run of 256 complex samples.

Each random quantity in a Monte Carlo trial, such as the fading of one link, has its own integer seed, called
a key, and `subkey(key, i)` derives further seeds from it. The library numba compiles the decorated functions
to machine code, and `compiled_in_place` marks those that allocate no array and write into their arguments.
`fused(a, b, c)` is a·b + c, and `polynomial` evaluates coefficients as `np.polyval` does. Polynomials replace
the logarithm, sine and cosine, because they vectorise: the compiler can apply them to several samples in one
instruction.

The type `Symbols` is any complex64 array, of QAM symbols or of samples.
"""

import math
from typing import Any

import numpy as np

from fdlink.arrays import Integer, Real, Symbols
from fdlink.numerics.compiling import compiled, compiled_in_place
from fdlink.numerics.randomness import subkey
from fdlink.numerics.scalars import fused, polynomial

LANES = 64
TILE = 256
# A record is one element of a NumPy structured array, which has named fields.
# a, b, c and counter are SFC64's state, and `words` the latest output: four steps of every lane.
LANES_RECORD = np.dtype(
    [("words", np.uint64, TILE), *((name, np.uint64, LANES) for name in "abc"), ("counter", np.uint64)],
    align=True,
)
Lanes = Any  # one LANES_RECORD

# The first outputs after seeding are discarded, as NumPy does.
WARM_UP_STEPS = 12

# Chebyshev interpolants, highest power first, each within 1e-5: ln(1 + f) / f for √½ ≤ 1 + f ≤ √2,
# and sin(πt) / t and cos(πt) in powers of t² for |t| ≤ ½.
LOG = tuple(
    np.array([-0.140216233, 0.219657085, -0.254333564, 0.332659058, -0.499894802, 1.00000374], np.float32)
)
SINE = tuple(np.array([-0.559435001, 2.54400022, -5.16740577, 3.14159026], np.float32))
COSINE = tuple(np.array([-1.22193646, 4.04121234, -4.93393131, 0.999993202], np.float32))
# The bit pattern of √½ as a float32.
ROOT_HALF_BITS = np.float32(math.sqrt(0.5)).view(np.int32)


@compiled_in_place
def seed(lanes: Lanes, key: int) -> None:
    """Seed every lane from a key, in place."""
    for lane in range(LANES):
        lanes.a[lane] = subkey(key, lane)
        lanes.b[lane] = subkey(key, lane + LANES)
        lanes.c[lane] = subkey(key, lane + 2 * LANES)
    lanes.counter = 1
    for _ in range(WARM_UP_STEPS * LANES // TILE):
        advance(lanes)


@compiled_in_place
def advance(lanes: Lanes) -> None:
    """Advance the generator in place, which fills its `words` with new random bits."""
    counter = lanes.counter
    for lane in range(LANES):
        a = lanes.a[lane]
        b = lanes.b[lane]
        c = lanes.c[lane]
        for step in range(TILE // LANES):
            word = a + b + counter + np.uint64(step)
            lanes.words[step * LANES + lane] = word
            # The shifts by 11 and 3 bits, and the rotation by 24, are those that define SFC64.
            a = b ^ (b >> np.uint64(11))
            b = c + (c << np.uint64(3))
            c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
        lanes.a[lane] = a
        lanes.b[lane] = b
        lanes.c[lane] = c
    lanes.counter = counter + np.uint64(TILE // LANES)


def new_lanes() -> Lanes:
    """Allocate an unseeded generator, as an array of one record so that compiled code can change it."""
    return np.empty(1, LANES_RECORD)


def add_noise(samples: Symbols, lengths: Integer, power: Real, keys: Integer) -> None:
    """Add complex Gaussian noise to a batch of signals, in place.

    samples: (windows, signals, n), where a window is a run of samples that has its own random key.
    lengths: (windows,), how many of each window's n samples get noise.
    power: (windows, signals), the noise's variance.
    keys: (windows,).

    >>> samples = np.zeros((1, 1, 100_000), np.complex64)
    >>> add_noise(samples, np.array([100_000]), np.array([[2.0]]), keys=np.array([7]))
    >>> round(float(np.mean(abs(samples) ** 2)), 1)
    2.0
    """
    _add_noise(samples, lengths, np.sqrt(power, order="C"), keys, new_lanes())


@compiled_in_place
def _add_noise(samples: Symbols, lengths: Integer, rms: Real, keys: Integer, state: Lanes) -> None:
    """Run the loop of `add_noise`. `rms` is the root of the power, and `state` comes from `new_lanes`."""
    lanes = state[0]
    for window in range(len(samples)):
        seed(lanes, keys[window])
        for signal in range(samples.shape[1]):
            for first in range(0, lengths[window], TILE):
                advance(lanes)
                tile = samples[window, signal, first : min(first + TILE, lengths[window])]
                box_muller(lanes, rms[window, signal], tile)


@compiled_in_place
def box_muller(lanes: Lanes, rms: float, tile: Symbols) -> None:
    """Turn the latest random bits into noise of variance rms² by the Box–Muller method, and add it to a tile.

    The words are read as 32-bit integers. The first TILE of those give the radii and their signs, and the
    rest give angles within ±90°. A radius has 31 bits, so it ends at 6.66 standard deviations of the real
    part. A true Gaussian lies beyond that circle with a probability of 2e-10.
    """
    halves = lanes.words.view(np.int32)
    rails = tile.view(np.float32)  # real and imaginary parts in turn
    count = len(tile)
    for n in range(count):
        signed = np.float32(halves[n]) + np.float32(0.5)
        radius = math.copysign(np.float32(rms) * math.sqrt(_minus_log(abs(signed))), signed)
        t = np.float32(halves[TILE + n]) * np.float32(2.0**-32)
        # The two values are independent, so they need not go to the same sample. This order vectorises.
        rails[n] = fused(radius, polynomial(COSINE, t * t), rails[n])
        rails[count + n] = fused(radius * t, polynomial(SINE, t * t), rails[count + n])


@compiled
def _minus_log(value: np.float32) -> np.float32:
    """Return −ln(value / 2³¹), never negative, from the float's exponent and a polynomial in its mantissa."""
    pattern = np.float32(value).view(np.int32)
    # This splits value = 2^exponent · (1 + f), with √½ ≤ 1 + f < √2. A float32's mantissa is its low 23 bits.
    exponent = np.int32(pattern - ROOT_HALF_BITS) >> 23
    f = np.int32(pattern - (exponent << 23)).view(np.float32) - np.float32(1)
    return np.float32(fused(np.int32(31 - exponent), math.log(2), -f * polynomial(LOG, f)))
