"""Operations on short vectors and bits, for which Numba would not find the instructions.

Each is defined by its Python body, and compiled from the instructions under it.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, overload

from fastdme.kernels._types import Floats

#: The numbers in one `add_lanes`: a cache line.
LANES = 8


def faces_under(
    planes: Floats, simplex: int, points: Floats, row: int, unrolled: tuple[int, ...], level: float
) -> tuple[int, int]:
    """Measure a point against all faces of a simplex at once.

    Return the first face that it is more than `level` beyond, or d + 1; and whether it is less
    than `level` inside any face.
    """
    d = len(unrolled)
    distances = planes[simplex, d] + points[row] @ planes[simplex, :d]
    return [*(distances < -level), True].index(True), int((distances < level).any())


def add_lanes(sums: Floats, row: int, table: Floats, entry: int, column: int) -> None:
    """Add `LANES` columns of a table's row to a row of sums."""
    sums[row, column : column + LANES] += table[entry, column : column + LANES]


def lowest_bit(bits: int) -> int:
    """Return the position of the lowest bit that is set."""
    return (int(bits) & -int(bits)).bit_length() - 1


class _Vectors:
    """Emits loads of `width` adjacent doubles from an intrinsic's array arguments."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any, width: int) -> None:
        self.context, self.builder, self.kinds, self.values = (
            context,
            builder,
            signature.args,
            values,
        )
        self.kind = ir.VectorType(ir.DoubleType(), width)

    def pointer(self, argument: int, *indices: Any) -> Any:
        context, kind = self.context, self.kinds[argument]
        array = context.make_array(kind)(context, self.builder, self.values[argument])
        places = [cgutils.intp_t(i) if isinstance(i, int) else i for i in indices]
        checked = context.enable_boundscheck
        return cgutils.get_item_pointer(context, self.builder, kind, array, places, False, checked)

    def vector(self, argument: int, *indices: Any) -> Any:
        return self.builder.bitcast(self.pointer(argument, *indices), self.kind.as_pointer())

    def load(self, argument: int, *indices: Any) -> Any:
        return self.builder.load(self.vector(argument, *indices), align=8)

    def spread(self, value: Any) -> Any:
        first = self.builder.insert_element(self.kind(ir.Undefined), value, cgutils.int32_t(0))
        zeros = ir.VectorType(cgutils.int32_t, self.kind.count)(None)
        return self.builder.shuffle_vector(first, first, zeros)

    def under(self, vector: Any, level: Any) -> Any:
        """Return a bit for each lane that is under `level`."""
        lanes = self.builder.fcmp_ordered("<", vector, self.spread(level))
        return self.builder.zext(
            self.builder.bitcast(lanes, ir.IntType(self.kind.count)), cgutils.intp_t
        )


@intrinsic
def _faces_under(
    typing: Any, planes: Any, simplex: Any, points: Any, row: Any, unrolled: Any, level: Any
) -> Any:
    d, result = len(unrolled), types.UniTuple(types.intp, 2)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Vectors(context, builder, signature, values, d + 1)
        distances = emit.load(0, values[1], d, 0)
        for axis in range(d):
            coordinate = emit.spread(builder.load(emit.pointer(2, values[3], axis)))
            term = builder.fmul(emit.load(0, values[1], axis, 0), coordinate)
            distances = builder.fadd(distances, term)
        beyond = builder.or_(emit.under(distances, builder.fneg(values[5])), cgutils.intp_t(2 << d))
        near = builder.icmp_signed("!=", emit.under(distances, values[5]), cgutils.intp_t(0))
        first = builder.cttz(beyond, cgutils.true_bit)
        return context.make_tuple(builder, result, [first, builder.zext(near, cgutils.intp_t)])

    return result(planes, types.intp, points, types.intp, unrolled, types.float64), generate


@intrinsic
def _add_lanes(typing: Any, sums: Any, row: Any, table: Any, entry: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Vectors(context, builder, signature, values, LANES)
        total = builder.fadd(emit.load(0, values[1], values[4]), emit.load(2, values[3], values[4]))
        builder.store(total, emit.vector(0, values[1], values[4]), align=8)
        return context.get_dummy_value()

    return types.none(sums, types.intp, table, types.intp, types.intp), generate


@intrinsic
def _lowest_bit(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.uint64(types.int64), generate


def _compile_as(function: Any, instructions: Any) -> None:
    def implement(*arguments: Any) -> Any:
        return lambda *arguments: instructions(*arguments)

    overload(function, strict=False, jit_options={"forceinline": True})(implement)


_compile_as(faces_under, _faces_under)
_compile_as(add_lanes, _add_lanes)
_compile_as(lowest_bit, _lowest_bit)
