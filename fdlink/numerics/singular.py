"""Singular directions of stacks of matrices, by one-sided Jacobi rotations.

Jacobi never forms HᴴH, so it finds weak directions as accurately as strong ones, and at a node's usual
size it is several times as quick as a call to LAPACK.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.numerics.algebra import power
from fdlink.numerics.compiling import compiled_inline
from fdlink.numerics.stacks import each_matrix
from fdlink.numerics.wide import any_less, where_less, zero_for

LAPACK_FROM = 10  # columns
MOST_SWEEPS = 40
NEGLIGIBLE = 1e-31  # of a matrix's power: rounding error, with no direction of its own
# Squared cosines. Convergence is quadratic, so a sweep that met none over the second leaves only rounding.
_ORTHOGONAL, _SETTLED = 1e-30, 1e-13


class Modes(NamedTuple):
    """gains: the squared singular values, (..., n). directions: the right singular vectors, (..., n, n)."""

    gains: Real
    directions: Complex


def modes(matrix: Complex) -> Modes:
    """All n modes of (..., m, n) matrices, strongest first.

    >>> modes(np.array([[0, 2j], [1, 0]])).gains
    array([4., 1.])
    """
    *stack, _, size = matrix.shape
    if size < LAPACK_FROM:
        return Modes(*_jacobi(matrix))
    _, values, rows = np.linalg.svd(matrix)
    gains = np.zeros((*stack, size))
    gains[..., : values.shape[-1]] = values**2
    return Modes(gains * (gains > NEGLIGIBLE * gains[..., :1]), rows.conj().mT)


@each_matrix("mn -> n, nn")
def _jacobi(images: Complex, gains: Real, directions: Complex) -> None:
    """The directions v start as unit vectors, and turn until their images H v are orthogonal."""
    size, worst = len(gains), zero_for(gains) + 1.0
    for row in range(size):
        for column in range(size):
            directions[row, column] = row == column
    for sweep in range(MOST_SWEEPS + 1):
        negligible = zero_for(gains)
        for column in range(size):
            gains[column] = 0.0
            for row in range(len(images)):
                gains[column] += power(images[row, column])
            negligible += NEGLIGIBLE * gains[column]
        if sweep == MOST_SWEEPS or not any_less(_SETTLED, worst):
            break
        least, worst = where_less(_SETTLED, worst, negligible, math.inf), zero_for(gains)
        for first in range(size):
            for second in range(first + 1, size):
                alignment = _rotate(images, gains, directions, first, second, least)
                worst = where_less(worst, alignment, alignment, worst)
    for column in range(size):
        for place in range(column, 0, -1):
            ahead, behind = gains[place - 1], gains[place]
            gains[place - 1], gains[place] = _swapped_if_less(ahead, behind, ahead, behind)
            for row in range(size):
                pair = _swapped_if_less(ahead, behind, directions[row, place - 1], directions[row, place])
                directions[row, place - 1], directions[row, place] = pair
    for column in range(size):
        gains[column] = where_less(negligible, gains[column], gains[column], 0.0)


@compiled_inline
def _swapped_if_less(left: float, right: float, one: Any, other: Any) -> tuple[Any, Any]:
    return where_less(left, right, other, one), where_less(left, right, one, other)


@compiled_inline
def _rotate(
    images: Complex, gains: Real, directions: Complex, first: int, second: int, least: float
) -> float:
    """Make two images orthogonal, if both gains are over `least`. Returns their old squared cosine."""
    one, other, overlap = gains[first], gains[second], zero_for(images)
    for row in range(len(images)):
        overlap += images[row, first] * images[row, second].conjugate()
    shared = power(overlap)
    alignment = where_less(least, where_less(one, other, one, other), shared / (one * other), 0.0)
    if not any_less(_ORTHOGONAL, alignment):
        return alignment
    gap = 0.5 * (one - other)
    radius = math.sqrt(gap * gap + shared)
    slope = where_less(_ORTHOGONAL, alignment, 1.0 / where_less(gap, 0.0, gap - radius, gap + radius), 0.0)
    cosine = 1.0 / math.sqrt(1.0 + shared * slope * slope)
    sine = overlap * (slope * cosine)
    for matrix in (images, directions):
        for row in range(len(matrix)):
            upper, lower = matrix[row, first], matrix[row, second]
            matrix[row, first] = where_less(_ORTHOGONAL, alignment, cosine * upper + sine * lower, upper)
            matrix[row, second] = where_less(
                _ORTHOGONAL, alignment, cosine * lower - sine.conjugate() * upper, lower
            )
    gains[first], gains[second] = one + shared * slope, other - shared * slope
    return alignment
