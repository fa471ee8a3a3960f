"""Algebra on stacks of small complex matrices, (..., rows, columns).

A stack is an array of matrices, such as a MIMO channel on every subcarrier. At these sizes a call to NumPy's
linear-algebra libraries, BLAS and LAPACK, costs more than the arithmetic. So several functions are loops that
the library numba compiles to machine code, as the decorators ask. The example in each of those docstrings is
its definition in NumPy. Every result depends only on its own matrix, and never on the size of the stack.

A covariance R is kept as its Cholesky factor, the lower triangular L with R = L Lᴴ. A full-duplex radio's own
signal and its noise lie ten orders of magnitude apart or more, and forming R would lose the noise to
rounding.

`@each_matrix("mk, kn -> mn")` turns a loop over one matrix into a function of whole stacks. Its letters name
the axes of the inputs and the result. The loop fills a result argument, which callers leave out and get back
as the return value. For speed, the loop may run on eight matrices at once, and each entry is then a wide
number: eight values that one processor instruction handles together. `zero_for(array)` is a zero of the
array's number type, wide or plain, and `power` is |x|².

`compiled_in_place` compiles a loop that only writes into its arguments. `Complex`, `Real` and `Flags` are the
types of complex, real and boolean arrays. The band is all the subcarriers.
"""

import math

import numpy as np

from fdlink.arrays import Complex, Flags, Real
from fdlink.numerics.compiling import compiled_in_place
from fdlink.numerics.matrix_steps import (
    back_substitute,
    factorise,
    forward_substitute,
    householder_update,
    power,
)
from fdlink.numerics.stacks import each_matrix
from fdlink.numerics.wide import zero_for

# The sizes from which the libraries are faster than the compiled loops.
_BLAS_FROM_ENTRIES = 100  # in the left matrix of a product
_LAPACK_FROM_ROWS = 48  # of a covariance


def adjoint(matrix: Complex) -> Complex:
    """Return the conjugate transpose of each matrix."""
    return matrix.conj().mT


def powers(values: Complex) -> Real:
    """Return |value|² for each entry."""
    return values.real**2 + values.imag**2


def row_powers(matrix: Complex) -> Real:
    """Return the squared norm of every row, (..., rows).

    >>> matrix = np.array([[3, 4j], [1, 0]])
    >>> np.allclose(row_powers(matrix), (abs(matrix) ** 2).sum(axis=-1))
    True
    """
    sums = np.zeros(matrix.shape[:-1])
    if matrix.size:
        dtype = np.complex64 if matrix.dtype == np.complex64 else complex
        rows = np.ascontiguousarray(matrix, dtype).reshape(sums.size, -1)
        _sum_row_powers(rows, sums.reshape(-1))
    return sums


@compiled_in_place
def _sum_row_powers(rows: Complex, sums: Real) -> None:
    """Fill `sums`, (rows,), with the squared norm of each row."""
    for row in range(len(sums)):
        row_sum = 0.0
        for column in range(rows.shape[1]):
            row_sum += power(complex(rows[row, column]))
        sums[row] = row_sum


def total(values: Real | Flags, axis: int) -> Real:
    """Sum along an axis, in order, into a new array of floats. True counts as 1.

    NumPy's own sum is slow when the last axis is short, as an axis of a few MIMO data streams is.

    >>> values = np.array([[1.0, 2], [3, 4]])
    >>> np.allclose(total(values, axis=0), values.sum(axis=0))
    True
    """
    length = values.shape[axis]
    if length == 1:  # This is common, since a single-carrier waveform counts as one subcarrier.
        return values.squeeze(axis).astype(float)
    outer_shape = values.shape[:axis]
    inner_shape = values.shape[axis:][1:]
    sums = np.empty((math.prod(outer_shape), math.prod(inner_shape)))
    _sum_middle_axis(np.ascontiguousarray(values, float).reshape(len(sums), length, sums.shape[1]), sums)
    return sums.reshape(outer_shape + inner_shape)


@compiled_in_place
def _sum_middle_axis(values: Real, sums: Real) -> None:
    """Sum `values`, (outer, middle, inner), into `sums`, (outer, inner)."""
    for outer in range(len(sums)):
        for inner in range(sums.shape[1]):
            running_sum = 0.0
            for middle in range(values.shape[1]):
                running_sum += values[outer, middle, inner]
            sums[outer, inner] = running_sum


def mean(values: Real, axis: int) -> Real:
    """Average along an axis, into a new array."""
    means = total(values, axis)
    if values.shape[axis] != 1:
        means /= values.shape[axis]
    return means


def mean_power(matrices: Complex) -> Real:
    """Average each entry's |value|² over the band: (..., subcarriers, rows, columns) → (..., rows, columns).

    >>> matrices = np.arange(12).reshape(3, 2, 2) * 1j
    >>> np.allclose(mean_power(matrices), (abs(matrices) ** 2).mean(axis=-3))
    True
    """
    *stack, subcarriers, rows, columns = matrices.shape
    means = np.zeros((math.prod(stack), rows * columns))
    entries = np.ascontiguousarray(matrices, complex).reshape(len(means), subcarriers, rows * columns)
    _average_powers(entries, means)
    return means.reshape(*stack, rows, columns)


@compiled_in_place
def _average_powers(entries: Complex, means: Real) -> None:
    """Add the mean |value|² of `entries`, (matrices, subcarriers, n), to `means`, (matrices, n)."""
    weight = 1 / entries.shape[1]
    for matrix in range(len(means)):
        for subcarrier in range(entries.shape[1]):
            for entry in range(means.shape[1]):
                means[matrix, entry] += weight * power(entries[matrix, subcarrier, entry])


def band_powers(matrices: Complex) -> Real:
    """Average each row's squared norm over the band: (..., subcarriers, rows, columns) → (..., rows)."""
    if matrices.shape[-3] == 1:
        return row_powers(matrices).squeeze(-2)
    return total(mean_power(matrices), axis=-1)


def diagonal(values: Real | Complex) -> Complex:
    """Return the diagonal matrices with these entries: (..., n) → (..., n, n)."""
    *stack, size = values.shape
    matrices = np.zeros((*stack, size * size), complex)
    matrices[..., :: size + 1] = values
    return matrices.reshape(*stack, size, size)


def padded(matrix: Complex, columns: int) -> Complex:
    """Return a copy of the matrix, widened to this many columns with zeros on the right."""
    result = np.zeros((*matrix.shape[:-1], columns), complex)
    result[..., : matrix.shape[-1]] = matrix
    return result


def block_diagonal(first: Complex, second: Complex) -> Complex:
    """Return the matrices [[first, 0], [0, second]]."""
    *stack, rows, columns = first.shape
    result = np.zeros((*stack, rows + second.shape[-2], columns + second.shape[-1]), complex)
    result[..., :rows, :columns] = first
    result[..., rows:, columns:] = second
    return result


def side_by_side(*matrices: Complex) -> Complex:
    """Join matrices that have the same rows, as [first, second, ...]."""
    return np.concatenate(matrices, axis=-1)


def product(left: Complex, right: Complex, out: Complex | None = None) -> Complex:
    """Multiply two stacks of matrices, into `out` if it is given.

    >>> left, right = np.full((1, 2), 1j), np.ones((3, 2, 1))
    >>> np.allclose(product(left, right), left @ right)
    True
    """
    if left.shape[-2] * left.shape[-1] >= _BLAS_FROM_ENTRIES:
        return np.matmul(left, right, out=out)
    return _product(left, right, out=out)


@each_matrix("mk, kn -> mn")
def _product(left: Complex, right: Complex, result: Complex) -> None:
    """Return left @ right."""
    for row in range(len(result)):
        for column in range(result.shape[1]):
            entry = zero_for(result)
            for inner in range(len(right)):
                entry += left[row, inner] * right[inner, column]
            result[row, column] = entry


@each_matrix("mn, n -> m")
def weighted_powers(matrix: Complex, weights: Real, sums: Real) -> None:
    """Return Σ_j weights_j · |matrix_ij|² for every row i, (..., rows).

    >>> matrix, weights = np.array([[3, 4j], [1, 0]]), np.array([1.0, 2.0])
    >>> np.allclose(weighted_powers(matrix, weights), abs(matrix) ** 2 @ weights)
    True
    """
    for row in range(len(sums)):
        row_sum = zero_for(sums)
        for column in range(len(weights)):
            row_sum += weights[column] * power(matrix[row, column])
        sums[row] = row_sum


@each_matrix("n, nk -> nn")
def covariance_factor(noise: Real, interference: Complex, factor: Complex) -> None:
    """Return the Cholesky factor of diag(noise) + J Jᴴ, (..., n, n), where J is `interference`, (..., n, k).

    >>> noise, J = np.array([1.0, 2.0]), np.array([[1], [2j]])
    >>> np.allclose(covariance_factor(noise, J), np.linalg.cholesky(np.diag(noise) + J @ adjoint(J)))
    True
    """
    # Householder reflections, as in a QR decomposition, make [diag(√noise), J] triangular without J Jᴴ.
    householder_update(noise, interference, factor)


@each_matrix("nn, nk -> nk")
def whiten(factor: Complex, matrix: Complex, result: Complex) -> None:
    """Return L⁻¹ @ matrix for the Cholesky factor L, which makes noise of covariance L Lᴴ white.

    >>> L, matrix = np.array([[2, 0], [1j, 1]]), np.ones((2, 3))
    >>> np.allclose(whiten(L, matrix), np.linalg.solve(L, matrix))
    True
    """
    forward_substitute(factor, matrix, result)


@each_matrix("nn, nk -> nk")
def solve_adjoint(factor: Complex, matrix: Complex, result: Complex) -> None:
    """Return L⁻ᴴ @ matrix for the Cholesky factor L. After `whiten`, this completes a solve with L Lᴴ.

    >>> L, matrix = np.array([[2, 0], [1j, 1]]), np.ones((2, 3))
    >>> np.allclose(solve_adjoint(L, matrix), np.linalg.solve(adjoint(L), matrix))
    True
    """
    back_substitute(factor, matrix, result)


@each_matrix("nn -> nn")
def cholesky(covariance: Complex, factor: Complex, floor: float) -> None:
    """Return the Cholesky factor of a covariance that may be singular. Call it as (covariance, floor).

    Each pivot (a squared diagonal entry of the factor) is kept at or above `floor` times the matching
    diagonal entry of the covariance, so that rounding makes none negative.

    >>> covariance = np.array([[2, 1j], [-1j, 3]])
    >>> np.allclose(cholesky(covariance, 0.0), np.linalg.cholesky(covariance))
    True
    """
    # This is the textbook Cholesky algorithm, with that floor.
    factorise(covariance, floor, factor)


def solve(covariance: Complex, matrix: Complex) -> Complex:
    """Return R⁻¹ @ matrix for the covariance R, which may be overwritten.

    `covariance` is (..., n, n) and `matrix` is (..., n, k), with the same leading axes.

    Raises `LinAlgError` unless every covariance is finite and positive definite.
    """
    if covariance.shape[-1] >= _LAPACK_FROM_ROWS:
        return _solve_with_lapack(covariance, matrix)
    factor = cholesky(covariance, 0.0)
    _require_positive_pivots(factor)
    return solve_adjoint(factor, whiten(factor, matrix))


def _solve_with_lapack(covariance: Complex, matrix: Complex) -> Complex:
    """Return R⁻¹ @ matrix as `solve` does, with one call to LAPACK for each matrix."""
    from scipy.linalg.lapack import zposv

    result = np.empty(matrix.shape, complex)
    for index in np.ndindex(matrix.shape[:-2]):
        # LAPACK stores matrices column by column, so passing Rᵀ saves a copy. Rᵀ is the conjugate of R.
        # zposv is LAPACK's solver for complex positive definite systems.
        factor, solution, _ = zposv(covariance[index].T, matrix[index].conj(), lower=True, overwrite_a=True)
        # LAPACK stops at the first pivot that is not positive, and leaves it on the factor's diagonal.
        _require_positive_pivots(factor)
        result[index] = solution.conj()
    return result


def _require_positive_pivots(factor: Complex) -> None:
    """Raise `LinAlgError` unless the whole diagonal of every Cholesky factor is positive."""
    pivots = factor.diagonal(axis1=-2, axis2=-1).real
    if not (pivots > 0).all():
        problem = "is not positive definite" if np.isfinite(pivots).all() else "holds a NaN or an infinity"
        raise np.linalg.LinAlgError(f"a covariance matrix of {factor.shape[-1]} rows {problem}")
