"""Steps of linear algebra on one small matrix, for use inside functions that numba compiles.

The library numba compiles the steps to machine code, as parts of the MIMO receivers and solvers. Each step
works on plain numbers, and also on wide numbers, which hold the same entry of eight matrices so that one
instruction serves all eight. That is why the steps never use `if` on a value. They choose with
`where_less(a, b, x, y)`, which is x where a < b and y elsewhere. `zero_for(array)` is a zero of the array's
number type. A step writes into its last argument. A NaN in an input always reaches the result.

`factor` is always a Cholesky factor: the lower triangular L of a covariance R = L Lᴴ. A zero on its diagonal
means that R is singular, and forward and back substitution then give zeros in that row of the result.

Both decorators compile a function that allocates no array. `compiled_inline` copies its body into each
caller, and `compiled_step` leaves it a separate function, which Python itself cannot call.
"""

import math
import sys

from fdlink.arrays import Complex, Real
from fdlink.numerics.compiling import compiled_inline, compiled_step
from fdlink.numerics.wide import where_less, zero_for

_SMALLEST_POSITIVE = sys.float_info.min


@compiled_inline
def power(value: complex) -> float:
    """Return |value|²."""
    return value.real * value.real + value.imag * value.imag


@compiled_inline
def reciprocal(value: float) -> float:
    """Return 1 / value, or 0 if the value is zero or negative."""
    return where_less(value, _SMALLEST_POSITIVE, 0.0, 1.0 / value)


@compiled_inline
def conjugate_transpose(matrix: Complex, result: Complex) -> None:
    """Write the conjugate transpose of an (m, n) matrix into the (n, m) result."""
    for row in range(len(result)):
        for column in range(len(matrix)):
            result[row, column] = matrix[column, row].conjugate()


@compiled_step
def householder_update(noise: Real, columns: Complex, factor: Complex) -> None:
    """Find the Cholesky factor of diag(noise) + J Jᴴ, where J is `columns`, without forming that sum.

    noise: (n,). columns: (n, k). factor: (n, n).

    One Householder reflection for each row folds J into the diagonal factor √noise, which overwrites
    `columns`. Extra columns of zeros change no bit of the result.
    """
    for pivot in range(len(factor)):
        square = noise[pivot]
        for column in range(columns.shape[1]):
            square += power(columns[pivot, column])
        length = math.sqrt(square)
        factor[pivot, pivot] = length
        scale = reciprocal(length)
        reflection_scale = scale * reciprocal(length + math.sqrt(noise[pivot]))
        for row in range(pivot + 1, len(factor)):
            overlap = zero_for(factor)
            for column in range(columns.shape[1]):
                overlap += columns[row, column] * columns[pivot, column].conjugate()
            factor[row, pivot] = overlap * scale
            factor[pivot, row] = 0.0
            for column in range(columns.shape[1]):
                columns[row, column] -= overlap * reflection_scale * columns[pivot, column]


@compiled_step
def forward_substitute(factor: Complex, matrix: Complex, result: Complex) -> None:
    """Compute L⁻¹ @ matrix. The result may be the same array as the matrix."""
    for row in range(len(factor)):
        scale = reciprocal(factor[row, row].real)
        for column in range(matrix.shape[1]):
            entry = matrix[row, column]
            for inner in range(row):
                entry -= factor[row, inner] * result[inner, column]
            result[row, column] = entry * scale


@compiled_step
def back_substitute(factor: Complex, matrix: Complex, result: Complex) -> None:
    """Compute L⁻ᴴ @ matrix. The result may be the same array as the matrix."""
    for row in range(len(factor) - 1, -1, -1):
        scale = reciprocal(factor[row, row].real)
        for column in range(matrix.shape[1]):
            entry = matrix[row, column]
            for inner in range(row + 1, len(factor)):
                entry -= factor[inner, row].conjugate() * result[inner, column]
            result[row, column] = entry * scale


@compiled_step
def factorise(covariance: Complex, floor: float, factor: Complex) -> None:
    """Find the Cholesky factor of a covariance that may be singular.

    Rounding can take a pivot (a squared diagonal entry of the factor) of a singular covariance below zero. So
    each pivot is kept at or above `floor` times the covariance's diagonal entry, and at or above zero.
    """
    for column in range(len(factor)):
        pivot = covariance[column, column].real
        lowest = floor * pivot
        for inner in range(column):
            pivot -= power(factor[column, inner])
            factor[inner, column] = 0.0
        pivot = where_less(pivot, lowest, lowest, pivot)
        length = math.sqrt(where_less(pivot, 0.0, 0.0, pivot))
        factor[column, column] = length
        scale = reciprocal(length)
        for row in range(column + 1, len(factor)):
            entry = covariance[row, column]
            for inner in range(column):
                entry -= factor[row, inner] * factor[column, inner].conjugate()
            factor[row, column] = entry * scale
