"""Rates and receivers for a linear channel y = G s + n, for sources s that are white and of unit power.

gains: G, (..., antennas, sources), in √mW. noise: the power of n on each antenna, (..., antennas), in mW.
wanted: the slice of the sources that a receiver decodes. All the others are interference.
"""

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.numerics.algebra import adjoint, covariance_root, row_powers, side_by_side, solve_adjoint, whiten


def capacity(gains: Complex, noise: float | Real, wanted: slice) -> Real:
    """log2 det(I + Eᴴ R⁻¹ E) in bit/s/Hz, (...).

    E is the wanted columns, and R is the covariance of the others and the noise.

    >>> float(capacity(np.array([[3**0.5, 0], [0, 1]]), 1.0, slice(0, 1)).round(9))
    2.0
    """
    first, end, _ = wanted.indices(gains.shape[-1])
    interference = side_by_side(gains[..., :first], gains[..., end:])
    white = whiten(covariance_root(noise, interference), gains[..., wanted])
    return 2 * np.log2(covariance_root(1.0, adjoint(white)).diagonal(0, -2, -1).real).sum(axis=-1)


def mmse_receiver(gains: Complex, noise: float | Real, wanted: slice) -> Complex:
    """W = Eᴴ (G Gᴴ + diag(noise))⁻¹, (..., wanted, antennas). It is biased: each stream's gain is under 1.

    >>> mmse_receiver(np.array([[3**0.5 + 0j]]), 1.0, slice(1)).real.round(3)  # √3 / (3 + 1)
    array([[0.433]])
    """
    root = covariance_root(noise, gains)
    return adjoint(solve_adjoint(root, whiten(root, gains[..., wanted])))


def noise_after(receiver: Complex, noise: float | Real) -> Real:
    """The noise at each output of a receiver, (..., streams)."""
    return row_powers(receiver * np.sqrt(np.atleast_1d(noise))[..., None, :])
