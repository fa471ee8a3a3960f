"""Rates and receivers for a linear channel y = G s + n, for sources s that are white and of unit power.

gains: G, (..., antennas, sources), in √mW. noise: the power of n on each antenna, (..., antennas), in mW.
wanted: the slice of the sources that a receiver decodes. All the others are interference.
"""

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.numerics.algebra import (
    mirror,
    reflect_in,
    side_by_side,
    substitute,
    substitute_back,
    total,
    weighted_powers,
)
from fdlink.numerics.stacks import each_matrix


def capacity(gains: Complex, noise: float | Real, wanted: slice) -> Real:
    """log2 det(I + Eᴴ R⁻¹ E) in bit/s/Hz, (...).

    E is the wanted columns, and R is the covariance of the others and the noise.

    >>> float(capacity(np.array([[3**0.5, 0], [0, 1]]), 1.0, slice(0, 1)).round(9))
    2.0
    """
    first, end, _ = wanted.indices(gains.shape[-1])
    interference = side_by_side(gains[..., :first], gains[..., end:]) if first else gains[..., end:]
    return 2 * total(np.log2(_pivots(gains[..., wanted], interference, noise)), axis=-1)


@each_matrix("nw, nk, n -> w", spare="nn, wn, ww")
def _pivots(
    wanted: Complex, others: Complex, noise: Real, pivots: Real, root: Complex, white: Complex, inner: Complex
) -> None:
    """The diagonal of the root of I + Eᴴ R⁻¹ E."""
    reflect_in(noise, others, root)
    substitute(root, wanted, wanted)
    mirror(wanted, white)
    for stream in range(len(pivots)):
        pivots[stream] = 1.0
    reflect_in(pivots, white, inner)
    for stream in range(len(pivots)):
        pivots[stream] = inner[stream, stream].real


def mmse_receiver(gains: Complex, noise: float | Real, wanted: slice) -> Complex:
    """W = Eᴴ (G Gᴴ + diag(noise))⁻¹, (..., wanted, antennas). It is biased: each stream's gain is under 1.

    >>> mmse_receiver(np.array([[3**0.5 + 0j]]), 1.0, slice(1)).real.round(3)  # √3 / (3 + 1)
    array([[0.433]])
    """
    return _mmse(gains[..., wanted], gains, noise)


@each_matrix("nw, nk, n -> wn", spare="nn")
def _mmse(wanted: Complex, gains: Complex, noise: Real, receiver: Complex, root: Complex) -> None:
    reflect_in(noise, gains, root)
    substitute(root, wanted, wanted)
    substitute_back(root, wanted, wanted)
    mirror(wanted, receiver)


def noise_after(receiver: Complex, noise: float | Real) -> Real:
    """The noise at each output of a receiver, (..., streams)."""
    return weighted_powers(receiver, noise)
