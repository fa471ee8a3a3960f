"""Frequency responses that hold any delay in a range, and least squares for filters made of them.

A response Σ_l a_l · exp(−j2π f τ_l) over a band B, with delays in a range D, has little more than B · D
degrees of freedom. Cutting an inverse FFT to that many is good to about −40 dB. The singular vectors here
reach −120 dB.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real, Symbols
from fdlink.numerics.algebra import adjoint, product
from fdlink.numerics.compiling import compiled_in_place
from fdlink.waveform.digital_canceller import solve_normal
from fdlink.waveform.pieces import weigh

SMALLEST = 1e-6  # of the largest singular value, for a direction to be kept


def real_paths(subcarriers: int, earliest: float, latest: float) -> tuple[Complex, Real]:
    """Paths all over a range of delays, in FFT windows, whose powers sum to 1.

    Returns the turn of the middle delay, (subcarriers,), and real responses about that, (subcarriers, any).
    """
    count = math.ceil(0.5 * math.pi * (subcarriers - 1) * (latest - earliest)) + 16
    (nodes, weights), carriers = np.polynomial.legendre.leggauss(count), np.arange(subcarriers)
    paths = np.exp(-1j * np.pi * (latest - earliest) * np.outer(carriers, nodes)) * np.sqrt(weights / 2)
    return np.exp(-1j * np.pi * (earliest + latest) * carriers), np.hstack([paths.real, paths.imag])


class FilterBasis(NamedTuple):
    """Orthonormal responses: a delay to the middle of their range, `turn`, times real `shapes`.

    turn: (subcarriers,). shapes: (subcarriers, size).
    products: of each pair of shapes, in the order of a lower triangle, (pairs, subcarriers).
    """

    turn: Complex
    shapes: Real
    products: Real

    @property
    def size(self) -> int:
        return self.shapes.shape[1]


@lru_cache(maxsize=16)
def filter_basis(subcarriers: int, latest: float) -> FilterBasis:
    """For the delays from 0 to `latest`."""
    turn, paths = real_paths(subcarriers, 0, latest)
    directions, sizes, _ = np.linalg.svd(paths, full_matrices=False)
    shapes = np.ascontiguousarray(directions[:, sizes > SMALLEST * sizes[0]])
    first, second = np.tril_indices(shapes.shape[1])
    return FilterBasis(turn, shapes, shapes.T[first] * shapes.T[second])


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
    count, turn = inputs.shape[1], basis.turn[:, None, None]
    # The sums over symbols come first, on each subcarrier, so that their number hardly adds to the cost.
    both = np.concatenate([inputs, outputs * turn[:, 0, 0].conj()], axis=1, dtype=complex).transpose(2, 1, 0)
    sums = product(both, adjoint(both[:, :count]))
    packed = sums[:, :count].real + sums[:, :count].imag  # Hermitian, so one real matrix holds it all.
    gram = np.empty((basis.size * count,) * 2, complex)
    _unpack((basis.products @ packed.reshape(len(sums), -1)).reshape(-1, count, count), gram)
    gram.flat[:: len(gram) + 1] += ridge * gram.trace().real / len(gram)
    correlation = _weighed(basis.shapes.T, sums[:, count:]).swapaxes(0, 1)
    weights = solve_normal(gram, correlation.reshape(-1, len(gram)))
    return turn * _weighed(basis.shapes, weights.reshape(-1, basis.size, count).swapaxes(0, 1))


def _weighed(weights: Real, values: Complex) -> Complex:
    return weigh(weights, values[None])[0]


@compiled_in_place
def _unpack(packed: Real, gram: Complex) -> None:
    """From each pair of shapes' real matrix to its two Hermitian blocks."""
    count, pair = packed.shape[1], 0
    for first in range(0, len(gram), count):
        for second in range(0, first + 1, count):
            for row in range(count):
                for column in range(count):
                    one, other = packed[pair, row, column], packed[pair, column, row]
                    entry = complex(0.5 * (one + other), 0.5 * (one - other))
                    gram[first + row, second + column] = gram[second + row, first + column] = entry
            pair += 1
