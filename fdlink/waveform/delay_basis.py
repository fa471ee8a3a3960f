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
from fdlink.numerics.algebra import adjoint, product
from fdlink.numerics.compiling import compiled_in_place
from fdlink.waveform.digital_canceller import solve_normal
from fdlink.waveform.pieces import weigh

SMALLEST = 1e-6  # of the largest singular value, for a direction to be kept


class DelayRange(NamedTuple):
    """Paths all over a range of delays, whose powers sum to 1. Each is `turn` times a real response.

    turn: (subcarriers,), of the middle delay. even, odd: (subcarriers, any), about the band's middle.
    """

    turn: Complex
    even: Real
    odd: Real

    def shapes(self, smallest: float) -> list[Real]:
        """Orthonormal directions for the even responses, and for the odd. Half the band settles each."""
        found = [np.linalg.svd(each, full_matrices=False) for each in (self.even, self.odd)]
        return [directions[:, sizes > smallest * found[0].S[0]] for directions, sizes, _ in found]


def delay_range(subcarriers: int, earliest: float, latest: float) -> DelayRange:
    """Delays are in FFT windows."""
    count = math.ceil(0.5 * math.pi * (subcarriers - 1) * (latest - earliest)) + 16
    nodes, weights = np.polynomial.legendre.leggauss(count)
    carriers = np.arange(subcarriers) - (subcarriers - 1) / 2
    paths = np.exp(-1j * np.pi * (latest - earliest) * np.outer(carriers, nodes)) * np.sqrt(weights / 2)
    return DelayRange(np.exp(-1j * np.pi * (earliest + latest) * carriers), paths.real, paths.imag)


class _Pairs(NamedTuple):
    """Pairs of shapes whose products are even, for the `sign` 1, or odd. products: (pairs, half the band)."""

    sign: int
    shapes: Integer
    products: Real


class FilterBasis(NamedTuple):
    """Orthonormal responses: a delay to the middle of their range, `turn`, times real `shapes`.

    turn: (subcarriers,). shapes: (subcarriers, size).
    """

    turn: Complex
    shapes: Real
    pairs: list[_Pairs]

    @property
    def size(self) -> int:
        return self.shapes.shape[1]


@lru_cache(maxsize=16)
def filter_basis(subcarriers: int, latest: float) -> FilterBasis:
    """For the delays from 0 to `latest`."""
    paths = delay_range(subcarriers, 0, latest)
    even, odd = paths.shapes(SMALLEST)
    shapes, signs = np.hstack([even, odd]), np.repeat([1, -1], [even.shape[1], odd.shape[1]])
    half, every = shapes[: (subcarriers + 1) // 2].T.copy(), np.transpose(np.tril_indices(len(signs)))
    half[:, subcarriers // 2 :] *= math.sqrt(0.5)  # A middle subcarrier is in both halves.
    pairs = {sign: every[signs[every].prod(axis=1) == sign] for sign in (1, -1)}
    tables = [_Pairs(sign, own, half[own[:, 0]] * half[own[:, 1]]) for sign, own in pairs.items()]
    return FilterBasis(paths.turn, shapes, tables)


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
    # They are Hermitian, so one real matrix holds each.
    packed = (sums[:, :count].real + sums[:, :count].imag).reshape(len(sums), -1)
    gram, half = np.empty((basis.size * count,) * 2, complex), (len(sums) + 1) // 2
    for sign, shapes, products in basis.pairs:
        _unpack(products @ (packed[:half] + sign * packed[::-1][:half]), shapes, count, gram)
    gram.flat[:: len(gram) + 1] += ridge * gram.trace().real / len(gram)
    correlation = _weighed(basis.shapes.T, sums[:, count:]).swapaxes(0, 1)
    weights = solve_normal(gram, correlation.reshape(-1, len(gram)))
    return turn * _weighed(basis.shapes, weights.reshape(-1, basis.size, count).swapaxes(0, 1))


def _weighed(weights: Real, values: Complex) -> Complex:
    return weigh(weights, values[None])[0]


@compiled_in_place
def _unpack(packed: Real, shapes: Integer, count: int, gram: Complex) -> None:
    """From each pair of shapes' real matrix to its two Hermitian blocks."""
    for pair in range(len(shapes)):
        first, second = count * shapes[pair, 0], count * shapes[pair, 1]
        for row in range(count):
            for column in range(count):
                one, other = packed[pair, row * count + column], packed[pair, column * count + row]
                entry = complex(0.5 * (one + other), 0.5 * (one - other))
                gram[first + row, second + column] = gram[second + row, first + column] = entry
