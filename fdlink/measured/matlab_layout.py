"""A look over a MATLAB v5 to v7 file before SciPy reads it.

SciPy unpacks whatever sizes the file states, and an unknown type code crashes the interpreter.
The file is a 128-byte header and then elements, each a type, a length and that many bytes.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from fdlink.errors import FdlinkError
from fdlink.measured import limits

MATRIX, COMPRESSED = 14, 15
PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
CONTAINER_CLASSES = {1, 2, 3}  # cell, struct, object
NUMERIC_CLASSES = range(6, 16)
COMPLEX_FLAG = 0x800
DAMAGED = "it is damaged or cut short. Save it again from MATLAB."


def check_layout(data: bytes) -> None:
    order = {b"IM": "<", b"MI": ">"}.get(data[126:128])
    if 0 in data[:4]:
        return  # v4, which has no header, packing or nesting
    if order is None:
        raise FdlinkError("it is not a MATLAB file. In Octave, save with -v7.")
    elements = list(_elements(memoryview(data)[128:], order))
    sizes = [_stated_size(body, order) if kind == COMPRESSED else len(body) for kind, body in elements]
    limits.check_size(sum(sizes), limits.UNPACKED_BYTES, "once unpacked, the file")
    for (kind, body), size in zip(elements, sizes, strict=True):
        if kind == COMPRESSED:
            body = memoryview(zlib.decompressobj().decompress(body, 8 + size))[8:]
        _check_matrix(body, order, depth=0)


def _stated_size(packed: memoryview, order: str) -> int:
    return struct.unpack(f"{order}II", zlib.decompressobj().decompress(packed[:4096], 8))[1]


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    start = 0
    while start + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:  # up to four bytes, packed into the tag
            yield kind & 0xFFFF, data[start + 4 : start + 4 + (kind >> 16)]
            start += 8
            continue
        if start + 8 + length > len(data):
            raise FdlinkError(DAMAGED)
        yield kind, data[start + 8 : start + 8 + length]
        start += 8 + length + (0 if kind == COMPRESSED else -length % 8)


def _check_matrix(body: memoryview, order: str, depth: int) -> None:
    """A matrix's parts are its flags, its shape, its name, and then its numbers or the matrices inside it."""
    if depth > limits.NESTING:
        raise FdlinkError(
            f"it nests structs or cells more than {limits.NESTING} deep. Save the channel by itself."
        )
    parts = list(_elements(body, order))
    if not parts:
        return
    inner = [part for kind, part in parts if kind not in PLAIN_TYPES]
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    intact = len(parts[0][1]) == 8 and all(kind in PLAIN_TYPES or kind == MATRIX for kind, _ in parts)
    if flags & 0xFF in NUMERIC_CLASSES:
        intact &= not inner and len(parts) == (5 if flags & COMPLEX_FLAG else 4)
    elif flags & 0xFF in CONTAINER_CLASSES:
        shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}I", parts[1][1])
        intact &= math.prod(shape) <= max(len(inner), 1)
    if not intact:
        raise FdlinkError(DAMAGED)
    for part in inner:
        _check_matrix(part, order, depth + 1)
