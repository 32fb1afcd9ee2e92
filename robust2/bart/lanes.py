"""Arithmetic on a block of 64 rows at once, as LLVM vector instructions.

A `Lanes` value is 64 float32 numbers, and a `Mask` is 64 bytes that say which of them take part, or
that count them. LLVM maps both to whatever registers the CPU has. The number of lanes, and so the
order of every sum, is the same on all of them. These functions exist only inside compiled code, and
check no bounds.

A mask's byte is 0 or CHOSEN, the top byte of the float 2. One shuffle thus turns a mask into
factors of 0 and 2, and one multiply-add applies them. Those products are exact, so it does not
matter whether the CPU fuses the two operations.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from robust2.bart.compiling import inlined, instruction, intrinsic
from robust2.common.arrays import Ints

WIDTH = 64
CHOSEN = 0x40
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_BYTES = ir.VectorType(ir.IntType(8), WIDTH)
_INDEX = ir.IntType(32)


class VectorType(types.Type):
    def __init__(self, name: str, vector: Any) -> None:
        super().__init__(name=name)
        self.vector = vector


@extending.register_model(VectorType)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


Lanes = VectorType("Lanes", _VECTOR)
Mask = VectorType("Mask", _BYTES)


@inlined
def byte_of(row: int) -> int:
    """Where a row's byte lies. A block's are interleaved, so that no shuffle crosses a word."""
    return (row & -WIDTH) + 4 * (row & 15) + ((row >> 4) & 3)


bytes_of: Callable[[Ints], Ints] = inspect.unwrap(byte_of)  # the same in numpy


def _block_pointer(builder: Any, array: Any, block: Any) -> Any:
    """The address of a block of a contiguous array."""
    vector = ir.VectorType(array.type.pointee, WIDTH)
    return builder.gep(builder.bitcast(array, vector.as_pointer()), [block])


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    """A lane beyond the vector's own is 0."""
    order = ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes)
    return builder.shuffle_vector(vector, ir.Constant(vector.type, None), order)


def _repeat(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), None)
    return _pick(builder, builder.insert_element(empty, scalar, _INDEX(0)), [0] * WIDTH)


@instruction(Lanes(types.float32))
def repeat(builder: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _repeat(builder, value)


@instruction(Mask())
def nobody(_: Any) -> Any:
    """The empty mask."""
    return ir.Constant(_BYTES, None)


@instruction(lambda array, _: (Lanes if array.dtype == types.float32 else Mask)(array, types.intp))
def load(builder: Any, array: Any, block: Any) -> Any:
    """Lanes from floats, or a mask from bytes."""
    return builder.load(_block_pointer(builder, array, block), align=4)


@instruction(lambda array, _, values: types.none(array, types.intp, values))
def store(builder: Any, array: Any, block: Any, values: Any) -> None:
    builder.store(values, _block_pointer(builder, array, block), align=4)


@instruction(lambda bins, *_: Mask(bins, types.intp, types.uint8, Mask))
def above(builder: Any, bins: Any, block: Any, cut: Any, members: Any) -> Any:
    """Those of a block's `members` whose bin exceeds `cut`."""
    values = builder.load(_block_pointer(builder, bins, block), align=1)
    exceeds = builder.icmp_signed(">", values, _repeat(builder, cut))
    return builder.and_(builder.sext(exceeds, _BYTES), members)


@instruction(Mask(Mask, Mask))
def either(builder: Any, first: Any, second: Any) -> Any:
    return builder.or_(first, second)


@instruction(Mask(Mask, Mask))
def without(builder: Any, members: Any, some: Any) -> Any:
    """The members that remain when some of them leave."""
    return builder.xor(members, some)


@instruction(types.boolean(Mask))
def anybody(builder: Any, mask: Any) -> Any:
    whole = ir.IntType(8 * WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, whole), whole(0))


@instruction(Mask(Mask, Mask, Mask))
def add_counts(builder: Any, mask: Any, tallies: Any, counts: Any) -> Any:
    """Add bytes below CHOSEN to the tallies in the lanes of `mask`. A tally wraps at 256."""
    smaller = builder.select(builder.icmp_unsigned("<", mask, counts), mask, counts)
    return builder.add(tallies, smaller)


@instruction(types.int32(Mask))
def total_count(builder: Any, tallies: Any) -> Any:
    wide = ir.VectorType(_INDEX, WIDTH)
    kind = ir.FunctionType(_INDEX, [wide])
    name = "llvm.vector.reduce.add.v64i32"
    add = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(add, [builder.zext(tallies, wide)])


@instruction(Lanes(Lanes, Lanes))
def times(builder: Any, first: Any, second: Any) -> Any:
    return builder.fmul(first, second)


def _factors(builder: Any, mask: Any) -> Any:
    places = bytes_of(np.arange(WIDTH)).tolist()
    order = [lane for place in places for lane in (WIDTH, WIDTH, WIDTH, place)]
    return builder.bitcast(_pick(builder, mask, order), _VECTOR)


def _multiply_add(builder: Any, *vectors: Any) -> Any:
    kind = vectors[0].type
    signature = ir.FunctionType(kind, [kind] * 3)
    name = f"llvm.fmuladd.v{kind.count}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), vectors)


@instruction(Lanes(Mask, Lanes, Lanes))
def add_twice(builder: Any, mask: Any, values: Any, addend: Any) -> Any:
    """`values + 2 * addend` in the lanes of `mask`, and `values` in the others."""
    return _multiply_add(builder, _factors(builder, mask), addend, values)


@intrinsic
def accumulate(_: Any, team: Any, mask: Any, sums: Any, addend: Any) -> Any:
    """`add_twice`, for running sums.

    In a team of four, a member's block holds its 16 lanes of four of the whole data's blocks. They
    are added one after another, into the first 16 lanes.
    """
    width = WIDTH if team == types.none else WIDTH // len(team[0])

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        factors = _factors(builder, args[1])
        sums = _pick(builder, args[2], list(range(width)))
        for first in range(0, WIDTH, width):
            part = list(range(first, first + width))
            pair = _pick(builder, factors, part), _pick(builder, args[3], part)
            sums = _multiply_add(builder, *pair, sums)
        return _pick(builder, sums, [min(lane, width) for lane in range(WIDTH)])

    return Lanes(team, Mask, Lanes, Lanes), emit


@instruction(types.float64(Lanes))
def total(builder: Any, vector: Any) -> Any:
    """The sum of the lanes, by repeated halving."""
    while (count := vector.type.count) > 1:
        low = _pick(builder, vector, list(range(count // 2)))
        high = _pick(builder, vector, list(range(count // 2, count)))
        vector = builder.fadd(low, high)
    return builder.fpext(builder.extract_element(vector, _INDEX(0)), ir.DoubleType())
