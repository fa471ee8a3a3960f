"""Wide numbers: eight float64 or complex128 values that numba's machine code treats as one number.

One processor instruction handles all eight (single instruction, multiple data, or SIMD). They have the
operators of Python's numbers, and they mix with plain numbers. So a loop that is written for the entries of
one matrix can serve eight matrices at once, which the decorator `each_matrix` in stacks.py arranges. Such a
loop uses `where_less` in place of an `if` on a value. No operation combines one of the eight values with
another, so each matrix's result is independent of its neighbours.

In machine code, a wide real number is one vector. A wide complex number is a pair of vectors, which hold the
real parts and the imaginary parts. This module calls those vectors the number's parts.

The module teaches these types to numba, the library that compiles fdlink's loops through the compiler LLVM.
`type_callable` declares an operation's result type, `lower_builtin` and `lower_cast` give the instructions of
an operation and of a conversion, and `overload` gives a function a version for new types. An intrinsic runs
while numba compiles its caller. It receives its arguments' types, after a `typing` context, and returns a
signature, written `result_type(argument_types)`, and a function that emits (writes) instructions with LLVM's
`builder`. LLVM's floating-point instructions start with f: `fadd`, `fneg`, `fcmp` (compare), and `fmuladd`,
which is a · b + c.

In such a function, `context` is numba's code generator, whose `cast` converts a value to another type.
`call_llvm` emits a call of a function built into LLVM, and `broadcast` copies one number into all eight
places of a vector. Calling an LLVM type makes a constant of it, so `VECTOR(None)` is a vector of zeros. A
plain number is an ordinary scalar.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typeconv import Conversion
from numba.extending import (
    lower_builtin,
    lower_cast,
    models,
    overload,
    overload_attribute,
    overload_method,
    register_model,
    type_callable,
)

from fdlink.numerics.llvm import broadcast, call_llvm, disable_unrolling, intrinsic

WIDTH = 8
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_VECTOR_PAIR = ir.ArrayType(VECTOR, 2)


class _Wide(types.Type):
    """The type by which numba knows a wide number."""

    def can_convert_from(self, typing: Any, other: Any) -> Any:
        """Tell numba that a plain real number may become a wide one, and a wide real a wide complex."""
        # numba calls a conversion safe if it loses nothing.
        return Conversion.safe if _common_type(self, other) == self else None


REAL = _Wide("WideReal")
COMPLEX = _Wide("WideComplex")


@register_model(_Wide)
def _machine_model(manager: Any, wide_type: Any) -> Any:
    """Tell numba how a wide number is stored: as one vector, or as a pair."""
    # A primitive model stores a value as one LLVM type. `manager` is numba's registry of such models.
    return models.PrimitiveModel(manager, wide_type, VECTOR if wide_type == REAL else _VECTOR_PAIR)


def _common_type(*operands: Any) -> Any:
    """Return the wide type that can hold all these types, or None if there is none.

    At least one operand must be wide, and the others must be wide or plain real numbers.
    """
    plain_real = types.Integer | types.Float | types.Boolean
    others = [operand for operand in operands if not isinstance(operand, plain_real)]
    if not others or not all(isinstance(operand, _Wide) for operand in others):
        return None
    return COMPLEX if COMPLEX in others else REAL


def to_parts(builder: Any, value: Any) -> list[Any]:
    """Split a number into its real part and, if it is complex, its imaginary part."""
    # Every function that handles wide numbers comes through here, and its loops are over small matrices.
    # Repeating their bodies (unrolling) would only make the code larger.
    disable_unrolling(builder)
    if value.type == _VECTOR_PAIR:
        return [builder.extract_value(value, 0), builder.extract_value(value, 1)]
    return [value]


def from_parts(builder: Any, parts: list[Any]) -> Any:
    """Join one part into a real number, or two into a complex number."""
    if len(parts) == 1:
        return parts[0]
    with_real_part = builder.insert_value(_VECTOR_PAIR(None), parts[0], 0)
    return builder.insert_value(with_real_part, parts[1], 1)


@lower_cast(types.Number, _Wide)
@lower_cast(types.Boolean, _Wide)
@lower_cast(types.IntegerLiteral, _Wide)
@lower_cast(_Wide, _Wide)
def _widen(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    """Convert a plain real number to a wide one, or a wide real number to a wide complex one."""
    if source != REAL:
        value = broadcast(builder, context.cast(builder, value, source, types.float64), VECTOR)
    if target == REAL:
        return value
    return from_parts(builder, [value, VECTOR(None)])


def _define_binary(rule: Callable[..., list[Any]], *operations: Any, keeps_real: bool = False) -> None:
    """Give wide numbers some of Python's binary operators.

    `rule` computes the parts of the result from the parts of both operands. With `keeps_real`, a real operand
    reaches the rule as it is, and is not first converted to a complex number.
    """

    def signature_for(left: Any, right: Any) -> Any:
        result = _common_type(left, right)
        if result is None:
            return None
        if keeps_real:
            return result(_common_type(REAL, left), _common_type(REAL, right))
        return result(result, result)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = [to_parts(builder, argument) for argument in arguments]
        return from_parts(builder, rule(builder, *operands))

    for operation in operations:
        type_callable(operation)(lambda context: signature_for)
        lower_builtin(operation, _Wide, _Wide)(generate)


def _add(builder: Any, left: list[Any], right: list[Any]) -> list[Any]:
    """Emit the parts of left + right."""
    return list(map(builder.fadd, left, right))


def _subtract(builder: Any, left: list[Any], right: list[Any]) -> list[Any]:
    """Emit the parts of left − right."""
    return list(map(builder.fsub, left, right))


def _multiply(builder: Any, left: list[Any], right: list[Any]) -> list[Any]:
    """Emit the parts of left · right, where either may be real or complex."""
    if len(left) == 1 or len(right) == 1:
        return [builder.fmul(one, other) for one in left for other in right]
    # (a + jb)(c + jd) = (ac − bd) + j(ad + bc)
    a, b = left
    c, d = right
    return [
        call_llvm(builder, "fmuladd", a, c, builder.fneg(builder.fmul(b, d))),
        call_llvm(builder, "fmuladd", a, d, builder.fmul(b, c)),
    ]


def _divide_by_real(builder: Any, left: list[Any], right: list[Any]) -> list[Any]:
    """Emit the parts of left / right, where the divisor is real."""
    (divisor,) = right
    return [builder.fdiv(part, divisor) for part in left]


_define_binary(_add, operator.add, operator.iadd)
_define_binary(_subtract, operator.sub, operator.isub)
_define_binary(_multiply, operator.mul, operator.imul, keeps_real=True)
_define_binary(_divide_by_real, operator.truediv, keeps_real=True)


def _unary(operand_type: Any, result_type: Any, rule: Callable[..., list[Any]]) -> Any:
    """Make an overload for numba from a rule that computes a result's parts from one operand's parts."""

    @intrinsic
    def apply(typing: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return from_parts(builder, rule(builder, *to_parts(builder, arguments[0])))

        return result_type(operand_type), generate

    def implementation(value: Any) -> Any:
        return apply(value)

    def implementation_for(value: Any) -> Any:
        return implementation if value == operand_type else None

    return implementation_for


overload_attribute(_Wide, "real")(_unary(COMPLEX, REAL, lambda builder, real, imag: [real]))
overload_attribute(_Wide, "imag")(_unary(COMPLEX, REAL, lambda builder, real, imag: [imag]))
overload_method(_Wide, "conjugate")(
    _unary(COMPLEX, COMPLEX, lambda builder, real, imag: [real, builder.fneg(imag)])
)
overload(math.sqrt)(_unary(REAL, REAL, lambda builder, real: [call_llvm(builder, "sqrt", real)]))


@intrinsic
def zero_for(typing: Any, array: Any) -> Any:
    """Return a zero of the type that an array holds, wide or plain, with which to start a sum."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_constant_null(array.dtype)

    return array.dtype(array), generate


@intrinsic
def where_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` where left < right and `otherwise` elsewhere, for wide or plain real numbers.

    A comparison with NaN is false, so a NaN selects `otherwise`.
    """
    result_type = _common_type(left, right, then, otherwise) or types.float64
    compared_type = REAL if isinstance(result_type, _Wide) else result_type

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # An ordered comparison is false for NaN.
        is_less = builder.fcmp_ordered("<", *arguments[:2])
        choices = zip(to_parts(builder, arguments[2]), to_parts(builder, arguments[3]), strict=True)
        return from_parts(builder, [builder.select(is_less, *choice) for choice in choices])

    return result_type(compared_type, compared_type, result_type, result_type), generate


@intrinsic
def any_less(typing: Any, left: Any, right: Any) -> Any:
    """Return whether left < right for any of the eight values.

    A branch on this result is taken by all eight matrices. So the code in the branch must leave every bit
    unchanged in the matrices for which the comparison is false.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # The eight outcomes are read as the bits of one integer.
        flags = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return types.boolean(REAL, REAL), generate
