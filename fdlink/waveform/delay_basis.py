"""Frequency responses that hold any delay in a range, and least squares for filters made of them.

A response Σ_l a_l · exp(−j2π f τ_l) over a band B, with delays in a range D, has little more than B · D
degrees of freedom. Cutting an inverse FFT to that many is good to about −40 dB. The singular vectors here
reach −120 dB.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.numerics.algebra import adjoint
from fdlink.waveform.digital_canceller import solve_normal
from fdlink.waveform.pieces import weigh

SMALLEST = 1e-6  # of the largest singular value, for a direction to be kept


def steering(carriers: Integer, earliest: float, latest: float) -> Complex:
    """Paths all over a range of delays, (carriers, paths), whose powers sum to 1.

    Delays are in FFT windows.
    """
    count = math.ceil(0.5 * math.pi * np.ptp(carriers) * (latest - earliest)) + 16
    nodes, weights = np.polynomial.legendre.leggauss(count)
    delays = earliest + (latest - earliest) * (nodes + 1) / 2
    return np.exp(-2j * np.pi * np.outer(carriers, delays)) * np.sqrt(weights / 2)


class FilterBasis(NamedTuple):
    """Orthonormal responses: a delay to the middle of their range, `turn`, times real `shapes`.

    turn: (subcarriers,). shapes: (subcarriers, size).
    products: of the `pairs` of shapes, (pairs, subcarriers).
    """

    turn: Complex
    shapes: Real
    pairs: tuple[Integer, Integer]
    products: Real

    @property
    def size(self) -> int:
        return self.shapes.shape[1]


@lru_cache(maxsize=16)
def filter_basis(subcarriers: int, latest: float) -> FilterBasis:
    """For the delays from 0 to `latest`."""
    carriers = np.arange(subcarriers)
    paths = steering(carriers, -latest / 2, latest / 2)
    directions, sizes, _ = np.linalg.svd(np.hstack([paths.real, paths.imag]), full_matrices=False)
    shapes = np.ascontiguousarray(directions[:, sizes > SMALLEST * sizes[0]])
    first, second = np.tril_indices(shapes.shape[1])
    return FilterBasis(
        np.exp(-1j * np.pi * latest * carriers), shapes, (first, second), shapes.T[first] * shapes.T[second]
    )


def fit_filters(
    inputs: Symbols | Complex, outputs: Symbols | Complex, basis: FilterBasis, ridge: float = 0
) -> Complex:
    """The filters W(f), each in the span of a basis, that minimise Σ ‖outputs − W(f) · inputs‖².

    inputs, outputs: (symbols, signals, subcarriers). Returns (subcarriers, outputs, inputs).
    ridge: beyond the usual one, against the inputs' mean power.

    >>> path = np.exp(-2j * np.pi * 0.013 * np.arange(64))  # at any delay in range
    >>> sent = np.ones((1, 1, 64), complex)
    >>> np.allclose(fit_filters(sent, path * sent, filter_basis(64, 0.02)).ravel(), path, atol=1e-5)
    True
    """
    inputs, outputs = (np.ascontiguousarray(each.transpose(2, 1, 0), complex) for each in (inputs, outputs))
    size, count, turn = basis.size, inputs.shape[1], basis.turn[:, None, None]
    # The sums over symbols come first, on each subcarrier, so that their number hardly adds to the cost.
    first, second = basis.pairs
    gram: Complex = np.empty((size, count, size, count), complex)
    sums = inputs @ adjoint(inputs)  # Hermitian, so one real matrix holds it all.
    halves = (basis.products @ (sums.real + sums.imag).reshape(len(sums), -1)).reshape(-1, count, count) / 2
    gram[first, :, second] = gram[second, :, first] = halves + halves.mT + 1j * (halves - halves.mT)
    correlation = _weighed(basis.shapes.T, (outputs * turn.conj()) @ adjoint(inputs)).swapaxes(0, 1)
    gram = gram.reshape(size * count, -1)
    gram.flat[:: len(gram) + 1] += ridge * gram.trace().real / len(gram)
    weights = solve_normal(gram, correlation.reshape(-1, size * count))
    return turn * _weighed(basis.shapes, weights.reshape(-1, size, count).swapaxes(0, 1))


def _weighed(weights: Real, values: Complex) -> Complex:
    return weigh(weights, values[None])[0]
