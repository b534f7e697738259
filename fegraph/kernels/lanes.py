"""A Numba type for a fixed number of doubles that stay in SIMD registers.

Numba vectorises simple loops only. With the paths in the lanes of this type, a sum over the
entries of a sparse row needs no memory traffic beyond the rows that it reads.
"""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

#: A number of lanes, as the length of a tuple: Numba knows that when it compiles.
type Count = tuple[int, ...]


def count_of(lanes: int) -> Count:
    return (0,) * lanes


class _Lanes(types.Type):
    """One vector for each power of two in `count`: LLVM handles other lengths entry by entry."""

    def __init__(self, count: int) -> None:
        super().__init__(name=f"Lanes{count}")
        lengths = [2**bit for bit in reversed(range(count.bit_length())) if count >> bit & 1]
        self.vectors = [ir.VectorType(ir.DoubleType(), length) for length in lengths]


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.LiteralStructType(lanes.vectors))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, pointee: Any, skip: int = 0) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    offset = builder.add(arguments[1], context.get_constant(types.intp, skip))
    return builder.bitcast(builder.gep(data, [offset]), pointee.as_pointer())


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any, lanes: _Lanes) -> Iterable[Any]:
    skip = 0
    for vector in lanes.vectors:
        yield _address(context, builder, signature, arguments, vector, skip)
        skip += vector.count


@intrinsic
def load(_: Any, array: Any, offset: Any, count: Any) -> Any:
    """`count` lanes from the memory of a contiguous array. Bounds are not checked."""
    lanes = _Lanes(len(count))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments, lanes)
        return cgutils.make_anonymous_struct(builder, [builder.load(address, align=8) for address in addresses])

    return lanes(array, types.intp, count), generate


@intrinsic
def peek(_: Any, array: Any, offset: Any) -> Any:
    """One number from the memory of a contiguous array, without Numba's test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, ir.DoubleType()))

    return types.float64(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """The reverse of a load."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for index, address in enumerate(_addresses(context, builder, signature, arguments, value)):
            builder.store(builder.extract_value(arguments[2], index), address, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), generate


def _operands(builder: Any, lanes: _Lanes, number: Any, *values: Any) -> Iterable[list[Any]]:
    """For each vector of the lanes: the number in all its entries, and that vector of each value."""
    word = ir.IntType(32)
    for index, vector in enumerate(lanes.vectors):
        undefined = ir.Constant(vector, ir.Undefined)
        first = builder.insert_element(undefined, number, word(0))
        spread = builder.shuffle_vector(first, undefined, ir.Constant(ir.VectorType(word, vector.count), None))
        yield [spread, *(builder.extract_value(value, index) for value in values)]


@intrinsic
def times(_: Any, a: Any, x: Any) -> Any:
    """a·x for a number a."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        products = [builder.fmul(*operands) for operands in _operands(builder, x, *arguments)]
        return cgutils.make_anonymous_struct(builder, products)

    return x(types.float64, x), generate


@intrinsic
def axpy(_: Any, a: Any, x: Any, y: Any) -> Any:
    """a·x + y for a number a."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = []
        for vector, operands in zip(x.vectors, _operands(builder, x, *arguments), strict=True):
            kind = ir.FunctionType(vector, [vector] * 3)
            fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{vector.count}f64")
            sums.append(builder.call(fused, operands))
        return cgutils.make_anonymous_struct(builder, sums)

    return x(types.float64, x, x), generate


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for the cache line at `offset` to be brought near. Any offset is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, ir.IntType(8))
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, number(0), number(2), number(1)])
        return context.get_dummy_value()

    return types.none(array, types.intp), generate
