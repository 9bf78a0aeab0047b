"""Short float32 vectors for jitted code, held in the processor's vector registers.

The compiler does not vectorise a search for a minimum, or for the few points that pass a test,
by itself. With these it has no choice. LLVM maps them onto whatever instructions a machine has.

A vector comes from `load` or `spread`, and takes ``+ - * /`` with another vector or a number.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 32

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_FUSED = ("contract",)

# An intrinsic is called without its first parameter, which mypy cannot know.
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, _VECTOR)


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The values as vectors: a number is repeated in every lane."""
    vectors = []
    for kind, value in zip(kinds, values, strict=True):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_VECTOR(None), number, cgutils.int32_t(0))
            value = builder.shuffle_vector(
                first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None)
            )
        vectors.append(value)
    return vectors


def _row_address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    array = context.make_array(kinds[0])(context, builder, values[0])
    indices = [
        context.cast(builder, index, kind, types.intp)
        for index, kind in zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True)
    ]
    first = cgutils.get_item_pointer(
        context, builder, kinds[0], array, [*indices, cgutils.intp_t(0)]
    )
    return builder.bitcast(first, _VECTOR.as_pointer())


def _holds_rows(array: Any, row: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C" and array.ndim == len(row) + 1


@_intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """``array[row]``, where ``row`` is a tuple and the last axis of the array is `WIDTH` long."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _row_address(context, builder, signature.args, values)
        return builder.load(address, align=4, typ=_VECTOR)

    return (_LANES(array, row), build) if _holds_rows(array, row) else None


@_intrinsic
def store(typing: Any, array: Any, row: Any, vector: Any) -> Any:
    """``array[row] = vector``."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row_address(context, builder, signature.args, values), align=4)
        return context.get_dummy_value()

    return (types.none(array, row, vector), build) if _holds_rows(array, row) else None


@_intrinsic
def prefetch(typing: Any, array: Any, row: Any) -> Any:
    """Start to bring ``array[row]`` into the cache."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _row_address(context, builder, signature.args, values)
        start = builder.bitcast(address, cgutils.voidptr_t)
        options = [cgutils.int32_t(option) for option in (0, 2, 1)]  # To read, level 2, data.
        kind = ir.FunctionType(ir.VoidType(), [start.type] + 3 * [cgutils.int32_t])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(0, 4 * WIDTH, 64):
            builder.call(function, [builder.gep(start, [cgutils.int32_t(offset)]), *options])
        return context.get_dummy_value()

    return (types.none(array, row), build) if _holds_rows(array, row) else None


def _of_one(result: Any, operation: Callable[[Any, Any], Any]) -> Any:
    def typed(typing: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return operation(builder, *_vectors(context, builder, signature.args, values))

        return result(value), build

    return intrinsic(typed)


def _of_two(result: Any, operation: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(typing: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return operation(builder, *_vectors(context, builder, signature.args, values))

        return result(left, right), build

    return intrinsic(typed)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _below(builder: Any, left: Any, right: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


def _reduce(builder: Any, vector: Any, choose: Callable[[Any, Any, Any], Any]) -> Any:
    while (half := vector.type.count // 2) > 0:
        picks = ir.VectorType(cgutils.int32_t, half)
        low, high = (picks(list(range(start, start + half))) for start in (0, half))
        vector = choose(
            builder, *(builder.shuffle_vector(vector, vector, at) for at in (low, high))
        )
    return builder.fpext(builder.extract_element(vector, cgutils.int32_t(0)), ir.DoubleType())


#: A number in every lane.
spread = _of_one(_LANES, lambda builder, vector: vector)
#: The larger and the smaller, lane by lane; the second argument where the first is NaN.
larger, smaller = _of_two(_LANES, _larger), _of_two(_LANES, _smaller)
#: The largest and the smallest lane of one vector.
largest = _of_one(types.float64, lambda builder, vector: _reduce(builder, vector, _larger))
smallest = _of_one(types.float64, lambda builder, vector: _reduce(builder, vector, _smaller))
#: An integer with a bit set for each lane in which the first argument is below the second.
below = _of_two(types.int64, _below)


@_intrinsic
def first_lane(typing: Any, bits: Any) -> Any:
    """The lowest bit that is set. ``bits &= bits - 1`` clears it."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.int64(types.int64), build


def _add_operator(symbols: tuple[Any, ...], instruction: str) -> None:
    function = _of_two(
        _LANES, lambda builder, *pair: getattr(builder, instruction)(*pair, flags=_FUSED)
    )

    def choose(left: Any, right: Any) -> Any:
        def apply(left: Any, right: Any) -> Any:
            return function(left, right)

        return apply if _LANES in (left, right) else None

    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(choose)


_add_operator((operator.add, operator.iadd), "fadd")
_add_operator((operator.sub, operator.isub), "fsub")
_add_operator((operator.mul,), "fmul")
_add_operator((operator.truediv,), "fdiv")
