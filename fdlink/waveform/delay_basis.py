"""Frequency responses that hold any delay in a range, and least squares for filters made of them.

A response Σ_l a_l · exp(−j2π f τ_l) over a band B, with delays in a range D, has little more than B · D degrees
of freedom. Cutting an inverse FFT to that many is good to about −40 dB. The singular vectors here reach −120 dB.
"""

import math
from functools import lru_cache

import numpy as np

from fdlink.arrays import Complex, Integer, Symbols
from fdlink.numerics.algebra import adjoint
from fdlink.waveform.digital_canceller import solve_normal

SMALLEST = 1e-6  # of the largest singular value, for a direction to be kept


def steering(carriers: Integer, earliest: float, latest: float) -> Complex:
    """Paths all over a range of delays, (carriers, paths), whose powers sum to 1. Delays are in FFT windows."""
    count = math.ceil(0.5 * math.pi * np.ptp(carriers) * (latest - earliest)) + 16
    nodes, weights = np.polynomial.legendre.leggauss(count)
    delays = earliest + (latest - earliest) * (nodes + 1) / 2
    return np.exp(-2j * np.pi * np.outer(carriers, delays)) * np.sqrt(weights / 2)


@lru_cache(maxsize=16)
def filter_basis(subcarriers: int, latest: float) -> Complex:
    """Orthonormal responses that span the delays from 0 to `latest`, (subcarriers, directions)."""
    paths = steering(np.arange(subcarriers) - subcarriers // 2, 0, latest)
    directions, sizes, _ = np.linalg.svd(paths, full_matrices=False)
    return np.ascontiguousarray(directions[:, sizes > SMALLEST * sizes[0]])


def fit_filters(inputs: Symbols | Complex, outputs: Symbols | Complex, basis: Complex) -> Complex:
    """The filters W(f), each in the span of a basis, that minimise Σ ‖outputs − W(f) · inputs‖².

    inputs, outputs: (symbols, signals, subcarriers). Returns (subcarriers, outputs, inputs).
    """
    inputs, outputs = (np.ascontiguousarray(each.transpose(2, 1, 0), complex) for each in (inputs, outputs))
    (subcarriers, size), count = basis.shape, inputs.shape[1]
    # The sums over symbols come first, on each subcarrier, so that their number hardly adds to the cost.
    pairs = (basis[:, :, None] * basis[:, None].conj()).reshape(subcarriers, -1)
    gram = (pairs.T @ (inputs @ adjoint(inputs)).reshape(subcarriers, -1)).reshape(size, size, count, count)
    correlation = adjoint(basis) @ (outputs @ adjoint(inputs)).reshape(subcarriers, -1)
    weights = solve_normal(
        gram.transpose(0, 2, 1, 3).reshape(size * count, -1),
        correlation.reshape(size, -1, count).transpose(1, 0, 2).reshape(-1, size * count),
    )
    by_direction = weights.reshape(-1, size, count).transpose(1, 0, 2).reshape(size, -1)
    return (basis @ by_direction).reshape(subcarriers, -1, count)
