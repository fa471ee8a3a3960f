"""Machine code that copies eight matrices of a stack into a tile, and back, to process them at once.

The decorator `stacks.each_matrix` uses this to apply a loop written for one matrix to many. A stack is an
array of matrices with `STACK_AXES` leading axes, and need not be contiguous in memory. A tile has the shape
of one matrix, and each of its entries is a wide number: that entry of eight matrices, in eight lanes that one
processor instruction handles together. Its parts are a vector of real parts and, if it is complex, a vector
of imaginary parts. `positions`, of shape (8, STACK_AXES), gives the index in the stack of each of the eight.

The library numba compiles fdlink's loops through the compiler LLVM. An intrinsic runs while numba compiles
its caller. It receives its arguments' types, after a `typing` context, and returns a signature, written
`result_type(argument_types)`, and a function that writes instructions with LLVM's `builder`. `cgutils` is
numba's helpers for that, and its `loop_nest` and `for_range_slice` write loops. In LLVM, `gep` offsets an
address, `bitcast` reinterprets a pointer, `icmp` compares integers, `select` chooses between two values, and
`shuffle` picks elements from two vectors. A stride is the bytes between neighbours along an axis. To prefetch
is to start reading memory, in blocks called cache lines, before it is needed.

From the module `wide` come `WIDTH`, which is 8, and `VECTOR`, LLVM's type for eight real numbers. Its
`from_parts` and `to_parts` build a wide number from its parts and split it again. numba's `context` gives
access to an array's address (`data`), shape and strides, and a pointer's `pointee` is the type it points to.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from fdlink.numerics import wide
from fdlink.numerics.alignment import CACHE_LINE_BYTES
from fdlink.numerics.llvm import emit_prefetch, intrinsic, shuffle
from fdlink.numerics.wide import WIDTH

STACK_AXES = 3
# Eight matrices that are spread over more memory than this are not prefetched.
_MAX_PREFETCH_BYTES = 8192

# Copies between a tile's entry and its eight addresses in a stack: (builder, addresses, entry).
_CopyEntry = Callable[[Any, list[Any], Any], None]


@intrinsic
def load_tiles(typing: Any, inputs: Any, tiles: Any, positions: Any) -> Any:
    """Copy eight matrices from each stack in the tuple `inputs` into the first tiles of the tuple `tiles`."""
    return types.void(inputs, tiles, positions), _copy_generator(first_tile=0, copy_entry=_gather)


@intrinsic
def store_tiles(typing: Any, inputs: Any, results: Any, tiles: Any, positions: Any) -> Any:
    """Copy the tiles that follow those of the inputs into the stacks of the tuple `results`."""
    return types.void(inputs, results, tiles, positions), _copy_generator(len(inputs), _scatter)


def _copy_generator(first_tile: int, copy_entry: _CopyEntry) -> Any:
    """Make the code generator of an intrinsic whose last arguments are stacks, tiles and positions."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        *_, stack_types, tile_types, positions_type = signature.args
        *_, stacks, tiles, positions = arguments
        table = context.make_array(positions_type)(context, builder, positions).data
        indices = [builder.load(cgutils.gep(builder, table, n)) for n in range(WIDTH * STACK_AXES)]
        lane_indices = [indices[first : first + STACK_AXES] for first in range(0, len(indices), STACK_AXES)]

        for number, stack_type in enumerate(stack_types):
            tile_number = first_tile + number
            tile_type = tile_types[tile_number]
            stack = context.make_array(stack_type)(context, builder, builder.extract_value(stacks, number))
            tile = context.make_array(tile_type)(context, builder, builder.extract_value(tiles, tile_number))

            strides = _broadcast_strides(builder, stack)
            base = builder.bitcast(stack.data, cgutils.voidptr_t)
            matrices = [_offset(builder, base, index, strides[:STACK_AXES]) for index in lane_indices]
            _prefetch_ahead(builder, matrices[0], matrices[1])

            matrix_shape = cgutils.unpack_tuple(builder, tile.shape)
            with cgutils.loop_nest(builder, matrix_shape, cgutils.intp_t) as entry_index:
                entry = cgutils.get_item_pointer(context, builder, tile_type, tile, entry_index)
                addresses = [_offset(builder, start, entry_index, strides[STACK_AXES:]) for start in matrices]
                copy_entry(builder, addresses, entry)

    return generate


def _broadcast_strides(builder: Any, stack: Any) -> list[Any]:
    """Return an array's strides, with 0 for each axis of length 1, so that such an axis broadcasts."""
    sizes = cgutils.unpack_tuple(builder, stack.shape)
    strides = cgutils.unpack_tuple(builder, stack.strides)
    return [
        builder.select(builder.icmp_signed("==", size, size.type(1)), size.type(0), stride)
        for size, stride in zip(sizes, strides, strict=True)
    ]


def _offset(builder: Any, address: Any, indices: list[Any], strides: list[Any]) -> Any:
    """Return address + Σ index · stride, in bytes."""
    for index, stride in zip(indices, strides, strict=True):
        address = builder.gep(address, [builder.mul(index, stride)])
    return address


def _prefetch_ahead(builder: Any, first_matrix: Any, second_matrix: Any) -> None:
    """Prefetch the matrices of the tile after next. The processor sees no pattern in eight parallel reads."""
    integer = cgutils.intp_t
    step = builder.sub(builder.ptrtoint(second_matrix, integer), builder.ptrtoint(first_matrix, integer))
    span = builder.mul(step, integer(WIDTH))
    is_compact = builder.icmp_unsigned("<", span, integer(_MAX_PREFETCH_BYTES))
    span = builder.select(is_compact, span, integer(0))
    start = builder.mul(span, integer(2))
    end = builder.mul(span, integer(3))
    with cgutils.for_range_slice(builder, start, end, integer(CACHE_LINE_BYTES)) as (offset, _):
        emit_prefetch(builder, builder.gep(first_matrix, [offset]))


def _number_pointers(builder: Any, addresses: list[Any], part_count: int) -> list[Any]:
    """Cast byte addresses to pointers to a real number (one part) or a complex number (two parts)."""
    pointer_type = ir.VectorType(ir.DoubleType(), part_count).as_pointer()
    return [builder.bitcast(address, pointer_type) for address in addresses]


def _gather(builder: Any, addresses: list[Any], entry: Any) -> None:
    """Read the numbers at eight addresses into one entry of a tile. Each is aligned to 8 bytes."""
    part_count = 1 if entry.type.pointee == wide.VECTOR else 2
    vectors = [builder.load(pointer, align=8) for pointer in _number_pointers(builder, addresses, part_count)]
    # Join neighbouring vectors until one holds all eight numbers, and then separate its parts.
    while len(vectors) > 1:
        both = range(2 * vectors[0].type.count)
        pairs = zip(vectors[::2], vectors[1::2], strict=True)
        vectors = [shuffle(builder, left, right, both) for left, right in pairs]
    (joined,) = vectors
    parts = [
        shuffle(builder, joined, joined, range(part, part_count * WIDTH, part_count))
        for part in range(part_count)
    ]
    builder.store(wide.from_parts(builder, parts), entry)


def _scatter(builder: Any, addresses: list[Any], entry: Any) -> None:
    """Write the eight numbers of one entry of a tile to their addresses, each aligned to 8 bytes."""
    parts = wide.to_parts(builder, builder.load(entry))
    for lane, pointer in enumerate(_number_pointers(builder, addresses, len(parts))):
        number = shuffle(builder, parts[0], parts[-1], range(lane, len(parts) * WIDTH, WIDTH))
        builder.store(number, pointer, align=8)
