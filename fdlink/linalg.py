"""Compiled algebra for small complex matrices, where a call to LAPACK costs more than the work.

Covariances are kept as triangular roots. They span ten orders of magnitude or more, and forming one
would square that.
"""

import math

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.numerics.compiling import compiled, compiled_in_place


def no_columns(rows: int) -> Complex:
    """A matrix that stands for no streams, or no interference."""
    return np.empty((rows, 0), complex)


@compiled
def power(value: complex) -> float:
    """|value|²."""
    return value.real * value.real + value.imag * value.imag


@compiled_in_place
def row_power(matrix: Complex, row: int) -> float:
    """The squared norm of one row."""
    total = 0.0
    for column in range(matrix.shape[1]):
        total += power(matrix[row, column])
    return total


@compiled
def row_powers(matrix: Complex) -> Real:
    """The squared norm of every row."""
    powers = np.empty(len(matrix))
    for row in range(len(matrix)):
        powers[row] = row_power(matrix, row)
    return powers


@compiled
def product(left: Complex, right: Complex) -> Complex:
    """left @ right."""
    result = np.zeros((left.shape[0], right.shape[1]), np.complex128)
    for row in range(left.shape[0]):
        for inner in range(left.shape[1]):
            for column in range(right.shape[1]):
                result[row, column] += left[row, inner] * right[inner, column]
    return result


@compiled_in_place
def multiply_rows(matrix: Complex, factors: Complex) -> None:
    """Multiply each row by its factor, in place."""
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            matrix[row, column] *= factors[row]


@compiled_in_place
def divide_rows(matrix: Complex, factors: Complex) -> None:
    """The reverse of `multiply_rows`."""
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            matrix[row, column] /= factors[row]


@compiled
def adjoint(matrix: Complex) -> Complex:
    """The conjugate transpose."""
    result = np.empty((matrix.shape[1], matrix.shape[0]), np.complex128)
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            result[column, row] = matrix[row, column].conjugate()
    return result


@compiled
def corner(matrix: Complex, top: int, bottom: int, left: int, right: int) -> Complex:
    """A contiguous copy of matrix[top:bottom, left:right]. A view would compile every callee again."""
    result = np.empty((bottom - top, right - left), np.complex128)
    for row in range(top, bottom):
        for column in range(left, right):
            result[row - top, column - left] = matrix[row, column]
    return result


@compiled_in_place
def put(room: Complex, matrix: Complex) -> None:
    """Copy a matrix to the top left corner of another. Assigning to a slice takes seconds to compile."""
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            room[row, column] = matrix[row, column]


@compiled
def covariance_root(noise: float, interference: Complex) -> Complex:
    """The lower triangular L with L Lᴴ = noise · I + J Jᴴ, for J = `interference`, (n, any)."""
    size = interference.shape[0]
    root = np.zeros((size, size), np.complex128)
    for row in range(size):
        root[row, row] = math.sqrt(noise)
    add_to_root(root, interference)
    return root


@compiled
def add_to_root(root: Complex, columns: Complex) -> None:
    """Add J Jᴴ to the covariance that `root` stands for, in place, by Givens rotations."""
    size = root.shape[0]
    extra = np.empty(size, np.complex128)
    for column in range(columns.shape[1]):
        for row in range(size):
            extra[row] = columns[row, column]
        for pivot in range(size):
            length = math.sqrt(root[pivot, pivot].real ** 2 + power(extra[pivot]))
            if length == 0:
                continue
            cosine, sine = root[pivot, pivot].real / length, extra[pivot] * (1 / length)
            root[pivot, pivot] = length
            for row in range(pivot + 1, size):
                kept = root[row, pivot]
                root[row, pivot] = cosine * kept + sine.conjugate() * extra[row]
                extra[row] = cosine * extra[row] - sine * kept


@compiled
def cholesky(covariance: Complex, floor: float) -> Complex:
    """The root of a covariance, of which only the lower triangle is read.

    floor: the least share of its diagonal entry that a pivot keeps, so that rounding makes none negative.
    """
    root = np.zeros(covariance.shape, np.complex128)
    for row in range(len(root)):
        for column in range(row + 1):
            rest = covariance[row, column]
            for inner in range(column):
                rest -= root[row, inner] * root[column, inner].conjugate()
            if column == row:
                root[row, row] = math.sqrt(max(rest.real, floor * covariance[row, row].real, 0.0))
            elif root[column, column] != 0:
                root[row, column] = rest * (1 / root[column, column].real)
    return root


@compiled
def whiten(root: Complex, matrix: Complex) -> Complex:
    """L⁻¹ @ matrix, for a root L."""
    result = matrix.copy()
    for row in range(root.shape[0]):
        scale = 1 / root[row, row].real
        for column in range(matrix.shape[1]):
            total = result[row, column]
            for inner in range(row):
                total -= root[row, inner] * result[inner, column]
            result[row, column] = total * scale
    return result


@compiled
def solve_adjoint(root: Complex, matrix: Complex) -> Complex:
    """L⁻ᴴ @ matrix, for a root L. After `whiten`, it completes a solve with the covariance."""
    result = matrix.copy()
    for row in range(root.shape[0] - 1, -1, -1):
        scale = 1 / root[row, row].real
        for column in range(matrix.shape[1]):
            total = result[row, column]
            for inner in range(row + 1, root.shape[0]):
                total -= root[inner, row].conjugate() * result[inner, column]
            result[row, column] = total * scale
    return result
