"""SIMD values for numba kernels.

LLVM does not keep a row of run-time length in registers across a loop over neighbours, so the
kernels spell their vectors out. A `Lanes` value is an LLVM vector, which compiles to whatever
the processor has. Nothing is reassociated, so results do not depend on its vector width.

Offsets count elements of a C-contiguous array and are not checked.
"""

import operator
from collections.abc import Callable
from functools import partial, wraps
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


def _spread(builder: Any, value: Any, count: int) -> Any:
    """`value` as a vector: a scalar goes to every lane."""
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, count), None)
    return _shuffle(builder, builder.insert_element(empty, value, I32(0)), [0] * count)


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _halve(builder: Any, value: Any, join: Callable[[Any, Any], Any]) -> Any:
    """Join the two halves of a vector until one lane is left."""
    while (count := value.type.count // 2) > 0:
        value = join(*(_shuffle(builder, value, list(range(k, k + count))) for k in (0, count)))
    return builder.extract_element(value, I32(0))


def _with_low_bits(builder: Any, lanes: Any, kept: int, tags: Any) -> Any:
    """Floats with only the bits of the mask `kept`, and with `tags` below those."""
    leading = builder.and_(builder.bitcast(lanes, tags.type), tags.type([kept] * tags.type.count))
    return builder.bitcast(builder.or_(leading, tags), lanes.type)


def _like(lanes: Lanes, given: Any) -> Any:
    """The type to which an operand is cast: a vector stays, and a scalar takes that of a lane."""
    return given if isinstance(given, Lanes) else lanes.dtype


def _operation(signature: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of a function of LLVM values. `signature` maps numba's types to its own."""

    def define(build: Callable[..., Any]) -> Any:
        @wraps(build)
        def typed(_: Any, *given: Any) -> Any:
            return signature(*given), lambda context, builder, _, args: build(builder, *args)

        return intrinsic(typed)

    return define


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
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, I32(0), I32(3), I32(1))

    return types.void(array, offset), emit


@_operation(lambda like, scalar: like(like, like.dtype))
def fill(builder: Any, like: Any, scalar: Any) -> Any:
    """A vector of the type of `like`, with `scalar` in every lane."""
    return _spread(builder, scalar, like.type.count)


@_operation(lambda a, b, c: c(_like(c, a), b, c))
def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, where `a` may be a scalar."""
    name = f"llvm.fmuladd.v{c.type.count}{c.type.element.intrinsic_name}"
    return _call(builder, name, c.type, _spread(builder, a, c.type.count), b, c)


@_operation(lambda lanes: lanes.dtype(lanes))
def total(builder: Any, lanes: Any) -> Any:
    """The sum of the lanes."""
    return _halve(builder, lanes, builder.fadd)


@_operation(types.uint64)
def less_bits(builder: Any, a: Any, b: Any) -> Any:
    """An integer whose bit k says whether a[k] < b[k]."""
    less = builder.fcmp_ordered("<", a, b)
    return builder.zext(builder.bitcast(less, ir.IntType(a.type.count)), I64)


@_operation(lambda a, b, yes, no: yes(a, b, yes, no))
def where_less(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """yes[k] where a[k] < b[k], and no[k] elsewhere."""
    return builder.select(builder.fcmp_ordered("<", a, b), yes, no)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    """a[k] where it exceeds b[k], and b[k] elsewhere. So a NaN in `a` is passed over."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


larger = _operation(lambda a, b: a(a, b))(_larger)


@_operation(lambda lanes, first: lanes(lanes, types.int32))
def tagged(builder: Any, lanes: Any, first: Any) -> Any:
    """The magnitudes of float32 lanes, with first + k in the lowest TAG_BITS bits of lane k.

    `first` is a multiple of the number of lanes. A maximum of tagged values knows its place.
    """
    offset = _spread(builder, first, lanes.type.count)
    tags = builder.or_(offset, offset.type(list(range(lanes.type.count))))
    return _with_low_bits(builder, lanes, 2**31 - 2**TAG_BITS, tags)


@_operation(types.uint32)
def tag_of_largest(builder: Any, lanes: Any) -> Any:
    """The tag of the largest lane. Floats that are not negative compare as their bits do."""
    words = builder.bitcast(lanes, ir.VectorType(I32, lanes.type.count))
    largest = _call(builder, f"llvm.vector.reduce.umax.v{lanes.type.count}i32", I32, words)
    return builder.and_(largest, I32(2**TAG_BITS - 1))


@_operation(lambda lanes, first, scramble: lanes(lanes, types.int64, types.int64))
def placed(builder: Any, lanes: Any, first: Any, scramble: Any) -> Any:
    """float64 lanes with (first + k) ^ scramble in the lowest PLACE_BITS bits of lane k."""
    start = _spread(builder, builder.xor(first, scramble), lanes.type.count)
    places = builder.xor(start, start.type(list(range(lanes.type.count))))
    return _with_low_bits(builder, lanes, -(2**PLACE_BITS), places)


@_operation(lambda lanes, scramble: types.int64(lanes, types.int64))
def place_of_largest(builder: Any, lanes: Any, scramble: Any) -> Any:
    """The place that `placed` gave to the largest lane."""
    bits = builder.bitcast(_halve(builder, lanes, partial(_larger, builder)), I64)
    return builder.xor(builder.and_(bits, I64(2**PLACE_BITS - 1)), scramble)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Give an operator to a vector on the left and a vector or scalar on the right."""

    @_operation(lambda a, b: a(a, _like(a, b)))
    def apply(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, _spread(builder, b, a.type.count))

    @overload(operation)
    def _(a, b):  # type: ignore[no-untyped-def]  # numba compares this signature with the lambda's
        return (lambda a, b: apply(a, b)) if isinstance(a, Lanes) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.xor, "xor")
_define(operator.and_, "and_")
_define(operator.or_, "or_")
