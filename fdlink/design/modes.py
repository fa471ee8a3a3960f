"""Singular directions and water-filling, by one-sided Jacobi rotations.

Jacobi never forms HᴴH, so it finds weak directions as accurately as strong ones, and at a node's usual
size it is several times as quick as a call to LAPACK.
"""

import math

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.linalg import power
from fdlink.numerics.compiling import compiled, compiled_in_place

LAPACK_FROM = 10  # TX chains
MOST_SWEEPS = 40
NEGLIGIBLE = 1e-31  # of a matrix's power: rounding error, with no direction of its own


def right_singular_vectors(matrix: Complex) -> Complex:
    """All n of an (m, n) matrix, as columns, strongest first."""
    if matrix.shape[1] < LAPACK_FROM:
        return jacobi_singular_vectors(matrix)
    return np.ascontiguousarray(np.linalg.svd(matrix)[2].conj().T)


@compiled
def jacobi_singular_vectors(matrix: Complex) -> Complex:
    """`right_singular_vectors`, for compiled callers."""
    height, size = matrix.shape
    # Row j holds H v_j and then v_j, starting from the unit vectors.
    work = np.zeros((size, height + size), np.complex128)
    for row in range(size):
        work[row, height + row] = 1
        for column in range(height):
            work[row, column] = matrix[column, row]
    order = _descending(_orthogonalise(work, height))
    vectors = np.empty((size, size), np.complex128)
    for row in range(size):
        for column in range(size):
            vectors[row, column] = work[order[column], height + row]
    return vectors


@compiled
def water_fill(channel: Complex, total: float, most_streams: int) -> tuple[Complex, Real]:
    """The best precoder of power `total` for a channel with unit noise, and its streams' SNRs.

    channel: (m, n). The precoder is (n, d), strongest stream first; d is 0 only if the channel is.
    """
    modes = channel.copy()
    gains = _orthogonalise(modes, modes.shape[1])
    order = _descending(gains)

    # Floors are measured from the lowest, so that a tiny power is not lost beside a huge 1 / gain.
    streams, floors, level = 0, 0.0, 0.0
    while streams < min(most_streams, len(gains), modes.shape[1]) and gains[order[streams]] > 0:
        floor = 1 / gains[order[streams]] - 1 / gains[order[0]]
        if not (total + floors + floor) / (streams + 1) > floor:
            break
        streams, floors = streams + 1, floors + floor
        level = (total + floors) / streams

    precoder, snrs = np.empty((modes.shape[1], streams), np.complex128), np.empty(streams)
    for stream in range(streams):
        gain = gains[order[stream]]
        share = level - (1 / gain - 1 / gains[order[0]])
        snrs[stream] = share * gain
        scale = math.sqrt(share) / math.sqrt(gain)
        for antenna in range(modes.shape[1]):
            precoder[antenna, stream] = modes[order[stream], antenna].conjugate() * scale
    return precoder, snrs


@compiled
def _orthogonalise(rows: Complex, width: int) -> Real:
    """Rotate the rows in place until their first `width` entries are orthogonal. Returns their powers."""
    powers = np.empty(len(rows))
    for _ in range(MOST_SWEEPS):
        negligible = _measure(rows, width, powers)
        worst = 0.0
        for first in range(len(rows)):
            for second in range(first + 1, len(rows)):
                if min(powers[first], powers[second]) > negligible:
                    worst = max(worst, _rotate(rows, width, powers, first, second))
        # Convergence is quadratic: a sweep that met squared cosines this small leaves only rounding error.
        if worst < 1e-13:
            break
    negligible = _measure(rows, width, powers)
    for row in range(len(rows)):
        if powers[row] <= negligible:
            powers[row] = 0
    return powers


@compiled_in_place
def _measure(rows: Complex, width: int, powers: Real) -> float:
    """Fill in each row's power, and return the power below which a row is only rounding error."""
    total = 0.0
    for row in range(len(rows)):
        powers[row] = 0
        for column in range(width):
            powers[row] += power(rows[row, column])
        total += powers[row]
    return NEGLIGIBLE * total


@compiled_in_place
def _rotate(rows: Complex, width: int, powers: Real, first: int, second: int) -> float:
    """Make two rows orthogonal. Returns the squared cosine of the angle that was between them."""
    overlap = 0j
    for column in range(width):
        overlap += rows[first, column] * rows[second, column].conjugate()
    shared = power(overlap)
    alignment = shared / (powers[first] * powers[second])
    if not alignment > 1e-30:
        return 0.0
    gap = 0.5 * (powers[first] - powers[second])
    slope = 1 / (gap + math.copysign(math.sqrt(gap * gap + shared), gap))
    cosine = 1 / math.sqrt(1 + shared * slope * slope)
    sine = overlap * (slope * cosine)
    for column in range(rows.shape[1]):
        upper, lower = rows[first, column], rows[second, column]
        rows[first, column] = cosine * upper + sine * lower
        rows[second, column] = cosine * lower - sine.conjugate() * upper
    powers[first] += shared * slope
    powers[second] -= shared * slope
    return alignment


@compiled
def _descending(values: Real) -> Integer:
    """The indices that sort a few values, largest first. numba's own argsort takes seconds to compile."""
    order = np.empty(len(values), np.int64)
    for index in range(len(values)):
        place = index
        while place > 0 and values[order[place - 1]] < values[index]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = index
    return order
