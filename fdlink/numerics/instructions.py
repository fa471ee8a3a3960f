"""Processor instructions that numba has no name for, and that the symbol chain's loops need.

`fastmath` would give the same speed, but not the same bits twice: numba optimises a function again inside
each caller, and which copy runs depends on what was already in the cache. So arithmetic is strict, and
each liberty is taken by name.
"""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite.ir import FunctionType, VectorType, VoidType
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fdlink.numerics.compiling import compiled


def _ones(_: Any, value: Any) -> Any:
    """The number of set bits in an integer."""
    return value(value), lambda context, builder, signature, values: builder.ctpop(*values)


def _fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c in the type of c, as one operation where the processor has one."""

    return c(c, c, c), lambda context, builder, signature, values: call_llvm(builder, "fmuladd", *values)


def _polynomial(_: Any, coefficients: Any, x: Any) -> Any:
    """By Horner's rule in the type of the coefficients, highest power first, written out with no loop."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = cgutils.unpack_tuple(builder, values[0])
        return reduce(lambda total, term: call_llvm(builder, "fmuladd", total, values[1], term), terms)

    return coefficients.dtype(coefficients, coefficients.dtype), emit


def call_llvm(builder: Any, name: str, *values: Any) -> Any:
    """One of LLVM's own functions, whose arguments and result have one type: a float, or a vector of them."""
    kind = values[0].type
    suffix = (
        f"v{kind.count}{kind.element.intrinsic_name}" if isinstance(kind, VectorType) else kind.intrinsic_name
    )
    signature = FunctionType(kind, [kind] * len(values))
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), values
    )


def _accumulate(_: Any, total: Any, term: Any) -> Any:
    """total + term, in a loop that may keep one partial sum for each element of a vector."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fadd(*values, flags=["reassoc"])

    return total(total, total), emit


def ask_for(builder: Any, address: Any) -> None:
    """Have the cache fetch the line at an address, which need not be valid."""
    kind = FunctionType(VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *map(cgutils.int32_t, (0, 3, 1))])


def _prefetch(_: Any, vector: Any, index: Any) -> Any:
    """The same for vector[index], which may lie beyond its end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        array = context.make_array(vector)(context, builder, values[0])
        offset = builder.mul(values[1], builder.extract_value(array.strides, 0))
        ask_for(builder, cgutils.pointer_add(builder, array.data, offset))

    return types.void(vector, types.intp), emit


def stay_rolled(builder: Any) -> None:
    """Mark the function being built as one whose loops are too short to gain by unrolling."""
    builder.function.attributes.add("optsize")


def _keep_rolled(_: Any) -> Any:
    """The same, for compiled code to say of itself."""
    return types.void(), lambda context, builder, *_: stay_rolled(builder)


keep_rolled: Any = intrinsic(_keep_rolled)
prefetch: Any = intrinsic(_prefetch)
ones: Any = intrinsic(_ones)
polynomial: Any = intrinsic(_polynomial)
fused: Any = intrinsic(_fused)
accumulate: Any = intrinsic(_accumulate)


@compiled
def clamp(value: np.float32, low: np.float32, high: np.float32) -> np.float32:
    """The nearest to `value` between two limits. `min` and `max` would spend time looking for NaN."""
    raised = value if value > low else low
    return raised if raised < high else high
