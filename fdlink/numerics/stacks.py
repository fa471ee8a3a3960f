"""The decorator that turns a loop over one small matrix's entries into a function of whole stacks.

Eight matrices at a time are copied into tiles, which are arrays of wide numbers, and the loop runs on those.
So it never waits for one matrix's square root, and the stacks may be any views. Each result depends on its
own matrices alone.
"""

from collections.abc import Callable
from functools import cache, lru_cache, update_wrapper
from inspect import get_annotations
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from fdlink.arrays import Complex, Real
from fdlink.numerics import wide
from fdlink.numerics.compiling import compiled_in_place, compiled_step
from fdlink.numerics.instructions import ask_for
from fdlink.numerics.lanes import LINE, aligned, intrinsic, picked
from fdlink.numerics.wide import WIDTH

AXES = 3  # that a stack may have before its matrices' own
_MOST_PREFETCHED = 8192  # bytes
Shape = tuple[int, ...]

_DTYPES: dict[Any, Any] = {Real: float, Complex: complex}
_NUMBERS = {float: types.float64, complex: types.complex128, int: types.intp}
_WIDE = {float: wide.REAL, complex: wide.COMPLEX}


class _Plan(NamedTuple):
    """What a call needs that hangs on shapes alone. stack: with all AXES. lifts: give each array as many."""

    stack: Shape
    lifts: list[tuple[None, ...]]
    results: list[Shape]
    tiles: tuple[np.ndarray, ...]
    places: np.ndarray


def each_matrix(shapes: str, spare: str = "") -> Callable[[Callable[..., None]], Callable[..., Any]]:
    """shapes: one letter for each axis of the inputs and the results. spare: of any room that the loop needs.

    The loop takes those arrays, each `Real` or `Complex`, and then any plain numbers. It may use up its
    inputs. Callers give those inputs and numbers. The stacks broadcast, and so does a vector's own axis.
    They get the results, or give a view to put a lone one in as `out`. `algebra.whiten` is a short example.
    """
    given, made, room = (part.replace(",", " ").split() for part in (*shapes.split("->"), spare))

    def decorate(loop: Callable[..., None]) -> Callable[..., Any]:
        hints = [_DTYPES.get(hint, hint) for hint in get_annotations(loop).values()][:-1]
        count, dtypes, step = len(given), hints[len(given) :], compiled_step(loop)
        plans = lru_cache(256)(lambda thread, *found: _plan(given, made, room, hints, found, thread))
        machine_code = cache(lambda: _compile(step, given, made, room, hints))

        def on_stacks(*arguments: Any, out: Any = None) -> Any:
            inputs = list(map(np.asarray, arguments[:count], hints))
            stack, lifts, sizes, tiles, places = plans(get_ident(), *[each.shape for each in inputs])
            results = list(map(np.empty, sizes, dtypes)) if out is None else _checked(out, sizes, dtypes)
            if results[0].size:
                stacks = tuple(map(np.ndarray.__getitem__, inputs + results, lifts))
                machine_code()(stack, stacks[:count], stacks[count:], tiles + arguments[count:], places)
            return results[0] if len(results) == 1 else results

        return update_wrapper(on_stacks, loop, ("__module__", "__name__", "__qualname__", "__doc__"))

    return decorate


def _checked(out: np.ndarray, shapes: list[Shape], dtypes: list[Any]) -> list[np.ndarray]:
    if [out.shape] != shapes or out.dtype != dtypes[0] or not out.flags.writeable:
        raise ValueError(f"`out` must be a writeable {dtypes[0].__name__} array of the shape {shapes[0]}")
    return [out]


def _plan(
    given: list[str],
    made: list[str],
    room: list[str],
    dtypes: list[Any],
    shapes: tuple[Shape, ...],
    thread: int,
) -> _Plan:
    """The machine code checks nothing, so every mismatch must be caught here."""
    pairs = list(zip(given, shapes, strict=True))
    stack = np.broadcast_shapes(*(shape[: -len(axes)] for axes, shape in pairs))
    sizes: dict[str, int] = {}
    for axes, shape in sorted(pairs, key=lambda pair: -len(pair[0])):
        if len(axes) == 1 and axes in sizes and shape[-1:] in ((), (1,)):
            continue
        own = shape[-len(axes) :]
        if len(stack) > AXES or tuple(map(sizes.setdefault, axes, own)) != own or len(own) < len(axes):
            raise ValueError(f"the shapes {shapes} are not stacks of {', '.join(given)}")
    cores = [tuple(sizes[axis] for axis in axes) for axes in given + made + room]
    results = [stack + core for core in cores[len(given) :][: len(made)]]
    lifts = [
        (None,) * (AXES + len(core) - len(shape))
        for core, shape in zip(cores, [*shapes, *results], strict=False)
    ]
    tiles = _tiles(tuple(zip(cores, dtypes, strict=False)), thread)
    return _Plan((1,) * (AXES - len(stack)) + stack, lifts, results, tiles, np.empty((WIDTH, AXES), np.intp))


@lru_cache(256)
def _tiles(kinds: tuple[tuple[Shape, Any], ...], thread: int) -> tuple[np.ndarray, ...]:
    """Each thread has its own."""
    return tuple(aligned(shape, ("V", WIDTH * np.dtype(dtype).itemsize)) for shape, dtype in kinds)


def _compile(step: Any, given: list[str], made: list[str], room: list[str], dtypes: list[Any]) -> Any:
    """One piece of machine code serves every layout in memory."""

    def run(shape: Shape, inputs: Any, results: Any, arguments: Any, places: Any) -> None:
        left, outer, middle, inner = shape[0] * shape[1] * shape[2], 0, 0, 0
        while left:
            for lane in range(WIDTH):  # Lanes that are left over repeat the last matrix.
                places[lane, 0], places[lane, 1], places[lane, 2] = outer, middle, inner
                left -= left > 0
                inner += left > 0
                if inner == shape[2]:
                    middle, inner = middle + 1, 0
                    if middle == shape[1]:
                        outer, middle = outer + 1, 0
            _load(inputs, arguments, places)
            step(*arguments)
            _store(inputs, results, arguments, places)

    arrays = list(zip(given + made + room, dtypes, strict=False))
    stacks = [types.Array(_NUMBERS[dtype], AXES + len(axes), "A") for axes, dtype in arrays]
    tiles = [types.Array(_WIDE[dtype], len(axes), "C") for axes, dtype in arrays]
    numbers = [_NUMBERS[dtype] for dtype in dtypes[len(arrays) :]]
    groups = [types.intp] * AXES, stacks[: len(given)], stacks[len(given) :][: len(made)], tiles + numbers
    dispatcher: Any = compiled_in_place(run)
    return dispatcher.compile((*map(types.BaseTuple.from_types, groups), types.intp[:, ::1]))


@intrinsic
def _load(typing: Any, inputs: Any, tiles: Any, places: Any) -> Any:
    return types.void(inputs, tiles, places), _copier(0, _gather)


@intrinsic
def _store(typing: Any, inputs: Any, results: Any, tiles: Any, places: Any) -> Any:
    return types.void(inputs, results, tiles, places), _copier(len(inputs), _scatter)


def _copier(first_tile: int, copy: Callable[[Any, list[Any], Any], None]) -> Any:
    """Code that has `copy` meet each entry of some tiles, with its address in each of the eight matrices."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def array(argument: int, number: int) -> Any:
            kind = signature.args[argument][number]
            return context.make_array(kind)(context, builder, builder.extract_value(values[argument], number))

        def moved(address: Any, indices: list[Any], strides: list[Any]) -> Any:
            for index, stride in zip(indices, strides, strict=True):
                address = builder.gep(address, [builder.mul(index, stride)])
            return address

        table = context.make_array(signature.args[-1])(context, builder, values[-1]).data
        places = [builder.load(cgutils.gep(builder, table, number)) for number in range(WIDTH * AXES)]
        for number in range(len(signature.args[-3])):
            stack, tile = array(-3, number), array(-2, first_tile + number)
            axes = [cgutils.unpack_tuple(builder, each) for each in (stack.shape, stack.strides)]
            strides = [  # An axis of length 1 stands for all.
                builder.select(builder.icmp_signed("==", size, size.type(1)), size.type(0), stride)
                for size, stride in zip(*axes, strict=True)
            ]
            base = builder.bitcast(stack.data, cgutils.voidptr_t)
            starts = [moved(base, places[lane * AXES :][:AXES], strides[:AXES]) for lane in range(WIDTH)]
            _prefetch(builder, starts[0], starts[1])
            kind, shape = signature.args[-2][first_tile + number], cgutils.unpack_tuple(builder, tile.shape)
            with cgutils.loop_nest(builder, shape, cgutils.intp_t) as indices:
                entry = cgutils.get_item_pointer(context, builder, kind, tile, indices)
                copy(builder, [moved(start, indices, strides[AXES:]) for start in starts], entry)

    return generate


def _prefetch(builder: Any, first: Any, second: Any) -> None:
    """Ask for the matrices two tiles on, since the processor sees no pattern in eight reads side by side."""
    number = cgutils.intp_t
    step = builder.sub(builder.ptrtoint(second, number), builder.ptrtoint(first, number))
    span = builder.mul(step, number(WIDTH))
    span = builder.select(builder.icmp_unsigned("<", span, number(_MOST_PREFETCHED)), span, number(0))
    start, end = builder.mul(span, number(2)), builder.mul(span, number(3))
    with cgutils.for_range_slice(builder, start, end, number(LINE)) as (offset, _):
        ask_for(builder, builder.gep(first, [offset]))


def _pointers(builder: Any, addresses: list[Any], rails: int) -> list[Any]:
    return [
        builder.bitcast(address, ir.VectorType(ir.DoubleType(), rails).as_pointer()) for address in addresses
    ]


def _gather(builder: Any, addresses: list[Any], entry: Any) -> None:
    rails = 1 if entry.type.pointee == wide.RAIL else 2
    parts = [builder.load(pointer, align=8) for pointer in _pointers(builder, addresses, rails)]
    while len(parts) > 1:
        joined = range(2 * parts[0].type.count)
        parts = [picked(builder, parts[first], parts[first + 1], joined) for first in range(0, len(parts), 2)]
    found = [picked(builder, parts[0], parts[0], range(rail, rails * WIDTH, rails)) for rail in range(rails)]
    builder.store(wide.from_rails(builder, found), entry)


def _scatter(builder: Any, addresses: list[Any], entry: Any) -> None:
    rails = wide.rails(builder, builder.load(entry))
    for lane, pointer in enumerate(_pointers(builder, addresses, len(rails))):
        own = range(lane, len(rails) * WIDTH, WIDTH)
        builder.store(picked(builder, rails[0], rails[-1], own), pointer, align=8)
