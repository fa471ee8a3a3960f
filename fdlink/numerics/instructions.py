"""Processor instructions that numba has no name for, and that the symbol chain's loops need.

`fastmath` would give the same speed, but not the same bits twice: numba optimises a function again inside
each caller, and which copy runs depends on what was already in the cache. So arithmetic is strict, and
each liberty is taken by name.
"""

from typing import Any

import numpy as np
from llvmlite.ir import FunctionType
from numba.extending import intrinsic

from fdlink.numerics.compiling import compiled


def _ones(_: Any, value: Any) -> Any:
    """The number of set bits in an integer."""
    return value(value), lambda context, builder, signature, values: builder.ctpop(*values)


def _fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c in the type of c, as one operation where the processor has one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = values[0].type
        function = builder.module.declare_intrinsic("llvm.fmuladd", [kind], FunctionType(kind, [kind] * 3))
        return builder.call(function, values)

    return c(c, c, c), emit


def _accumulate(_: Any, total: Any, term: Any) -> Any:
    """total + term, in a loop that may keep one partial sum for each element of a vector."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fadd(*values, flags=["reassoc"])

    return total(total, total), emit


ones: Any = intrinsic(_ones)
fused: Any = intrinsic(_fused)
accumulate: Any = intrinsic(_accumulate)


@compiled
def clamp(value: np.float32, low: np.float32, high: np.float32) -> np.float32:
    """The nearest to `value` between two limits. `min` and `max` would spend time looking for NaN."""
    raised = value if value > low else low
    return raised if raised < high else high


@compiled
def polynomial(coefficients: tuple[Any, ...], x: Any) -> Any:
    """By Horner's rule, highest power first."""
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = fused(total, x, coefficient)
    return total
