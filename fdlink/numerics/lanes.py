"""Sixteen float32 values that compiled code treats as one number.

The compiler's own vectoriser leaves much of a short loop to scalar code, and keeps no sum in registers
across an inner one. With this type each operator is one vector instruction, or a few on a processor with
narrower registers. It exists inside compiled functions only. Eight complex64 values fill it too.
"""

import math
import operator
from collections.abc import Callable, Sequence
from ctypes import addressof, c_char
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

from fdlink.arrays import Symbols
from fdlink.numerics.instructions import call_llvm

LANES = 16
LINE = 64  # bytes, in a line of the cache

# Callers leave out an intrinsic's first argument, which its declared type does not allow for.
intrinsic: Any = extending.intrinsic

_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def aligned(shape: tuple[int, ...], dtype: Any) -> Any:
    """An empty array that starts on a line of the cache, so that no load or store of lanes straddles two."""
    memory = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + LINE, np.uint8)
    return np.ndarray(shape, dtype, memory, -addressof(c_char.from_buffer(memory.data)) % LINE)


def new_signals(*shape: int) -> Symbols:
    """Room for samples, `aligned` where there are enough of them to repay it."""
    return aligned(shape, np.complex64) if math.prod(shape) > 2**13 else np.empty(shape, np.complex64)


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """The lanes from array.flat[start] on, of a contiguous array. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4, typ=_VECTOR)

    return _lanes(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, types.intp, _lanes), generate


@intrinsic
def repeated(typing: Any, number: Any) -> Any:
    """One number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return in_every_lane(builder, arguments[0])

    return _lanes(types.float32), generate


@intrinsic
def spread(typing: Any, array: Any, index: Any) -> Any:
    """array.flat[index] in every lane, of a contiguous float32 array. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return in_every_lane(builder, builder.load(builder.gep(data, [arguments[1]])))

    return _lanes(array, types.intp), generate


@intrinsic
def where_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """np.where(left < right, then, otherwise)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return _lanes(_lanes, _lanes, _lanes, _lanes), generate


@intrinsic
def multiply_add(typing: Any, left: Any, right: Any, total: Any) -> Any:
    """left · right + total, as one operation where the processor has one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return call_llvm(builder, "fmuladd", *arguments)

    return _lanes(_lanes, _lanes, _lanes), generate


@intrinsic
def plus_j(typing: Any, left: Any, right: Any) -> Any:
    """left + j · right, for lanes that hold complex numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        swapped = picked(builder, arguments[1], arguments[1], [lane ^ 1 for lane in range(LANES)])
        return call_llvm(builder, "fmuladd", swapped, _VECTOR([-1.0, 1.0] * (LANES // 2)), arguments[0])

    return _lanes(_lanes, _lanes), generate


def _parts(rail: int) -> Any:
    """One rail of lanes that hold complex numbers, in both lanes of each."""
    places = [lane - lane % 2 + rail for lane in range(LANES)]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return picked(builder, arguments[0], arguments[0], places)

    return intrinsic(lambda typing, lanes: (_lanes(_lanes), generate))


real_parts, imaginary_parts = _parts(0), _parts(1)


def picked(builder: Any, left: Any, right: Any, places: Sequence[int]) -> Any:
    """Some elements of two vectors laid end to end."""
    return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), len(places))(list(places)))


def in_every_lane(builder: Any, number: Any, vector: Any = _VECTOR) -> Any:
    first = builder.insert_element(vector(None), number, ir.IntType(32)(0))
    return picked(builder, first, first, [0] * vector.count)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @type_callable(operation)
    def result_type(context: Any) -> Any:
        return lambda left, right: _lanes if left == right == _lanes else None

    @lower_builtin(operation, _Lanes, _Lanes)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
