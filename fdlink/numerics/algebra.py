"""Algebra on stacks of small complex matrices, (..., rows, columns), where LAPACK costs more than the work.

Covariances are kept as lower triangular roots L, with R = L Lᴴ. They span ten orders of magnitude or more,
and forming one would square that. Each result depends on its own matrix alone, whatever the stack's size.
"""

import math

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.numerics.compiling import compiled, compiled_in_place
from fdlink.numerics.instructions import fused

_TOGETHER = 8  # matrices
_BLAS_FROM = 100  # entries in the left matrix of a product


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


def mean(values: Real, axis: int) -> Real:
    """The mean along an axis, which most often is that of a single carrier's one subcarrier."""
    length = values.shape[axis]
    return values.squeeze(axis) if length == 1 else np.add.reduce(values, axis) / length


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


def product(left: Complex, right: Complex) -> Complex:
    """left @ right for stacks (rows, terms, subcarriers, ...), either of which may have just one term.

    >>> product(np.full((1, 1, 1, 1, 2), 1j), np.ones((1, 3, 1, 2, 1))).ravel()
    array([0.+2.j, 0.+2.j, 0.+2.j])
    """
    (rows, terms, subcarriers, height, inner), (_, others, _, _, width) = left.shape, right.shape
    if height * inner >= _BLAS_FROM:
        return left @ right
    result = np.empty((rows, max(terms, others), subcarriers, height, width), complex)
    _multiply(np.ascontiguousarray(left, complex), np.ascontiguousarray(right, complex), result)
    return result


def covariance_root(noise: float | Real, interference: Complex) -> Complex:
    """The root of diag(noise) + J Jᴴ, (..., n, n), for J = `interference`, (..., n, any)."""
    *stack, size, _ = interference.shape
    root = np.zeros((*stack, size * size), complex)
    root[..., :: size + 1] = np.sqrt(noise)
    root = root.reshape(*stack, size, size)
    _rotate_in(flat(root), flat(interference), np.empty((_TOGETHER, size), complex))
    return root


def whiten(root: Complex, matrix: Complex) -> Complex:
    """L⁻¹ @ matrix."""
    result = np.array(matrix, complex, order="C")
    substitute(flat(root), flat(result), False)
    return result


def solve_adjoint(root: Complex, matrix: Complex) -> Complex:
    """L⁻ᴴ @ matrix. After `whiten`, it completes a solve with the covariance."""
    result = np.array(matrix, complex, order="C")
    substitute(flat(root), flat(result), True)
    return result


def cholesky(covariance: Complex, floor: float) -> Complex:
    """The root of a covariance that may be singular.

    floor: the least share of its diagonal entry that a pivot keeps, so that rounding makes none negative.
    """
    root = np.zeros(covariance.shape, complex)
    factorise(flat(covariance), floor, flat(root))
    return root


def flat(matrices: Complex) -> Complex:
    """The stack with one leading axis, as the compiled loops take it. It is a view if it can be."""
    return np.ascontiguousarray(matrices, complex).reshape(
        math.prod(matrices.shape[:-2]), *matrices.shape[-2:]
    )


@compiled
def power(value: complex) -> float:
    """|value|², for compiled callers."""
    return value.real * value.real + value.imag * value.imag


@compiled_in_place
def _sum_powers(rows: Complex, sums: Real) -> None:
    for row in range(len(sums)):
        total = 0.0
        for column in range(rows.shape[1]):
            total += power(complex(rows[row, column]))
        sums[row] = total


@compiled_in_place
def _multiply(left: Complex, right: Complex, result: Complex) -> None:
    rows, terms, subcarriers, height, width = result.shape
    for n in range(rows):
        for term in range(terms):
            one, other = left[n, term % left.shape[1]], right[n, term % right.shape[1]]
            for k in range(subcarriers):
                for row in range(height):
                    for column in range(width):
                        ii = qq = iq = qi = 0.0
                        for inner in range(one.shape[2]):
                            a, b = one[k, row, inner], other[k, inner, column]
                            ii, qq = fused(a.real, b.real, ii), fused(a.imag, b.imag, qq)
                            iq, qi = fused(a.real, b.imag, iq), fused(a.imag, b.real, qi)
                        result[n, term, k, row, column] = complex(ii - qq, iq + qi)


@compiled_in_place
def _rotate_in(roots: Complex, columns: Complex, extras: Complex) -> None:
    """Add each column to the covariance that a root stands for, by Givens rotations.

    Each rotation waits for a square root and a division. Several matrices take turns, so that those overlap.
    """
    size = roots.shape[1]
    for first in range(0, len(roots), len(extras)):
        count = min(len(extras), len(roots) - first)
        for column in range(columns.shape[2]):
            for n in range(count):
                for row in range(size):
                    extras[n, row] = columns[first + n, row, column]
            for pivot in range(size):
                for n in range(count):
                    added = extras[n, pivot]
                    if added == 0:
                        continue
                    kept = roots[first + n, pivot, pivot].real
                    roots[first + n, pivot, pivot] = length = math.sqrt(kept * kept + power(added))
                    scale = 1 / length if length else 0.0
                    cosine, i, q = kept * scale, added.real * scale, added.imag * scale
                    for row in range(pivot + 1, size):
                        entry, extra = roots[first + n, row, pivot], extras[n, row]
                        roots[first + n, row, pivot] = complex(
                            fused(cosine, entry.real, fused(i, extra.real, q * extra.imag)),
                            fused(cosine, entry.imag, fused(i, extra.imag, -q * extra.real)),
                        )
                        extras[n, row] = complex(
                            fused(cosine, extra.real, fused(q, entry.imag, -i * entry.real)),
                            fused(cosine, extra.imag, fused(-i, entry.imag, -q * entry.real)),
                        )


@compiled_in_place
def substitute(roots: Complex, matrices: Complex, backwards: bool) -> None:
    """Multiply each matrix by L⁻¹, or by L⁻ᴴ if `backwards`, in place."""
    size = roots.shape[1]
    for n in range(len(roots)):
        for step in range(size):
            row = size - 1 - step if backwards else step
            scale = 1 / roots[n, row, row].real if roots[n, row, row] != 0 else 0.0
            for column in range(matrices.shape[2]):
                total = matrices[n, row, column]
                for inner in range(row + 1 if backwards else 0, size if backwards else row):
                    entry = roots[n, inner, row].conjugate() if backwards else roots[n, row, inner]
                    total -= entry * matrices[n, inner, column]
                matrices[n, row, column] = total * scale


@compiled_in_place
def factorise(covariances: Complex, floor: float, roots: Complex) -> None:
    """`cholesky`, into the lower triangle of `roots`."""
    for n in range(len(roots)):
        for row in range(roots.shape[1]):
            for column in range(row + 1):
                rest = covariances[n, row, column]
                for inner in range(column):
                    rest -= roots[n, row, inner] * roots[n, column, inner].conjugate()
                if column == row:
                    roots[n, row, row] = math.sqrt(max(rest.real, floor * covariances[n, row, row].real, 0.0))
                else:
                    pivot = roots[n, column, column].real
                    roots[n, row, column] = rest * (1 / pivot if pivot else 0.0)
