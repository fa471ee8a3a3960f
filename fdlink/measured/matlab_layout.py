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
CELL, STRUCT, OBJECT, TEXT, SPARSE, FUNCTION, OPAQUE = 1, 2, 3, 4, 5, 16, 17
# The parts that a matrix of each class starts with: flags, shape, name, and then its data or field names.
PLAIN_PARTS = {CELL: 3, STRUCT: 5, OBJECT: 6, TEXT: 4, SPARSE: 6, FUNCTION: 3, OPAQUE: 4}
PLAIN_PARTS |= dict.fromkeys(range(6, 16), 4)  # the numeric classes
COMPLEX_FLAG = 0x800
DAMAGED = "it is damaged or cut short. Save it again from MATLAB."


def check_layout(data: bytes) -> None:
    if 0 in data[:4]:
        return  # v4, which has no header, packing or nesting
    order = "<" if data[126:128] == b"IM" else ">"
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
    if depth > limits.NESTING:
        raise FdlinkError(
            f"it nests structs or cells more than {limits.NESTING} deep. Save the channel by itself."
        )
    parts = list(_elements(body, order))
    if not parts:
        return
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    matrix_class = flags & 0xFF
    plain = PLAIN_PARTS.get(matrix_class, 0) + (
        SPARSE <= matrix_class < FUNCTION and flags & COMPLEX_FLAG > 0
    )
    kinds, bodies = [kind for kind, _ in parts], [body for _, body in parts]
    if not (
        0 < plain <= len(parts)
        and len(bodies[0]) == 8
        and PLAIN_TYPES.issuperset(kinds[:plain])
        and set(kinds[plain:]) <= {MATRIX}
        and len(parts) - plain == _matrices_inside(matrix_class, bodies[:plain], order)
    ):
        raise FdlinkError(DAMAGED)
    for inner in bodies[plain:]:
        _check_matrix(inner, order, depth + 1)


def _matrices_inside(matrix_class: int, plain: list[memoryview], order: str) -> int:
    if matrix_class in (FUNCTION, OPAQUE):
        return 1
    shape = struct.unpack(f"{order}{len(plain[1]) // 4}I", plain[1])
    if not shape:
        raise FdlinkError(DAMAGED)
    if matrix_class in (STRUCT, OBJECT):
        (name_length,) = struct.unpack(f"{order}I", plain[-2])
        limits.check_size(8 * math.prod(shape), limits.UNPACKED_BYTES, "once unpacked, a struct")
        return math.prod(shape) * (len(plain[-1]) // max(name_length, 1))
    return math.prod(shape) if matrix_class == CELL else 0
