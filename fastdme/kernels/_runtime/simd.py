"""Affine functions on a tile of points, for which Numba would not find the vector instructions.

Each operation is defined by its Python body, and compiled from the instructions further down.
Arrays are flat and contiguous, and come with an offset. A tile holds `TILE` values of the first
axis, then of the second, and so on. A set of its points is an integer with a bit for each.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

#: The points in a tile: one cache line of each coordinate.
TILE = 8

Floats = NDArray[np.float64]
Unrolled = tuple[int, ...]  # d zeros


def _affine(terms: Floats, first: int, step: int, points: Floats, tile: int, d: int) -> Floats:
    coefficients = terms[first::step][: d + 1]
    return coefficients[d] + coefficients[:d] @ points[tile:][: d * TILE].reshape(d, TILE)


def below_plane(
    terms: Floats, first: int, points: Floats, tile: int, unrolled: Unrolled, margin: float
) -> tuple[int, int]:
    """Return the points where an affine function is under -margin, and where it is under margin.

    Its d + 1 terms lie d + 1 apart, as in `Mesh.planes`.
    """
    values = _affine(terms, first, len(unrolled) + 1, points, tile, len(unrolled))
    bits = 1 << np.arange(TILE)
    return int(bits[values < -margin].sum()), int(bits[values < margin].sum())


def add_affine(
    terms: Floats,
    first: int,
    points: Floats,
    tile: int,
    unrolled: Unrolled,
    sums: Floats,
    at: int,
    chosen: int,
) -> None:
    """Add an affine function, with adjacent terms, to the sums of the chosen points."""
    values = _affine(terms, first, 1, points, tile, len(unrolled))
    sums[at : at + TILE] += np.where(chosen >> np.arange(TILE) & 1, values, 0.0)


def prefetch(array: np.ndarray, at: int) -> None:
    """Ask for the cache line that holds an entry, which need not exist. Nothing else changes."""


_VECTOR, _BITS = ir.VectorType(ir.DoubleType(), TILE), ir.IntType(TILE)


class _Emitter:
    """Emits vector instructions on an intrinsic's arguments, which it knows by position."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self.kinds, self.values = signature.args, values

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
        return self.builder.bitcast(self.pointer(argument, shift, TILE), _VECTOR.as_pointer())

    def spread(self, value: Any) -> Any:
        first = self.builder.insert_element(_VECTOR(ir.Undefined), value, cgutils.int32_t(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, TILE)(None))

    def affine(self, step: int) -> Any:
        """Evaluate the function that the first five arguments describe."""
        builder, d = self.builder, len(self.kinds[4])
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{TILE}f64")
        terms = [self.spread(builder.load(self.pointer(0, j * step, 1))) for j in range(d + 1)]
        total = terms[d]
        for axis in range(d):
            coordinates = builder.load(self.vector(2, axis * TILE), align=8)
            total = builder.call(fused, [terms[axis], coordinates, total])
        return total

    def under(self, vector: Any, level: Any) -> Any:
        lanes = self.builder.fcmp_ordered("<", vector, self.spread(level))
        return self.builder.zext(self.builder.bitcast(lanes, _BITS), cgutils.intp_t)


@intrinsic
def _below_plane(
    typing: Any, terms: Any, first: Any, points: Any, tile: Any, unrolled: Any, margin: Any
) -> Any:
    result = types.UniTuple(types.intp, 2)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Emitter(context, builder, signature, values)
        distances = emit.affine(len(unrolled) + 1)
        sets = [emit.under(distances, level) for level in (builder.fneg(values[5]), values[5])]
        return context.make_tuple(builder, result, sets)

    return result(terms, types.intp, points, types.intp, unrolled, types.float64), generate


@intrinsic
def _add_affine(
    typing: Any,
    terms: Any,
    first: Any,
    points: Any,
    tile: Any,
    unrolled: Any,
    sums: Any,
    at: Any,
    chosen: Any,
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Emitter(context, builder, signature, values)
        lanes = builder.bitcast(builder.trunc(values[7], _BITS), ir.VectorType(ir.IntType(1), TILE))
        before = builder.load(emit.vector(5), align=8)
        after = builder.fadd(before, builder.select(lanes, emit.affine(1), _VECTOR(None)))
        builder.store(after, emit.vector(5), align=8)
        return context.get_dummy_value()

    offset = types.intp
    return types.none(terms, offset, points, offset, unrolled, sums, offset, offset), generate


@intrinsic
def _prefetch(typing: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 3, 1))])  # read; keep; data
        return context.get_dummy_value()

    return types.none(array, types.intp), generate


def _compile_as(function: Any, instructions: Any) -> None:
    def implement(*arguments: Any) -> Any:
        return lambda *arguments: instructions(*arguments)

    overload(function, strict=False, jit_options={"forceinline": True})(implement)


_compile_as(below_plane, _below_plane)
_compile_as(add_affine, _add_affine)
_compile_as(prefetch, _prefetch)
