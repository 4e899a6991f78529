"""Operations on short vectors and bits, for which Numba would not find the instructions.

Each is defined by its Python body, and compiled from the instructions further down. Arrays are
flat and contiguous.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, overload, register_jitable

from fastdme.kernels._types import Floats

#: The numbers in a cache line, and in one `add_lanes`.
LANES = 8


@register_jitable(forceinline=True)
def face_lanes(d: int) -> int:
    """Return the d + 1 faces of a simplex, rounded up to whole vectors of four."""
    return (d + 4) // 4 * 4


def faces_under(
    numbers: Floats,
    planes: int,
    points: Floats,
    point: int,
    unrolled: tuple[int, ...],
    level: float,
) -> tuple[int, int]:
    """Measure the point at one offset against all the planes at another.

    Return the first face that it is more than `level` beyond, or d + 1; and a bit for each face
    that it is less than `level` inside.
    """
    d = len(unrolled)
    terms = numbers[planes:][: (d + 1) * face_lanes(d)].reshape(d + 1, -1)
    distances = terms[d] + points[point : point + d] @ terms[:d]
    near = sum(1 << face for face, distance in enumerate(distances) if distance < level)
    return [*(distances[: d + 1] < -level), True].index(True), near


def add_lanes(sums: Floats, at: int, terms: Floats, start: int) -> None:
    """Add `LANES` terms to as many sums."""
    sums[at : at + LANES] += terms[start : start + LANES]


def lowest_bit(bits: int) -> int:
    """Return the position of the lowest bit that is set."""
    return (int(bits) & -int(bits)).bit_length() - 1


class _Vectors:
    """Emits operations on vectors of `width` doubles, in an intrinsic's array arguments."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any, width: int) -> None:
        self.context, self.builder, self.kinds, self.values = (
            context,
            builder,
            signature.args,
            values,
        )
        self.kind = ir.VectorType(ir.DoubleType(), width)

    def pointer(self, argument: int, shift: int, count: int) -> Any:
        """Point into an array, at the offset in the next argument plus `shift`."""
        context, builder = self.context, self.builder
        array = context.make_array(self.kinds[argument])(context, builder, self.values[argument])
        index = builder.add(self.values[argument + 1], cgutils.intp_t(shift))
        if context.enable_boundscheck:
            for end in (index, builder.add(index, cgutils.intp_t(count - 1))):
                cgutils.do_boundscheck(context, builder, end, array.nitems)
        return builder.gep(array.data, [index], inbounds=True)

    def vector(self, argument: int, shift: int = 0) -> Any:
        pointer = self.pointer(argument, shift, self.kind.count)
        return self.builder.bitcast(pointer, self.kind.as_pointer())

    def load(self, argument: int, shift: int = 0) -> Any:
        return self.builder.load(self.vector(argument, shift), align=8)

    def spread(self, value: Any) -> Any:
        first = self.builder.insert_element(self.kind(ir.Undefined), value, cgutils.int32_t(0))
        zeros = ir.VectorType(cgutils.int32_t, self.kind.count)(None)
        return self.builder.shuffle_vector(first, first, zeros)

    def under(self, vector: Any, level: Any) -> Any:
        """Return a bit for each lane that is under `level`."""
        lanes = self.builder.fcmp_ordered("<", vector, self.spread(level))
        bits = self.builder.bitcast(lanes, ir.IntType(self.kind.count))
        return self.builder.zext(bits, cgutils.intp_t)


@intrinsic
def _faces_under(
    typing: Any, numbers: Any, planes: Any, points: Any, point: Any, unrolled: Any, level: Any
) -> Any:
    d, result = len(unrolled), types.UniTuple(types.intp, 2)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Vectors(context, builder, signature, values, face_lanes(d))
        distances = emit.load(0, d * face_lanes(d))
        for axis in range(d):
            coordinate = emit.spread(builder.load(emit.pointer(2, axis, 1)))
            term = builder.fmul(emit.load(0, axis * face_lanes(d)), coordinate)
            distances = builder.fadd(distances, term)
        beyond = builder.or_(emit.under(distances, builder.fneg(values[5])), cgutils.intp_t(2 << d))
        first = builder.cttz(beyond, cgutils.true_bit)
        return context.make_tuple(builder, result, [first, emit.under(distances, values[5])])

    return result(numbers, types.intp, points, types.intp, unrolled, types.float64), generate


@intrinsic
def _add_lanes(typing: Any, sums: Any, at: Any, terms: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Vectors(context, builder, signature, values, LANES)
        builder.store(builder.fadd(emit.load(0), emit.load(2)), emit.vector(0), align=8)
        return context.get_dummy_value()

    return types.none(sums, types.intp, terms, types.intp), generate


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
