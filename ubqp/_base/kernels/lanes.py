"""SIMD values for numba kernels.

LLVM does not keep a row of run-time length in registers across a loop over neighbours, so the
kernels spell their vectors out. A `Lanes` value is an LLVM vector, which compiles to whatever
the processor has. Nothing is reassociated, so results do not depend on its vector width.

Offsets count elements of a C-contiguous array and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

I32, I64 = ir.IntType(32), ir.IntType(64)
TAG_BITS, PLACE_BITS = 12, 20


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}x{count})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _address(context: Any, builder: Any, signature: Any, args: Any, pointee: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    offset = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [offset]), pointee.as_pointer())


def _shuffle(builder: Any, value: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(I32, len(picks)), picks))


def _spread(context: Any, builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    """`value` as a vector: a scalar goes to every lane."""
    if isinstance(given, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(lanes), None)
    first = builder.insert_element(empty, context.cast(builder, value, given, lanes.dtype), I32(0))
    return _shuffle(builder, first, [0] * lanes.count)


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, offset: Any, count: Any) -> Any:
    """`count` elements from `offset` on; `count` is a constant power of two."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = Lanes(array.dtype, count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, context.get_value_type(lanes))
        return builder.load(address, align=1)

    return lanes(array, offset, count), emit


@intrinsic
def store(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args, args[2].type), align=1)

    return (types.void(array, offset, lanes), emit) if lanes.dtype == array.dtype else None


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to bring an element into the cache."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, I32, I32, I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, I32(0), I32(3), I32(1)])

    return types.void(array, offset), emit


@intrinsic
def fill(_: Any, like: Any, scalar: Any) -> Any:
    """A vector of the type of `like`, with `scalar` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _spread(context, builder, args[1], scalar, like)

    return like(like, scalar), emit


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, where `a` may be a scalar."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[2].type
        name = f"llvm.fmuladd.v{c.count}f{c.dtype.bitwidth}"
        kind = ir.FunctionType(vector, [vector] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, [_spread(context, builder, args[0], a, c), *args[1:]])

    return c(a, b, c), emit


@intrinsic
def pair_fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """c plus the dot product of a and b, where each int32 of the scalar a and of b is two int16."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        short, long = (ir.VectorType(ir.IntType(bits), 2 * c.count) for bits in (16, 32))
        factors = _spread(context, builder, args[0], a, c), args[1]
        products = builder.mul(*(builder.sext(builder.bitcast(x, short), long) for x in factors))
        halves = (_shuffle(builder, products, list(range(k, 2 * c.count, 2))) for k in (0, 1))
        return builder.add(builder.add(*halves), args[2])

    return c(a, b, c), emit


@intrinsic
def least_unsigned(_: Any, lanes: Any) -> Any:
    """The least of int32 lanes, read as unsigned."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, name = (
            ir.FunctionType(I32, [args[0].type]),
            f"llvm.vector.reduce.umin.v{lanes.count}i32",
        )
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return types.uint32(lanes), emit


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, by halving."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, count = args[0], lanes.count
        while count > 1:
            count //= 2
            low, high = (_shuffle(builder, value, list(range(k, k + count))) for k in (0, count))
            value = builder.fadd(low, high)
        return builder.extract_element(value, I32(0))

    return lanes.dtype(lanes), emit


@intrinsic
def less_bits(_: Any, a: Any, b: Any) -> Any:
    """An integer whose bit k says whether a[k] < b[k]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        compare = builder.fcmp_ordered if isinstance(a.dtype, types.Float) else builder.icmp_signed
        bits = builder.bitcast(compare("<", *args), ir.IntType(a.count))
        return builder.zext(bits, ir.IntType(64))

    return types.uint64(a, b), emit


@intrinsic
def where_less(_: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """yes[k] where a[k] < b[k], and no[k] elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[3])

    return yes(a, b, yes, no), emit


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """a[k] where it exceeds b[k], and b[k] elsewhere. So a NaN in `a` is passed over."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return a(a, b), emit


@intrinsic
def tagged(_: Any, lanes: Any, first: Any) -> Any:
    """The magnitudes of float32 lanes, with first + k in the lowest TAG_BITS bits of lane k.

    `first` is a multiple of the number of lanes. A maximum of tagged values knows its place.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(I32, lanes.count)
        offset = _spread(context, builder, args[1], first, Lanes(types.int32, lanes.count))
        tags = builder.or_(offset, ir.Constant(words, list(range(lanes.count))))
        kept = ir.Constant(words, [2**31 - 2**TAG_BITS] * lanes.count)
        magnitudes = builder.and_(builder.bitcast(args[0], words), kept)
        return builder.bitcast(builder.or_(magnitudes, tags), args[0].type)

    return lanes(lanes, first), emit


@intrinsic
def tag_of_largest(_: Any, lanes: Any) -> Any:
    """The tag of the largest lane. Floats that are not negative compare as their bits do."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = builder.bitcast(args[0], ir.VectorType(I32, lanes.count))
        name = f"llvm.vector.reduce.umax.v{lanes.count}i32"
        kind = ir.FunctionType(I32, [words.type])
        largest = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [words])
        return builder.and_(largest, I32(2**TAG_BITS - 1))

    return types.uint32(lanes), emit


@intrinsic
def placed(_: Any, lanes: Any, first: Any, scramble: Any) -> Any:
    """float64 lanes with (first + k) ^ scramble in the lowest PLACE_BITS bits of lane k."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(I64, lanes.count)
        start = builder.xor(args[1], args[2])
        places = _spread(context, builder, start, types.int64, Lanes(types.int64, lanes.count))
        places = builder.xor(places, ir.Constant(words, list(range(lanes.count))))
        kept = ir.Constant(words, [-(2**PLACE_BITS)] * lanes.count)
        leading = builder.and_(builder.bitcast(args[0], words), kept)
        return builder.bitcast(builder.or_(leading, places), args[0].type)

    return lanes(lanes, types.int64, types.int64), emit


@intrinsic
def place_of_largest(_: Any, lanes: Any, scramble: Any) -> Any:
    """The place that `placed` gave to the largest lane, found by halving."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, count = args[0], lanes.count
        while count > 1:
            count //= 2
            low, high = (_shuffle(builder, value, list(range(k, k + count))) for k in (0, count))
            value = builder.select(builder.fcmp_ordered(">", low, high), low, high)
        bits = builder.bitcast(builder.extract_element(value, I32(0)), I64)
        return builder.xor(builder.and_(bits, I64(2**PLACE_BITS - 1)), args[1])

    return types.int64(lanes, types.int64), emit


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Give an operator to a vector on the left and a vector or scalar on the right."""

    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(args[0], _spread(context, builder, args[1], b, a))

        return a(a, b), emit

    @overload(operation)
    def _(a, b):  # type: ignore[no-untyped-def]  # numba compares this signature with the lambda's
        return (lambda a, b: apply(a, b)) if isinstance(a, Lanes) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.xor, "xor")
_define(operator.and_, "and_")
_define(operator.or_, "or_")
