"""Operations on batches: named tuples whose arrays all have one leading axis, with a row for each item.

The simulator computes many similar items at once, such as the scheduling intervals (slots) of several Monte
Carlo trials, because one NumPy call on a large array is quicker than many on small ones. These functions
select, merge and sum such items.

A field may itself be a batch. A field that is neither an array nor a batch, such as a count, holds for all
rows, and is passed through unchanged. A bare array is a batch too. No function changes its arguments, and a
result may share memory with them, so treat results as read-only.

Some functions take `owners`, which groups consecutive rows. For example, the owners [0, 0, 1] say that the
first two rows are parts of item 0 and the third is all of item 1. Owners count up from 0 with no gaps.

`Integer` and `Flags` are NumPy arrays of integers and of booleans.
"""

import struct
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from fdlink.arrays import Flags, Integer

Batch = TypeVar("Batch")
Array = TypeVar("Array", bound=NDArray[Any])

# A row with at least this many entries is long: copying or adding it takes more time than indexing it.
_LONG_ROW = 256


def integers(values: Iterable[int]) -> Integer:
    """Pack Python's integers into an array, several times as fast as `np.array` does.

    >>> integers(range(3))
    array([0, 1, 2])
    """
    values = tuple(values)
    # The format "q" is a 64-bit integer.
    return np.frombuffer(bytearray(struct.pack(f"{len(values)}q", *values)), np.int64)


def map_arrays(operation: Callable[..., Any], first: Any, *others: Any) -> Any:
    """Build a batch by applying an operation to the matching arrays of several batches of one type."""
    if isinstance(first, np.ndarray):
        return operation(first, *others)
    # Only a named tuple has `_make`, which builds one from a list of its fields.
    if hasattr(first, "_make"):
        return first._make([map_arrays(operation, *fields) for fields in zip(first, *others, strict=True)])
    return first


def take(batch: Batch, rows: Any) -> Batch:
    """Select rows of a batch, by any index that NumPy takes."""
    are_numbers = isinstance(rows, np.ndarray) and rows.dtype != bool
    return cast(Batch, _take(batch, rows, are_numbers))


def _take(batch: Any, rows: Any, are_numbers: bool) -> Any:
    """Do the work of `take`. are_numbers: whether `rows` is an array of integers."""
    if isinstance(batch, np.ndarray):
        # NumPy's own `take` is several times as fast as an index, but would first copy a whole strided array.
        if are_numbers and batch.flags.c_contiguous:
            return batch.take(rows, axis=0)
        return batch[rows]
    if hasattr(batch, "_make"):
        return batch._make([_take(field, rows, are_numbers) for field in batch])
    return batch


def _one_row_each(owners: Integer) -> bool:
    """Return True if no owner has more than one row."""
    return bool(owners[-1] + 1 == len(owners))


def repeat(batch: Batch, owners: Integer) -> Batch:
    """Repeat each row of a batch as often as its number occurs in `owners`."""
    return batch if _one_row_each(owners) else take(batch, owners)


def join(batches: Sequence[Batch]) -> Batch:
    """Concatenate the rows of several batches."""
    return map_arrays(lambda *arrays: np.concatenate(arrays), *batches)


def interleave(batches: Sequence[Batch], places: Sequence[list[int]]) -> Batch:
    """Merge several batches into one, in which the rows of batches[i] have the numbers places[i]."""
    rows = [row for batch_rows in places for row in batch_rows]
    if rows == list(range(len(rows))):
        return join(batches)
    indices = [integers(batch_rows) for batch_rows in places]
    order = integers(rows).argsort()

    def merge(*arrays: Any) -> Any:
        # Short rows are quicker to concatenate and then reorder than to assign to their places by index.
        if arrays[0].size < _LONG_ROW * len(arrays[0]):
            return np.concatenate(arrays).take(order, axis=0)
        merged = np.empty((len(rows), *arrays[0].shape[1:]), np.result_type(*arrays))
        for index, array in zip(indices, arrays, strict=True):
            merged[index] = array
        return merged

    return map_arrays(merge, *batches)


def choose(mask: Flags, chosen: Batch, other: Batch) -> Batch:
    """Take each row from `chosen` where the mask, (rows,), is true, and from `other` elsewhere."""

    def select(when_true: Any, when_false: Any) -> Any:
        return np.where(mask.reshape(-1, *[1] * (when_true.ndim - 1)), when_true, when_false)

    return map_arrays(select, chosen, other)


def replaced(batch: Batch, rows: Integer, update: Batch) -> Batch:
    """Return a copy of a batch, in which these rows are replaced by the rows of `update`."""

    def assign(array: Any, values: Any) -> Any:
        array = array.copy()
        array[rows] = values
        return array

    return map_arrays(assign, batch, update)


def firsts(owners: Integer) -> Integer:
    """Return the index of each owner's first row.

    >>> firsts(np.array([0, 0, 1, 2, 2]))
    array([0, 2, 3])
    """
    if _one_row_each(owners):
        return owners
    return owners.searchsorted(np.arange(owners[-1] + 1))


def sum_by(owners: Integer, values: Array) -> Array:
    """Add up the rows of each owner.

    >>> sum_by(np.array([0, 0, 1]), np.array([1, 2, 5]))
    array([3, 5])
    """
    if _one_row_each(owners):
        return values
    if values.size < _LONG_ROW * len(values) or values.dtype != float:
        return cast(Array, np.add.reduceat(values, firsts(owners)))

    # `reduceat` walks down each column, which is several times slower than adding whole long rows.
    first_rows = firsts(owners)
    sums = values[first_rows]
    for row in np.flatnonzero(owners[1:] == owners[:-1]).tolist():
        sums[owners[row]] += values[row + 1]
    return cast(Array, sums)
