"""The steps of a least-squares fit, target[n] ≈ Σ_p weights[p] · inputs[p, n], as vector loops.

inputs: (P, n) and target: (n,), in complex64. weights: (P, 1), and the Gram matrix, in complex128.
A span is the samples from span[0] to before span[1].
"""

import math

import numpy as np

from fdlink.arrays import Complex, Single
from fdlink.compiled import compiled, vectorised
from fdlink.linalg import power, whiten
from fdlink.phy.tiles import Symbols

Span = tuple[int, int]


@vectorised
def correlate(totals: Complex, column: int, inputs: Symbols, target: Symbols, span: Span) -> None:
    """totals[p, column] += Σ_n inputs[p, n]* · target[n], for each p from `column` on."""
    for row in range(column, len(inputs)):
        total = np.complex64(0)
        for n in range(np.uint64(span[0]), np.uint64(span[1])):
            total += inputs[row, n].conjugate() * target[n]
        totals[row, column] += total


@vectorised
def subtract_fit(result: Symbols, target: Symbols, inputs: Symbols, weights: Complex, span: Span) -> None:
    """result[n] = target[n] − Σ_p weights[p] · inputs[p, n]."""
    for n in range(np.uint64(span[0]), np.uint64(span[1])):
        result[n] = target[n]
    for row in range(len(weights)):
        weight = np.complex64(weights[row, 0])
        if weight != 0:
            for n in range(np.uint64(span[0]), np.uint64(span[1])):
                result[n] -= weight * inputs[row, n]


@compiled
def cholesky(gram: Complex) -> Complex:
    """The lower triangular L with L Lᴴ = `gram`, of which only the lower triangle is read."""
    root = np.zeros(gram.shape, np.complex128)
    for row in range(len(gram)):
        for column in range(row + 1):
            rest = gram[row, column]
            for inner in range(column):
                rest -= root[row, inner] * root[column, inner].conjugate()
            if column < row:
                root[row, column] = rest * (1 / root[column, column].real)
            else:  # the sums were float32, whose rounding must not make a pivot negative
                root[row, row] = math.sqrt(max(rest.real, 1e-7 * gram[row, row].real))
    return root


@vectorised
def leverages(inputs: Symbols, root: Complex) -> Single:
    """How far each sample pulls the fit towards itself: 0 for not at all, and 1 for all the way."""
    size, length = inputs.shape
    weights = np.zeros((size, size), np.complex128)
    for row in range(size):
        weights[row, row] = 1
    inverse, weights = whiten(root, weights), np.empty((size, 1), np.complex128)
    zeros, white = np.zeros(length, np.complex64), np.empty(length, np.complex64)
    total = np.zeros(length, np.float32)
    for row in range(size):
        for column in range(size):
            weights[column, 0] = inverse[row, column].conjugate()
        subtract_fit(white, zeros, inputs, weights, (0, length))
        for n in range(length):
            total[n] += power(white[n])
    return total
