"""The steps of a least-squares fit, target[n] ≈ Σ_p weights[p] · inputs[p][n], as vector loops.

A series is a record like a tile, as long as the tracker's window. Weights are a column, (P, 1).
A span is the samples from span[0] to before span[1].
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdlink.arrays import Complex
from fdlink.compiled import compiled, compiled_in_place
from fdlink.linalg import power, solve_adjoint, whiten
from fdlink.phy.instructions import accumulate, fused
from fdlink.phy.tiles import add_sample

WINDOW = 1024
SERIES_RECORD = np.dtype([("i", np.float32, WINDOW), ("q", np.float32, WINDOW)], align=True)

Series = Any
Inputs = NDArray[np.void]
Span = tuple[int, int]


@compiled
def correlation(left: Series, right: Series, span: Span) -> complex:
    """Σ left[n]* · right[n]."""
    real = imag = np.float32(0)
    for n in range(np.uint64(span[0]), np.uint64(span[1])):
        real = accumulate(real, fused(left.i[n], right.i[n], left.q[n] * right.q[n]))
        imag = accumulate(imag, fused(left.i[n], right.q[n], -left.q[n] * right.i[n]))
    return complex(real, imag)


@compiled
def subtract_scaled(result: Series, series: Series, gain: complex, span: Span) -> None:
    """result −= gain · series."""
    real, imag = np.float32(gain.real), np.float32(gain.imag)
    for n in range(np.uint64(span[0]), np.uint64(span[1])):
        add_sample(result, series, n, -real, -imag)


@compiled_in_place
def subtract_fit(result: Series, target: Series, inputs: Inputs, weights: Complex, span: Span) -> None:
    """result = target − Σ_p weights[p] · inputs[p]."""
    for n in range(np.uint64(span[0]), np.uint64(span[1])):
        result.i[n], result.q[n] = target.i[n], target.q[n]
    for row in range(len(weights)):
        subtract_scaled(result, inputs[row], weights[row, 0], span)


@compiled_in_place
def add_to_gram(gram: Complex, inputs: Inputs, scale: float, span: Span) -> None:
    """gram[p, r] += scale · Σ inputs[p][n]* · inputs[r][n], in the lower triangle."""
    for row in range(len(inputs)):
        for column in range(row + 1):
            gram[row, column] += scale * correlation(inputs[row], inputs[column], span)


@compiled
def step(weights: Complex, root: Complex, inputs: Inputs, errors: Series, scale: float, span: Span) -> float:
    """Update the weights by what they leave unexplained over a span, whose samples count `scale` each.

    root: of the Gram matrix, that span included. Returns the fall in the sum of squares.
    """
    gradient = np.empty(weights.shape, np.complex128)
    for row in range(len(weights)):
        gradient[row, 0] = scale * correlation(inputs[row], errors, span)
    white = whiten(root, gradient)
    change, fall = solve_adjoint(root, white), 0.0
    for row in range(len(weights)):
        weights[row, 0] += change[row, 0]
        fall += power(white[row, 0])
    return fall


@compiled
def leave_one_out(
    result: Series, errors: Series, inputs: Inputs, root: Complex, length: int, spare: Series
) -> None:
    """Turn `result`, a target less its fit, into each sample less the fit to all the other samples.

    errors: what the fit left unexplained. root: of the Gram matrix. A sample with leverage h has pulled
    the fit towards itself by h / (1 − h) times its error, and that much is given back.
    """
    inverse = np.zeros(root.shape, np.complex128)
    for row in range(len(root)):
        inverse[row, row] = 1
    inverse = whiten(root, inverse)
    leverage = np.zeros(length, np.float32)
    for row in range(len(root)):
        for n in range(length):
            spare.i[n] = spare.q[n] = 0
        for column in range(row + 1):
            subtract_scaled(spare, inputs[column], inverse[row, column].conjugate(), (0, length))
        for n in range(length):
            leverage[n] += spare.i[n] * spare.i[n] + spare.q[n] * spare.q[n]
    for n in range(length):
        pull = leverage[n] / max(np.float32(1) - leverage[n], np.float32(1e-3))
        result.i[n] += pull * errors.i[n]
        result.q[n] += pull * errors.q[n]
