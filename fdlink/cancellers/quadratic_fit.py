"""The steps of a least-squares fit whose gains are quadratics in time, over a single-carrier window.

The digital canceller that tracks self-interference while data is received is built from these steps. A window
is a run of up to `WINDOW` (1024) symbols that are processed together. The target is a received signal, and
the inputs are the base station's own data streams:

    target[n] ≈ Σ_t Σ_s weights[t · S + s] · (n / WINDOW)^t · inputs[s][n],    for S inputs and t = 0, 1, 2

The weights are a column, (TERMS · S, 1). The Gram matrix is that of the normal equations, and `factor` is its
Cholesky factor. A span (start, stop) is a range of samples.

Functions marked `compiled` or `compiled_in_place` are turned into machine code by numba, and are written for
speed. The second kind allocates no array. A signal is a `SERIES_RECORD`, which holds its real part `i` and
its imaginary part `q` in separate arrays, so that the processor can handle several samples in one
instruction. Loops count with unsigned integers, which spares numba its check for a negative index.

Some small helpers are imported. `fused(a, b, c)` is a · b + c with one rounding, `accumulate` is an addition
that the compiler may reorder, `polynomial` is `np.polyval`, and `power` is |·|². For the factor L,
`forward_substitute` multiplies by L⁻¹ and `back_substitute` by L⁻ᴴ, each into its last argument.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdlink.arrays import Complex
from fdlink.numerics.compiling import compiled, compiled_in_place
from fdlink.numerics.matrix_steps import back_substitute, forward_substitute, power
from fdlink.numerics.scalars import accumulate, fused, polynomial
from fdlink.waveform.single_carrier import WINDOW

# A gain has a level, a slope and a curvature.
TERMS = 3
# A sample's leverage h is its own weight in its fitted value. This keeps h / (1 − h) finite for h near 1.
_LEAST_DENOMINATOR = 1e-3
SERIES_RECORD = np.dtype([("i", np.float32, WINDOW), ("q", np.float32, WINDOW)], align=True)

# One SERIES_RECORD, and an array of them.
Series = Any
Inputs = NDArray[np.void]
Span = tuple[int, int]


@compiled
def _time(n: int) -> np.float32:
    """Return the time of sample n, in units of WINDOW."""
    return np.float32(np.int32(n)) * np.float32(1 / WINDOW)


@compiled
def moments(left: Series, right: Series, span: Span) -> tuple[complex, ...]:
    """Return Σ conj(left[n]) · right[n] · (n / WINDOW)^t over a span, for t from 0 to 4."""
    # These are the real and the imaginary parts of the five sums.
    i0 = i1 = i2 = i3 = i4 = np.float32(0)
    q0 = q1 = q2 = q3 = q4 = np.float32(0)
    for n in range(np.uint64(span[0]), np.uint64(span[1])):
        i = fused(left.i[n], right.i[n], left.q[n] * right.q[n])
        q = fused(left.i[n], right.q[n], -left.q[n] * right.i[n])
        time = _time(n)
        square = time * time
        cube = square * time
        fourth = square * square
        i0 = accumulate(i0, i)
        q0 = accumulate(q0, q)
        i1 = accumulate(i1, i * time)
        q1 = accumulate(q1, q * time)
        i2 = accumulate(i2, i * square)
        q2 = accumulate(q2, q * square)
        i3 = accumulate(i3, i * cube)
        q3 = accumulate(q3, q * cube)
        i4 = accumulate(i4, i * fourth)
        q4 = accumulate(q4, q * fourth)
    return complex(i0, q0), complex(i1, q1), complex(i2, q2), complex(i3, q3), complex(i4, q4)


@compiled_in_place
def subtract_fit(result: Series, target: Series, inputs: Inputs, weights: Complex, span: Span) -> None:
    """Write the target less the fit into `result`, over a span. `result` may be the target itself."""
    for n in range(np.uint64(span[0]), np.uint64(span[1])):
        result.i[n] = target.i[n]
        result.q[n] = target.q[n]
    streams = len(inputs)
    for stream in range(streams):
        series = inputs[stream]
        level = np.complex64(-weights[stream, 0])
        slope = np.complex64(-weights[streams + stream, 0])
        curvature = np.complex64(-weights[2 * streams + stream, 0])
        real = (curvature.real, slope.real, level.real)
        imag = (curvature.imag, slope.imag, level.imag)
        for n in range(np.uint64(span[0]), np.uint64(span[1])):
            gain_i = polynomial(real, _time(n))
            gain_q = polynomial(imag, _time(n))
            result.i[n] = fused(-gain_q, series.q[n], fused(gain_i, series.i[n], result.i[n]))
            result.q[n] = fused(gain_q, series.i[n], fused(gain_i, series.q[n], result.q[n]))


@compiled_in_place
def add_to_gram(gram: Complex, inputs: Inputs, confidence: float, span: Span) -> None:
    """Add a span's samples to the Gram matrix, in place.

    confidence: the factor on each of these samples' squared errors in the sum that the fit minimises.
    """
    streams = len(inputs)
    for left in range(streams):
        for right in range(left + 1):
            sums = moments(inputs[left], inputs[right], span)
            for left_term in range(TERMS):
                for right_term in range(TERMS):
                    row = left_term * streams + left
                    column = right_term * streams + right
                    gram[row, column] += confidence * sums[left_term + right_term]
                    if left != right:
                        gram[column, row] = gram[row, column].conjugate()


@compiled
def update_weights(
    weights: Complex, factor: Complex, inputs: Inputs, errors: Series, confidence: float, span: Span
) -> float:
    """Update the weights in place over a span, and return the fall in the sum of squared errors.

    `errors` is the target less the present fit. This is a step of block recursive least squares. The Gram
    matrix behind `factor` must include the span.
    """
    change = np.empty(weights.shape, np.complex128)
    for stream in range(len(inputs)):
        sums = moments(inputs[stream], errors, span)
        for term in range(TERMS):
            change[term * len(inputs) + stream, 0] = confidence * sums[term]

    forward_substitute(factor, change, change)
    fall = 0.0
    for row in range(len(weights)):
        fall += power(change[row, 0])
    back_substitute(factor, change, change)
    for row in range(len(weights)):
        weights[row, 0] += change[row, 0]
    return fall


@compiled
def leave_one_out(result: Series, errors: Series, inputs: Inputs, factor: Complex, length: int) -> None:
    """Turn `result`, a target less its fit, into each sample less the fit to all the other samples.

    A sample with the regressors u has the leverage h = uᴴ Gram⁻¹ u. It has pulled the fit towards itself by
    h / (1 − h) times its entry in `errors`, and that much is added back. `result` still contains the uplink
    user's QAM symbols, while `errors` is `result` less the nearest QAM point to each sample.
    """
    inverse = np.zeros(factor.shape, np.complex128)
    for row in range(factor.shape[1]):
        inverse[row, row] = 1
    forward_substitute(factor, inverse, inverse)
    back_substitute(factor, inverse, inverse)

    leverage = np.zeros(length, np.float32)
    for left in range(len(inputs)):
        for right in range(left + 1):
            real, imag = _leverage_polynomial(inverse, left, right)
            one = inputs[left]
            other = inputs[right]
            for n in range(length):
                i = fused(one.i[n], other.i[n], one.q[n] * other.q[n])
                q = fused(one.q[n], other.i[n], -one.i[n] * other.q[n])
                leverage[n] += i * polynomial(real, _time(n)) - q * polynomial(imag, _time(n))

    for n in range(length):
        pull = leverage[n] / max(np.float32(1) - leverage[n], np.float32(_LEAST_DENOMINATOR))
        result.i[n] += pull * errors.i[n]
        result.q[n] += pull * errors.q[n]


@compiled
def _leverage_polynomial(inverse: Complex, left: int, right: int) -> tuple[tuple[np.float32, ...], ...]:
    """Return the quartic in time that multiplies inputs[left] · conj(inputs[right]) in the leverage.

    The result is its real and its imaginary coefficients, each with the highest power first.
    """
    streams = len(inverse) // TERMS
    coefficients = np.zeros(2 * TERMS - 1, np.complex64)
    for left_term in range(TERMS):
        for right_term in range(TERMS):
            entry = inverse[left_term * streams + left, right_term * streams + right]
            # Two different inputs also stand for the pair (right, left).
            coefficients[-1 - left_term - right_term] += entry if left == right else 2 * entry
    a, b, c, d, e = coefficients
    return (a.real, b.real, c.real, d.real, e.real), (a.imag, b.imag, c.imag, d.imag, e.imag)
