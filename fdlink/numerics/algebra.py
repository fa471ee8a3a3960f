"""Algebra on stacks of small complex matrices, (..., rows, columns), where LAPACK costs more than the work.

Covariances are kept as lower triangular roots L, with R = L Lᴴ. They span ten orders of magnitude or more,
and forming one would square that. Each result depends on its own matrix alone, whatever the stack's size.
"""

import math

import numpy as np

from fdlink.arrays import Complex, Flags, Real
from fdlink.numerics.compiling import compiled_in_place, compiled_inline, compiled_step
from fdlink.numerics.stacks import each_matrix
from fdlink.numerics.wide import where_less, zero_for

_BLAS_FROM = 100  # entries in the left matrix of a product
_LAPACK_FROM = 48  # rows of a covariance


def adjoint(matrix: Complex) -> Complex:
    """The conjugate transpose."""
    return matrix.conj().mT


def powers(values: Complex) -> Real:
    """|value|², entry by entry."""
    return values.real**2 + values.imag**2


def row_powers(matrix: Complex) -> Real:
    """The squared norm of every row, (..., rows).

    >>> row_powers(np.array([[3, 4j], [1, 0]]))
    array([25.,  1.])
    """
    sums = np.zeros(matrix.shape[:-1])
    if matrix.size:
        kind = np.complex64 if matrix.dtype == np.complex64 else complex
        _sum_powers(np.ascontiguousarray(matrix, kind).reshape(sums.size, -1), sums.reshape(-1))
    return sums


@compiled_in_place
def _sum_powers(rows: Complex, sums: Real) -> None:
    for row in range(len(sums)):
        found = 0.0
        for column in range(rows.shape[1]):
            found += power(complex(rows[row, column]))
        sums[row] = found


def total(values: Real | Flags, axis: int) -> Real:
    """The sum along an axis, taken in order. NumPy's is slow where the last axis is short, as streams are.

    >>> total(np.array([[1.0, 2], [3, 4]]), axis=0)
    array([4., 6.])
    """
    if values.shape[axis] == 1:  # as a single carrier's subcarriers are
        return np.asarray(values.squeeze(axis), float)
    before, after = values.shape[:axis], values.shape[axis:][1:]
    sums = np.empty((math.prod(before), math.prod(after)))
    _add_up(np.ascontiguousarray(values, float).reshape(len(sums), values.shape[axis], sums.shape[1]), sums)
    return sums.reshape(before + after)


@compiled_in_place
def _add_up(values: Real, sums: Real) -> None:
    for before in range(len(sums)):
        for after in range(sums.shape[1]):
            found = 0.0
            for place in range(values.shape[1]):
                found += values[before, place, after]
            sums[before, after] = found


def mean(values: Real, axis: int) -> Real:
    length = values.shape[axis]
    return values.squeeze(axis) if length == 1 else total(values, axis) / length


def mean_power(matrices: Complex) -> Real:
    """Each entry's |value|² over the band, (..., subcarriers, rows, columns) → (..., rows, columns)."""
    *stack, subcarriers, rows, columns = matrices.shape
    means = np.zeros((math.prod(stack), rows * columns))
    _average_powers(
        np.ascontiguousarray(matrices, complex).reshape(len(means), subcarriers, rows * columns), means
    )
    return means.reshape(*stack, rows, columns)


def band_powers(matrices: Complex) -> Real:
    """`row_powers` over the band, (..., rows)."""
    return (
        row_powers(matrices).squeeze(-2) if matrices.shape[-3] == 1 else total(mean_power(matrices), axis=-1)
    )


@compiled_in_place
def _average_powers(values: Complex, means: Real) -> None:
    share = 1 / values.shape[1]
    for matrix in range(len(means)):
        for subcarrier in range(values.shape[1]):
            for entry in range(means.shape[1]):
                means[matrix, entry] += share * power(values[matrix, subcarrier, entry])


def diagonal(values: Real | Complex) -> Complex:
    """The diagonal matrices with these entries, (..., n) → (..., n, n)."""
    *stack, size = values.shape
    matrices = np.zeros((*stack, size * size), complex)
    matrices[..., :: size + 1] = values
    return matrices.reshape(*stack, size, size)


def padded(matrix: Complex, columns: int) -> Complex:
    """The matrix with columns of zeros added, up to that many."""
    result = np.zeros((*matrix.shape[:-1], columns), complex)
    result[..., : matrix.shape[-1]] = matrix
    return result


def block_diagonal(first: Complex, second: Complex) -> Complex:
    *stack, rows, columns = first.shape
    result = np.zeros((*stack, rows + second.shape[-2], columns + second.shape[-1]), complex)
    result[..., :rows, :columns], result[..., rows:, columns:] = first, second
    return result


def side_by_side(*matrices: Complex) -> Complex:
    return np.concatenate(matrices, axis=-1)


def product(left: Complex, right: Complex, out: Complex | None = None) -> Complex:
    """left @ right.

    >>> product(np.full((1, 2), 1j), np.ones((3, 2, 1))).ravel()
    array([0.+2.j, 0.+2.j, 0.+2.j])
    """
    if left.shape[-2] * left.shape[-1] >= _BLAS_FROM:
        return np.matmul(left, right, out=out)
    return _product(left, right, out=out)


@each_matrix("mk, kn -> mn")
def _product(left: Complex, right: Complex, result: Complex) -> None:
    for row in range(len(result)):
        for column in range(result.shape[1]):
            found = zero_for(result)
            for inner in range(len(right)):
                found += left[row, inner] * right[inner, column]
            result[row, column] = found


@each_matrix("mn, n -> m")
def weighted_powers(matrix: Complex, weights: Real, sums: Real) -> None:
    """Σ_j weight_j · |matrix_ij|² for every row i."""
    for row in range(len(sums)):
        found = zero_for(sums)
        for column in range(len(weights)):
            found += weights[column] * power(matrix[row, column])
        sums[row] = found


@each_matrix("n, nk -> nn")
def covariance_root(noise: Real, interference: Complex, root: Complex) -> None:
    """The root of diag(noise) + J Jᴴ, (..., n, n), for J = `interference`, (..., n, any)."""
    reflect_in(noise, interference, root)


@each_matrix("nn, nk -> nk")
def whiten(root: Complex, matrix: Complex, result: Complex) -> None:
    """L⁻¹ @ matrix."""
    substitute(root, matrix, result)


@each_matrix("nn, nk -> nk")
def solve_adjoint(root: Complex, matrix: Complex, result: Complex) -> None:
    """L⁻ᴴ @ matrix. After `whiten`, it completes a solve with the covariance."""
    substitute_back(root, matrix, result)


@each_matrix("nn -> nn")
def cholesky(covariance: Complex, root: Complex, floor: float) -> None:
    """The root of a covariance that may be singular.

    floor: the least share of its diagonal entry that a pivot keeps, so that rounding makes none negative.
    """
    factorise(covariance, floor, root)


def solve(covariance: Complex, matrix: Complex) -> Complex:
    """R⁻¹ @ matrix, for stacks of one shape. The covariance must be positive definite, and may be used up."""
    if covariance.shape[-1] < _LAPACK_FROM:
        root = cholesky(covariance, 0.0)
        return solve_adjoint(root, whiten(root, matrix))
    from scipy.linalg.lapack import zposv

    result = np.empty(matrix.shape, complex)
    for each in np.ndindex(matrix.shape[:-2]):
        # LAPACK takes the transpose, which is the conjugate, with no copy.
        _, solved, failed = zposv(covariance[each].T, matrix[each].conj(), lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("a covariance is not positive definite")
        result[each] = solved.conj()
    return result


# What follows is for compiled callers, and takes one matrix of plain numbers or of wide ones.


@compiled_inline
def power(value: complex) -> float:
    """|value|²."""
    return value.real * value.real + value.imag * value.imag


@compiled_inline
def reciprocal(value: float) -> float:
    """1 / value, or 0 unless it is positive."""
    return where_less(0.0, value, 1.0 / value, 0.0)


@compiled_inline
def mirror(matrix: Complex, result: Complex) -> None:
    """`adjoint`."""
    for row in range(len(result)):
        for column in range(len(matrix)):
            result[row, column] = matrix[column, row].conjugate()


@compiled_step
def reflect_in(noise: Real, columns: Complex, root: Complex) -> None:
    """`covariance_root`, by Householder's reflections, which use the columns up. Zeros change no bit."""
    for pivot in range(len(root)):
        square = noise[pivot]
        for column in range(columns.shape[1]):
            square += power(columns[pivot, column])
        root[pivot, pivot] = length = math.sqrt(square)
        scale, share = reciprocal(length), reciprocal(length + math.sqrt(noise[pivot]))
        for row in range(pivot + 1, len(root)):
            overlap = zero_for(root)
            for column in range(columns.shape[1]):
                overlap += columns[row, column] * columns[pivot, column].conjugate()
            root[row, pivot], root[pivot, row] = overlap * scale, 0.0
            for column in range(columns.shape[1]):
                columns[row, column] -= overlap * (scale * share) * columns[pivot, column]


@compiled_step
def substitute(root: Complex, matrix: Complex, result: Complex) -> None:
    """`whiten`. The result may be the matrix itself."""
    for row in range(len(root)):
        scale = reciprocal(root[row, row].real)
        for column in range(matrix.shape[1]):
            found = matrix[row, column]
            for inner in range(row):
                found -= root[row, inner] * result[inner, column]
            result[row, column] = found * scale


@compiled_step
def substitute_back(root: Complex, matrix: Complex, result: Complex) -> None:
    """The same for `solve_adjoint`."""
    for row in range(len(root) - 1, -1, -1):
        scale = reciprocal(root[row, row].real)
        for column in range(matrix.shape[1]):
            found = matrix[row, column]
            for inner in range(row + 1, len(root)):
                found -= root[inner, row].conjugate() * result[inner, column]
            result[row, column] = found * scale


@compiled_step
def factorise(covariance: Complex, floor: float, root: Complex) -> None:
    """`cholesky`."""
    for column in range(len(root)):
        pivot = covariance[column, column].real
        least = floor * pivot
        for inner in range(column):
            pivot -= power(root[column, inner])
            root[inner, column] = 0.0
        pivot = where_less(pivot, least, least, pivot)
        root[column, column] = pivot = math.sqrt(where_less(pivot, 0.0, 0.0, pivot))
        scale = reciprocal(pivot)
        for row in range(column + 1, len(root)):
            rest = covariance[row, column]
            for inner in range(column):
                rest -= root[row, inner] * root[column, inner].conjugate()
            root[row, column] = rest * scale
