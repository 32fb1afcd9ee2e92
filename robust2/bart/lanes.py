"""Arithmetic on a block of 64 rows at once, as LLVM vector instructions.

A `Lanes` value is 64 float32 numbers, and a mask is a uint64 with one bit for each. LLVM maps them
to whatever registers the CPU has. The number of lanes, and so the order of every sum, is the same
on all of them. These functions exist only inside compiled code, and check no bounds.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types

from robust2.bart.compiling import intrinsic

WIDTH = 64
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_INDEX = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@extending.register_model(LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


Lanes = LanesType()


def _block_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """The address of block `args[1]` of the contiguous array `args[0]`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    element = context.get_data_type(signature.args[0].dtype)
    return builder.gep(builder.bitcast(data, ir.VectorType(element, WIDTH).as_pointer()), [args[1]])


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, order)


def _repeat(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), None)
    return _pick(builder, builder.insert_element(empty, scalar, _INDEX(0)), [0] * WIDTH)


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """`value` in every lane."""
    return Lanes(types.float32), lambda _c, builder, _s, args: _repeat(builder, args[0])


@intrinsic
def load(_: Any, array: Any, block: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_block_pointer(context, builder, signature, args), align=4)

    return Lanes(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, block: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _block_pointer(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, Lanes), emit


@intrinsic
def above(_: Any, bins: Any, block: Any, cut: Any) -> Any:
    """The mask of the bytes in a block that exceed `cut`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = builder.load(_block_pointer(context, builder, signature, args), align=1)
        exceeds = builder.icmp_signed(">", values, _repeat(builder, args[2]))
        return builder.bitcast(exceeds, ir.IntType(WIDTH))

    return types.uint64(bins, types.intp, types.uint8), emit


@intrinsic
def times(_: Any, first: Any, second: Any) -> Any:
    return Lanes(Lanes, Lanes), lambda _c, builder, _s, args: builder.fmul(*args)


@intrinsic
def add_where(_: Any, mask: Any, values: Any, addend: Any) -> Any:
    """`values + addend` in the lanes of `mask`, and `values` in the others."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        chosen = builder.bitcast(args[0], _BITS)
        return builder.select(chosen, builder.fadd(args[1], args[2]), args[1])

    return Lanes(types.uint64, Lanes, Lanes), emit


@intrinsic
def plus(_: Any, first: Any, second: Any) -> Any:
    return Lanes(Lanes, Lanes), lambda _c, builder, _s, args: builder.fadd(*args)


@intrinsic
def only(_: Any, mask: Any, values: Any) -> Any:
    """`values` in the lanes of `mask`, and 0 in the others."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(builder.bitcast(args[0], _BITS), args[1], ir.Constant(_VECTOR, None))

    return Lanes(types.uint64, Lanes), emit


@intrinsic
def total(_: Any, values: Any) -> Any:
    """The sum of the lanes, by repeated halving."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        vector = args[0]
        while (count := vector.type.count) > 1:
            low = _pick(builder, vector, list(range(count // 2)))
            high = _pick(builder, vector, list(range(count // 2, count)))
            vector = builder.fadd(low, high)
        return builder.fpext(builder.extract_element(vector, _INDEX(0)), ir.DoubleType())

    return types.float64(Lanes), emit
