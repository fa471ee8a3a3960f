"""Helpers that emit LLVM instructions, for the modules that extend numba with new types and operations.

numba is the library that compiles fdlink's inner loops. It translates Python into the instructions of the
compiler LLVM, which makes machine code of them. The package llvmlite describes those instructions in Python
(`ir`), and `cgutils` is numba's helpers for it. To emit an instruction is to append it to the function being
compiled. A vector is several numbers that one instruction processes together.

`builder` is always the object that appends instructions to that function. The numbers, vectors and addresses
that the helpers take and return are LLVM values, which stand for what the compiled function will compute.
Nothing here runs during a simulation: the helpers only write machine code.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils

# Numba's decorator for a function that emits its own instructions. Such a function takes a typing context
# (numba's registry of types) and its arguments' types, and returns its signature (the types of its result and
# arguments) and a function that emits the instructions. Callers leave the context out, which the decorator's
# declared type does not allow for.
intrinsic: Any = extending.intrinsic

# To prefetch is to load memory into the processor's cache before it is needed. These arguments of
# llvm.prefetch mean: for reading (0), keep it in every level of the cache (3), and data, not code (1).
_PREFETCH_OPTIONS = (0, 3, 1)


def call_llvm(builder: Any, name: str, *values: Any) -> Any:
    """Call one of LLVM's built-in functions, such as "sqrt", on floats or on vectors of floats.

    The arguments and the result all have the same type.
    """
    # LLVM names each variant by its type: llvm.sqrt.v8f64 takes a vector of eight 64-bit floats. The part
    # "f64" is the `intrinsic_name` of a type.
    value_type = values[0].type
    if isinstance(value_type, ir.VectorType):
        suffix = f"v{value_type.count}{value_type.element.intrinsic_name}"
    else:
        suffix = value_type.intrinsic_name
    signature = ir.FunctionType(value_type, [value_type] * len(values))
    # The function must be declared in the module, which is LLVM's unit of compiled code.
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, values)


def emit_prefetch(builder: Any, address: Any) -> None:
    """Have the processor start reading an address into its fast cache memory. An invalid one does no harm."""
    options = [cgutils.int32_t(option) for option in _PREFETCH_OPTIONS]
    # `voidptr_t` is a pointer to data of any type, and `bitcast` converts the address to that type. The
    # suffix "p0" names the variant for a pointer into ordinary memory, which is LLVM's address space 0.
    signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(option.type for option in options)])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *options])


def disable_unrolling(builder: Any) -> None:
    """Optimise the function that is being built for size, since its loops are too short to unroll.

    Unrolling repeats a loop's body so that it jumps back less often, which only a long loop repays.
    """
    builder.function.attributes.add("optsize")


def shuffle(builder: Any, left: Any, right: Any, indices: Sequence[int]) -> Any:
    """Return a vector of the elements at `indices`, counted through `left` and then through `right`."""
    mask = ir.VectorType(ir.IntType(32), len(indices))(list(indices))
    return builder.shuffle_vector(left, right, mask)


def broadcast(builder: Any, number: Any, vector_type: Any) -> Any:
    """Return a vector of `vector_type` with the number in every element."""
    # `vector_type(None)` is a vector of zeros, into whose element 0 the number is put.
    first = builder.insert_element(vector_type(None), number, ir.IntType(32)(0))
    return shuffle(builder, first, first, [0] * vector_type.count)
