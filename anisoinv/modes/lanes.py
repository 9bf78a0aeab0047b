"""A SIMD type for jitted code: one number for each mode of a pack.

All modes share one mesh, so they go through the same arithmetic side by side. With this type the
solver reads like scalar code, and LLVM maps it onto whatever vector registers the machine has.

An array of lanes is a C-contiguous float64 array whose last axis has length `WIDTH`. `load` and
`store` index it by row, and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _holds_lanes(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors, a scalar being repeated in every lane."""

    def repeat(value: Any, kind: Any) -> Any:
        scalar = context.cast(builder, value, kind, types.float64)
        vector = builder.insert_element(_VECTOR(ir.Undefined), scalar, _INDEX(0))
        return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, WIDTH)(None))

    return [
        value if kind == _LANES else repeat(value, kind)
        for value, kind in zip(arguments, signature.args, strict=True)
    ]


@_intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """One row of an array of lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=8)

    return (_LANES(array, types.intp), emit) if _holds_lanes(array) else None


@_intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Write one row of an array of lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES), emit) if _holds_lanes(array) else None


@_intrinsic
def lanes(typing: Any, value: Any) -> Any:
    """A scalar in every lane."""
    return _LANES(value), lambda *call: _vectors(*call)[0]


@_intrinsic
def where_less(typing: Any, left: Any, right: Any, chosen: Any, otherwise: Any) -> Any:
    """``chosen if left < right else otherwise``, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second, yes, no = _vectors(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered("<", first, second), yes, no)

    return _LANES(left, right, chosen, otherwise), emit


def _define(operations: tuple[Callable[[Any, Any], Any], ...], instruction: str) -> None:
    @_intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operands = _vectors(context, builder, signature, arguments)
            return getattr(builder, instruction)(*operands, flags=("contract",))

        return _LANES(left, right), emit

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        if _LANES in (left, right):
            return lambda left, right: apply(left, right)
        return None

    for operation in operations:
        overload(operation)(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")
