"""Records whose arrays share a leading batch axis. Any other field belongs to all rows."""

import struct
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from fdlink.arrays import Flags, Integer

Batch = TypeVar("Batch")
Array = TypeVar("Array", bound=NDArray[Any])


def integers(values: Iterable[int]) -> Integer:
    """Python's integers as an array, several times as quickly as NumPy makes one.

    >>> integers(range(3))
    array([0, 1, 2])
    """
    values = tuple(values)
    return np.frombuffer(bytearray(struct.pack(f"{len(values)}q", *values)), np.int64)


def _combine(operation: Callable[..., Any], first: Any, *others: Any) -> Any:
    if isinstance(first, np.ndarray):
        return operation(first, *others)
    if hasattr(first, "_make"):
        return first._make([_combine(operation, *fields) for fields in zip(first, *others, strict=True)])
    return first


def take(batch: Batch, rows: Any) -> Batch:
    """Some rows of a batch: any index that NumPy takes."""
    if isinstance(batch, np.ndarray):
        return batch[rows]
    if not hasattr(batch, "_make"):
        return batch
    return batch._make([field[rows] if type(field) is np.ndarray else take(field, rows) for field in batch])  # type: ignore[attr-defined]


def repeat(batch: Batch, owners: Integer) -> Batch:
    """`take`, for owners as `firsts` has them. Where each has one row, it is the batch itself and no copy."""
    return batch if owners[-1] + 1 == len(owners) else take(batch, owners)


def join(batches: Sequence[Batch]) -> Batch:
    """One batch with the rows of several."""
    return _combine(lambda *arrays: np.concatenate(arrays), *batches)


def interleave(batches: Sequence[Batch], places: Sequence[list[int]]) -> Batch:
    """The same, with each one's rows at its places."""
    rows = [row for own in places for row in own]
    if rows == list(range(count := len(rows))):
        return join(batches)
    indices = [integers(own) for own in places]

    def assign(*arrays: Any) -> Any:
        joined = np.empty((count, *arrays[0].shape[1:]), np.result_type(*arrays))
        for own, array in zip(indices, arrays, strict=True):
            joined[own] = array
        return joined

    return _combine(assign, *batches)


def choose(mask: Flags, chosen: Batch, other: Batch) -> Batch:
    """Each row from `chosen` where the mask holds, and otherwise from `other`."""
    return _combine(
        lambda one, two: np.where(mask.reshape(-1, *[1] * (one.ndim - 1)), one, two), chosen, other
    )


def replaced(batch: Batch, rows: Integer, update: Batch) -> Batch:
    """A copy in which these rows are those of `update`."""

    def assign(array: Any, values: Any) -> Any:
        array = array.copy()
        array[rows] = values
        return array

    return _combine(assign, batch, update)


def firsts(owners: Integer) -> Integer:
    """Where each owner's rows begin. Owners count up from 0, and each has a row.

    >>> firsts(np.array([0, 0, 1, 2, 2]))
    array([0, 2, 3])
    """
    return owners if owners[-1] + 1 == len(owners) else owners.searchsorted(np.arange(owners[-1] + 1))


def sum_by(owners: Integer, values: Array) -> Array:
    """The sum of each owner's rows."""
    return values if owners[-1] + 1 == len(owners) else cast(Array, np.add.reduceat(values, firsts(owners)))
