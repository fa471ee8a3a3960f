"""Conversions between the simulator's arrays of matrices and those that a user's own Python code handles.

The matrices are channels, precoders and the like. Inside the simulator they always have a subcarrier axis.
A user sees that axis only under OFDM, and may give one matrix for all subcarriers, or a vector for a matrix
with one row or column.

A `Problem` is the input of a beamformer design. Here it only tells whether the waveform is OFDM
(`rules.wideband`), and how many subcarriers there are: axis 1 of its self-interference channel `si`.
`FdlinkError` is this package's exception for bad input.
"""

import numpy as np
from numpy.typing import ArrayLike

from fdlink.arrays import Complex
from fdlink.design.problem import Problem
from fdlink.errors import FdlinkError

Shape = tuple[int | None, ...]  # None allows any size along that axis.


def to_user(problem: Problem, matrices: Complex) -> Complex:
    """Copy (subcarriers or 1, m, n) matrices: to (subcarriers, m, n) under OFDM, and otherwise to (m, n)."""
    if not problem.rules.wideband:
        return matrices[0].copy()
    subcarriers = problem.si.shape[1]
    return matrices.repeat(subcarriers // len(matrices), axis=0)


def from_user(problem: Problem, name: str, value: ArrayLike, shape: Shape, axes: str) -> Complex:
    """Return `checked_matrices` for the subcarriers of a problem."""
    subcarriers = problem.si.shape[1] if problem.rules.wideband else None
    return checked_matrices(name, value, shape, axes, subcarriers)


def checked_matrices(
    name: str, value: ArrayLike, shape: Shape, axes: str, subcarriers: int | None
) -> Complex:
    """Return a finite complex copy of a user's matrices, (subcarriers or 1, *shape), or raise `FdlinkError`.

    name, axes: words for error messages, such as "The precoder" and "transmit antennas by streams".
    subcarriers: None for a single carrier, where the value may not have a subcarrier axis.
    """
    try:
        array = np.array(value, complex, order="C")
    except (TypeError, ValueError):
        raise FdlinkError(f"{name} must be a matrix of numbers, not {type(value).__name__}.") from None

    if not subcarriers or array.ndim != 3:
        return _checked_matrix(name, array, shape, axes)[None].repeat(subcarriers or 1, axis=0)
    if len(array) != subcarriers:
        raise FdlinkError(
            f"{name} has the shape {array.shape}. Its first axis must be the {subcarriers} subcarriers."
        )
    # The largest magnitudes have one subcarrier's shape, and are finite only if every entry is.
    _checked_matrix(f"{name}, on each subcarrier,", abs(array).max(axis=0), shape, axes)
    return array


def _checked_matrix(name: str, array: Complex, shape: Shape, axes: str) -> Complex:
    """Return the array as a matrix of the wanted shape. A vector becomes a column, or else a row."""
    candidates = [array.shape] if array.ndim >= 2 else [(array.size, 1), (1, array.size)]
    fitting = [candidate for candidate in candidates if _fits(candidate, shape)]
    if not fitting:
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise FdlinkError(f"{name} has the shape {array.shape}. It must be ({wanted}): {axes}.")
    if not np.isfinite(array).all():
        raise FdlinkError(f"{name} holds NaN or infinity. Every entry must be finite.")
    return array.reshape(fitting[0])


def _fits(actual: tuple[int, ...], wanted: Shape) -> bool:
    """Return True if a shape matches the wanted one, in which None allows any size."""
    if len(actual) != len(wanted):
        return False
    return all(allowed in (None, size) for size, allowed in zip(actual, wanted, strict=True))
