"""Wide numbers: eight float64 or complex128 values that compiled code treats as one.

They have the operators of Python's numbers, and mix with those, so a loop over one matrix's entries serves
eight matrices at once. `where_less` stands in for `if`. No value ever meets the other seven.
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

from fdlink.numerics.instructions import call_llvm, stay_rolled
from fdlink.numerics.lanes import in_every_lane, intrinsic

WIDTH = 8
RAIL = ir.VectorType(ir.DoubleType(), WIDTH)
_RAILS = ir.ArrayType(RAIL, 2)


class _Wide(types.Type):
    def can_convert_from(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if _common(self, other) == self else None


REAL, COMPLEX = _Wide("WideReal"), _Wide("WideComplex")
register_model(_Wide)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, RAIL if kind == REAL else _RAILS)
)


def _common(*kinds: Any) -> Any:
    """The wide type that holds all these, if one of them is wide and the rest are real numbers."""
    wide = [kind for kind in kinds if not isinstance(kind, types.Integer | types.Float | types.Boolean)]
    if not wide or not all(isinstance(kind, _Wide) for kind in wide):
        return None
    return COMPLEX if COMPLEX in wide else REAL


def rails(builder: Any, value: Any) -> list[Any]:
    """The real part, and the imaginary part if there is one."""
    stay_rolled(builder)  # as any loop over one matrix should
    return [builder.extract_value(value, rail) for rail in range(2)] if value.type == _RAILS else [value]


def from_rails(builder: Any, parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    return builder.insert_value(builder.insert_value(_RAILS(None), parts[0], 0), parts[1], 1)


@lower_cast(types.Number, _Wide)
@lower_cast(types.Boolean, _Wide)
@lower_cast(types.IntegerLiteral, _Wide)
@lower_cast(_Wide, _Wide)
def _widen(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    if source != REAL:
        value = in_every_lane(builder, context.cast(builder, value, source, types.float64), RAIL)
    return value if target == REAL else from_rails(builder, [value, RAIL(None)])


def _define(rule: Callable[..., list[Any]], *operations: Any, keeps_real: bool = False) -> None:
    """rule: from the rails of both operands to those of the result."""

    def typer(*kinds: Any) -> Any:
        if result := _common(*kinds):
            return result(*(_common(REAL, kind) if keeps_real else result for kind in kinds))
        return None

    for operation in operations:
        type_callable(operation)(lambda context: lambda left, right: typer(left, right))
        lower_builtin(operation, _Wide, _Wide)(
            lambda context, builder, signature, values: from_rails(
                builder, rule(builder, *(rails(builder, value) for value in values))
            )
        )


def _times(builder: Any, left: list[Any], right: list[Any]) -> list[Any]:
    if len(left) + len(right) < 4:
        return [builder.fmul(one, other) for one in left for other in right]
    (a, b), (c, d) = left, right
    return [
        call_llvm(builder, "fmuladd", a, c, builder.fneg(builder.fmul(b, d))),
        call_llvm(builder, "fmuladd", a, d, builder.fmul(b, c)),
    ]


def _over(builder: Any, left: list[Any], right: list[Any]) -> list[Any]:
    (divisor,) = right  # which must be real
    return [builder.fdiv(rail, divisor) for rail in left]


_define(lambda builder, left, right: list(map(builder.fadd, left, right)), operator.add, operator.iadd)
_define(lambda builder, left, right: list(map(builder.fsub, left, right)), operator.sub, operator.isub)
_define(_times, operator.mul, operator.imul, keeps_real=True)
_define(_over, operator.truediv, keeps_real=True)


def _unary(source: Any, result: Any, rule: Callable[..., list[Any]]) -> Any:
    """What numba's `overload` takes, for a rule from the rails of a value to those of the result."""

    @intrinsic
    def apply(typing: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return from_rails(builder, rule(builder, *rails(builder, values[0])))

        return result(source), generate

    return lambda value: (lambda value: apply(value)) if value == source else None


overload_attribute(_Wide, "real")(_unary(COMPLEX, REAL, lambda builder, real, imag: [real]))
overload_attribute(_Wide, "imag")(_unary(COMPLEX, REAL, lambda builder, real, imag: [imag]))
overload_method(_Wide, "conjugate")(
    _unary(COMPLEX, COMPLEX, lambda builder, real, imag: [real, builder.fneg(imag)])
)
overload(math.sqrt)(_unary(REAL, REAL, lambda builder, real: [call_llvm(builder, "sqrt", real)]))


@intrinsic
def zero_for(typing: Any, array: Any) -> Any:
    """A zero of the kind that an array holds, to start a sum with."""
    return array.dtype(array), lambda context, *_: context.get_constant_null(array.dtype)


@intrinsic
def where_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` if left < right else `otherwise`, for wide numbers and for plain real ones."""
    result = _common(left, right, then, otherwise) or types.float64
    compared = REAL if isinstance(result, _Wide) else result

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        less = builder.fcmp_ordered("<", *values[:2])
        pairs = zip(*(rails(builder, value) for value in values[2:]), strict=True)
        return from_rails(builder, [builder.select(less, *pair) for pair in pairs])

    return result(compared, compared, result, result), generate


@intrinsic
def any_less(typing: Any, left: Any, right: Any) -> Any:
    """Whether left < right for any of the eight. What hangs on it must leave the others' bits alone."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.bitcast(builder.fcmp_ordered("<", *values), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return types.boolean(REAL, REAL), generate
