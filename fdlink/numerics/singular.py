"""Singular directions of stacks of matrices, by one-sided Jacobi rotations.

Jacobi never forms HᴴH, so it finds weak directions as accurately as strong ones, and at a node's usual
size it is several times as quick as a call to LAPACK.
"""

import math
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.numerics.algebra import flat, power
from fdlink.numerics.compiling import compiled_in_place

LAPACK_FROM = 10  # columns
MOST_SWEEPS = 40
NEGLIGIBLE = 1e-31  # of a matrix's power: rounding error, with no direction of its own


class Modes(NamedTuple):
    """gains: the squared singular values, (..., n). directions: the right singular vectors, (..., n, n)."""

    gains: Real
    directions: Complex


def modes(matrix: Complex) -> Modes:
    """All n modes of (..., m, n) matrices, strongest first.

    >>> modes(np.array([[0, 2j], [1, 0]])).gains
    array([4., 1.])
    """
    *stack, height, size = matrix.shape
    gains = np.zeros((*stack, size))
    if size >= LAPACK_FROM:
        _, values, rows = np.linalg.svd(matrix)
        gains[..., : values.shape[-1]] = values**2
        return Modes(gains * (gains > NEGLIGIBLE * gains[..., :1]), rows.conj().mT)
    directions, work = np.empty((*stack, size, size), complex), np.empty((size, height + size), complex)
    each = math.prod(stack)
    _jacobi(flat(matrix), work, np.empty(size), gains.reshape(each, size), flat(directions))
    return Modes(gains, directions)


@compiled_in_place
def _jacobi(matrices: Complex, work: Complex, norms: Real, gains: Real, directions: Complex) -> None:
    """Row j of `work` holds H v_j and then v_j. They start as unit vectors, and turn until orthogonal."""
    _, height, size = matrices.shape
    for n in range(len(matrices)):
        for row in range(size):
            for column in range(height + size):
                work[row, column] = matrices[n, column, row] if column < height else column - height == row
        worst = 1.0
        for sweep in range(MOST_SWEEPS + 1):
            negligible = 0.0
            for row in range(size):
                norms[row] = 0
                for column in range(height):
                    norms[row] += power(work[row, column])
                negligible += NEGLIGIBLE * norms[row]
            # Convergence is quadratic: a sweep that met squared cosines this small leaves only rounding.
            if worst < 1e-13 or sweep == MOST_SWEEPS:
                break
            worst = 0.0
            for first in range(size):
                for second in range(first + 1, size):
                    if min(norms[first], norms[second]) > negligible:
                        worst = max(worst, _rotate(work, height, norms, first, second))
        for row in range(size):
            rank = 0
            for other in range(size):
                rank += norms[other] > norms[row] or (norms[other] == norms[row] and other < row)
            gains[n, rank] = norms[row] if norms[row] > negligible else 0.0
            for entry in range(size):
                directions[n, entry, rank] = work[row, height + entry]


@compiled_in_place
def _rotate(rows: Complex, width: int, norms: Real, first: int, second: int) -> float:
    """Make two rows orthogonal. Returns the squared cosine of the angle that was between them."""
    overlap = 0j
    for column in range(width):
        overlap += rows[first, column] * rows[second, column].conjugate()
    shared = power(overlap)
    alignment = shared / (norms[first] * norms[second])
    if not alignment > 1e-30:
        return 0.0
    gap = 0.5 * (norms[first] - norms[second])
    slope = 1 / (gap + math.copysign(math.sqrt(gap * gap + shared), gap))
    cosine = 1 / math.sqrt(1 + shared * slope * slope)
    sine = overlap * (slope * cosine)
    for column in range(rows.shape[1]):
        upper, lower = rows[first, column], rows[second, column]
        rows[first, column] = cosine * upper + sine * lower
        rows[second, column] = cosine * lower - sine.conjugate() * upper
    norms[first] += shared * slope
    norms[second] -= shared * slope
    return alignment
