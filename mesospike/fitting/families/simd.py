"""A number for each of 16 runs, as one value in numba code.

Numba keeps no array in registers, and the products in a small network are too short for BLAS.
A `batch` adds, subtracts, multiplies and divides, with another or with a plain number.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from mesocore.codegen import elementary
from mesocore.codegen.simd import Lanes, Vector

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _BatchType(types.Type):
    def __init__(self) -> None:
        super().__init__("batch")


_BATCH = _BatchType()


@register_model(_BatchType)
class _BatchModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _emitter(operation: Callable[..., Vector]) -> Callable[..., Vector]:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Vector:
        lanes = Lanes(builder, 32, LANES)
        vectors = [
            x if kind == _BATCH else lanes.splat(context.cast(builder, x, kind, types.float32))
            for x, kind in zip(values, signature.args, strict=True)
        ]
        return operation(lanes, *vectors)

    return emit


def _unary(operation: Callable[..., Vector]) -> Any:
    return intrinsic(lambda typing, x: (_BATCH(x), _emitter(operation)))


def _binary(symbol: Any, in_place: Any, operation: Callable[..., Vector]) -> None:
    apply = intrinsic(lambda typing, x, y: (_BATCH(x, y), _emitter(operation)))

    def choose(x, y):  # type: ignore[no-untyped-def]  # numba wants the two signatures alike
        return (lambda x, y: apply(x, y)) if _BATCH in (x, y) else None

    overload(symbol)(choose)
    overload(in_place)(choose)


_binary(operator.add, operator.iadd, Lanes.add)
_binary(operator.sub, operator.isub, Lanes.subtract)
_binary(operator.mul, operator.imul, Lanes.multiply)
_binary(operator.truediv, operator.itruediv, Lanes.divide)

spread = _unary(lambda lanes, x: x)
sqrt = _unary(lambda lanes, x: lanes.intrinsic("sqrt", x))
log = _unary(elementary.log_of_positive)
# Bounded, so that no product of these is subnormal, which would be slow, or infinite.
exp = _unary(lambda lanes, x: elementary.exp(lanes, lanes.clamp(x, -12, 80)))


def _pointer(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    """To the first number under an index, which is not checked and cannot count from the end."""
    kind, index = signature.args[:2]
    array = context.make_array(kind)(context, builder, values[0])
    indices = [
        context.cast(builder, x, each, types.intp)
        for x, each in zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True)
    ]
    indices += [indices[0].type(0)] * (kind.ndim - len(indices))
    return cgutils.get_item_pointer(context, builder, kind, array, indices)


def _place(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    return builder.bitcast(_pointer(context, builder, signature, values), _VECTOR.as_pointer())


def _holds_batches(array: Any, index: Any) -> bool:
    return (array.dtype, array.layout, array.ndim) == (types.float32, "C", len(index) + 1)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]`, of an array of float32 whose last axis is the lanes."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Vector:
        return builder.load(_place(context, builder, signature, values), align=4)

    return (_BATCH(array, index), emit) if _holds_batches(array, index) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        builder.store(values[2], _place(context, builder, signature, values), align=4)

    return (types.void(array, index, _BATCH), emit) if _holds_batches(array, index) else None


@intrinsic
def pick(typing: Any, array: Any, index: Any) -> Any:
    """One number of an array of float32, in all lanes."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Vector:
        number = builder.load(_pointer(context, builder, signature, values))
        return Lanes(builder, 32, LANES).splat(number)

    return _BATCH(array, index), emit
