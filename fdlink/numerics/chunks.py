"""Computing a large array a chunk at a time, so that the temporary arrays stay small.

A chunk is a run of indices along one axis whose entries are independent, such as some subcarriers, some
symbols or some pairs of users. Work of an ordinary size is one chunk, and is then neither copied nor
repeated. The size of the chunks never depends on the machine, so every machine does the same arithmetic.

A batch is an array, or a named tuple of arrays, whose fields all have the axis that is cut. `map_arrays`
applies a function to the matching arrays of one or more batches, and returns the results as a batch.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from fdlink.numerics.batches import Batch, map_arrays

Item = TypeVar("Item")
Result = TypeVar("Result")

# The most array entries in a chunk, by the count that the caller gives `cut_axis`. As complex numbers in
# double precision, they take 32 MiB.
CHUNK_ENTRIES = 2**21
# An array is left whole up to this many chunks' worth, because cutting it costs some time.
WHOLE_UP_TO_CHUNKS = 2


def cut_axis(length: int, entries_each: int, multiple: int = 1) -> list[slice]:
    """Cut an axis into chunks, given how many array entries each of its indices stands for.

    multiple: a number that divides the length of every chunk but the last.

    >>> cut_axis(100, entries_each=16)
    [slice(0, 100, None)]
    >>> cut_axis(5, entries_each=2**20)
    [slice(0, 2, None), slice(2, 4, None), slice(4, 5, None)]
    """
    if length * entries_each <= WHOLE_UP_TO_CHUNKS * CHUNK_ENTRIES:
        return [slice(0, length)]
    step = multiple * max(CHUNK_ENTRIES // (multiple * entries_each), 1)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def by_chunks(compute: Callable[[slice], Batch], chunks: Sequence[slice], axis: int = 0) -> Batch:
    """Compute a batch for each chunk of an axis in turn, and return them joined along that axis.

    >>> by_chunks(np.arange(5).__getitem__, [slice(0, 2), slice(2, 5)])
    array([0, 1, 2, 3, 4])
    """
    if len(chunks) == 1:
        return compute(chunks[0])

    def allocate(part: Any) -> Any:
        shape = list(part.shape)
        shape[axis] = chunks[-1].stop
        return np.empty(shape, part.dtype)

    def fill(chunk: slice, whole: Any, part: Any) -> None:
        whole.swapaxes(0, axis)[chunk] = part.swapaxes(0, axis)

    result: Any = None
    for chunk in chunks:
        batch = compute(chunk)
        if result is None:
            result = map_arrays(allocate, batch)
        map_arrays(partial(fill, chunk), result, batch)
        del batch  # It is freed before the next one is made.
    return result


class Chunked(Generic[Item]):
    """An item for each of some chunks, which can be gone through any number of times.

    With several chunks, each item is made again whenever it is wanted, so that they are never all in memory.
    A single chunk's item is made once.

    >>> squares = Chunked([slice(0, 2), slice(2, 3)], np.arange(3).__getitem__).map(np.square)
    >>> squares.join(np.negative)
    array([ 0, -1, -4])
    """

    def __init__(self, chunks: Sequence[slice], make: Callable[[slice], Item]) -> None:
        self.chunks = chunks
        self._make = make
        self._only = [make(chunks[0])] if len(chunks) == 1 else []

    def __getitem__(self, chunk: slice) -> Item:
        return self._only[0] if self._only else self._make(chunk)

    def map(self, change: Callable[[Item], Result]) -> "Chunked[Result]":
        """Return the items that a function makes of these."""
        return Chunked(self.chunks, lambda chunk: change(self[chunk]))

    def join(self, compute: Callable[[Item], Batch]) -> Batch:
        """Compute a batch from each item, and return them joined along their first axis."""
        return by_chunks(lambda chunk: compute(self[chunk]), self.chunks)
