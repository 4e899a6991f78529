"""Arithmetic on eight numbers at once, where Numba would not find the vector instructions.

`Lanes` is a NumPy array in Python, and a vector register in compiled code. Each operation is
defined by its Python body, and compiled from the instructions that follow it. A set of lanes is an
integer with a bit for each. Arrays are contiguous, and are indexed as if they were flat.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

#: The numbers in a vector: one cache line. So many points, laid out axis by axis, are a *tile*.
TILE = 8
ALL_LANES = 2**TILE - 1

Lanes = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_VECTOR, _MASK = ir.VectorType(ir.DoubleType(), TILE), ir.VectorType(ir.IntType(1), TILE)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


class _Emitter:
    """Emits instructions on the arguments of one call, which it knows by position."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self.kinds, self.values = signature.args, values

    def integer(self, argument: int) -> Any:
        value, kind = self.values[argument], self.kinds[argument]
        return self.context.cast(self.builder, value, kind, types.intp)

    def lanes(self, argument: int) -> Any:
        """Return a vector; a single number fills every lane."""
        value, kind = self.values[argument], self.kinds[argument]
        if kind == _LANES:
            return value
        number = self.context.cast(self.builder, value, kind, types.float64)
        first = self.builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_INDEX, TILE)(None))

    def pointer(self, count: int) -> Any:
        """Point to `count` entries of the first argument, at the offset in the second."""
        context, builder, index = self.context, self.builder, self.integer(1)
        array = context.make_array(self.kinds[0])(context, builder, self.values[0])
        if context.enable_boundscheck and count:
            for end in (index, builder.add(index, cgutils.intp_t(count - 1))):
                cgutils.do_boundscheck(context, builder, end, array.nitems)
        return builder.gep(array.data, [index], inbounds=count > 0)

    def line(self) -> Any:
        return self.builder.bitcast(self.pointer(TILE), _VECTOR.as_pointer())

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, arguments)

    def extreme(self, sign: str, first: Any, second: Any) -> Any:
        return self.builder.select(self.builder.fcmp_ordered(sign, first, second), first, second)

    def fold(self, combine: Callable[[Any, Any], Any]) -> Any:
        """Combine the halves of the first argument, until one number is left."""
        vector, width = self.values[0], TILE
        while width := width // 2:
            picks = [ir.VectorType(_INDEX, width)([*range(at, at + width)]) for at in (0, width)]
            vector = combine(*(self.builder.shuffle_vector(vector, vector, p) for p in picks))
        return self.builder.extract_element(vector, _INDEX(0))


def _compiled(result: Any, emit: Callable[[_Emitter], Any]) -> Callable[[Function], Function]:
    """Compile calls of a function by `emit`. A `result` of None is the array's type of entry."""

    def register(function: Function) -> Function:
        def kind(a: Any = None, b: Any = None, c: Any = None) -> Any:
            return a.dtype if result is None else result

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value = emit(_Emitter(context, builder, signature, values))
            return context.get_dummy_value() if result == types.none else value

        typers = lambda: kind(), lambda a: kind(a), lambda a, b: kind(a, b)
        typer = (*typers, lambda a, b, c: kind(a, b, c))[function.__code__.co_argcount]
        type_callable(function)(lambda context: typer)
        lower_builtin(function, types.VarArg(types.Any))(generate)
        return function

    return register


def _compile_operator(function: Any, instruction: str) -> None:
    def typer(first: Any, second: Any) -> Any:
        return _LANES if _LANES in (first, second) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Emitter(context, builder, signature, values)
        return getattr(builder, instruction)(emit.lanes(0), emit.lanes(1))

    type_callable(function)(lambda context: typer)
    for kinds in (_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType):
        lower_builtin(function, *kinds)(generate)


# There are no operators in place, since NumPy's would change an array that others may hold.
_compile_operator(operator.add, "fadd")
_compile_operator(operator.sub, "fsub")
_compile_operator(operator.mul, "fmul")
_compile_operator(operator.truediv, "fdiv")


@_compiled(_LANES, lambda e: e.lanes(0))
def spread(value: float) -> Lanes:
    return np.full(TILE, value, np.float64)


@_compiled(_LANES, lambda e: e.builder.load(e.line(), align=8))
def load(array: np.ndarray, at: int) -> Lanes:
    return array.reshape(-1)[at : at + TILE].copy()


@_compiled(types.none, lambda e: e.builder.store(e.lanes(2), e.line(), align=8))
def store(array: np.ndarray, at: int, value: Lanes | float) -> None:
    array.reshape(-1)[at : at + TILE] = value


@_compiled(None, lambda e: e.builder.load(e.pointer(1)))
def item(array: np.ndarray, at: int) -> Any:
    """Return one entry, without the test for a negative index."""
    return array.reshape(-1)[at].item()


@_compiled(_LANES, lambda e: e.call(f"llvm.fmuladd.v{TILE}f64", _VECTOR, *map(e.lanes, range(3))))
def fuse(first: Lanes | float, second: Lanes | float, added: Lanes | float) -> Lanes:
    """Multiply and add, with one rounding where the processor can."""
    return np.broadcast_to(first * second + added, TILE)


@_compiled(_LANES, lambda e: e.call(f"llvm.sqrt.v{TILE}f64", _VECTOR, e.lanes(0)))
def root(values: Lanes) -> Lanes:
    return np.sqrt(values)


def _less(e: _Emitter) -> Any:
    mask = e.builder.fcmp_ordered("<", e.lanes(0), e.lanes(1))
    return e.builder.zext(e.builder.bitcast(mask, ir.IntType(TILE)), cgutils.intp_t)


@_compiled(types.intp, _less)
def less(first: Lanes | float, second: Lanes | float) -> int:
    """Return the set of lanes in which the first is less. NaN is never less, nor more."""
    return int(np.packbits(np.less(first, second), bitorder="little")[0])


def _choose(e: _Emitter) -> Any:
    mask = e.builder.bitcast(e.builder.trunc(e.integer(0), ir.IntType(TILE)), _MASK)
    return e.builder.select(mask, e.lanes(1), e.lanes(2))


@_compiled(_LANES, _choose)
def choose(lanes: int, inside: Lanes | float, outside: Lanes | float) -> Lanes:
    return np.where(lanes >> np.arange(TILE) & 1, inside, outside)


@_compiled(_LANES, lambda e: e.extreme("<", e.lanes(0), e.lanes(1)))
def lower(first: Lanes | float, second: Lanes | float) -> Lanes:
    """Return the lower in each lane; the second, if either is NaN."""
    return np.where(first < second, first, second)


@_compiled(_LANES, lambda e: e.extreme(">", e.lanes(0), e.lanes(1)))
def higher(first: Lanes | float, second: Lanes | float) -> Lanes:
    """Return the higher in each lane; the second, if either is NaN."""
    return np.where(first > second, first, second)


@_compiled(types.float64, lambda e: e.fold(lambda a, b: e.extreme("<", a, b)))
def lowest(values: Lanes) -> float:
    return values.min()


@_compiled(types.float64, lambda e: e.fold(lambda a, b: e.extreme(">", a, b)))
def highest(values: Lanes) -> float:
    return values.max()


@_compiled(types.float64, lambda e: e.fold(e.builder.fadd))
def total(values: Lanes) -> float:
    return values.sum()


@_compiled(types.intp, lambda e: e.builder.cttz(e.integer(0), cgutils.false_bit))
def first_bit(bits: int) -> int:
    """Return the position of the lowest bit that is set, or 64."""
    return (int(bits) & -int(bits)).bit_length() - 1 if bits else 64


def _prefetch(e: _Emitter) -> Any:
    address = e.builder.bitcast(e.pointer(0), cgutils.voidptr_t)
    return e.call("llvm.prefetch.p0", ir.VoidType(), address, *map(_INDEX, (0, 3, 1)))


@_compiled(types.none, _prefetch)
def prefetch(array: np.ndarray, at: int) -> None:
    """Ask for the cache line that holds an entry, which need not exist. Nothing else changes."""


_FLAT = types.Array(types.float64, 1, "C")


def _registers(e: _Emitter) -> Any:
    lines = cgutils.alloca_once(e.builder, ir.ArrayType(_VECTOR, TILE))
    array = e.context.make_array(_FLAT)(e.context, e.builder)
    data, eight = e.builder.bitcast(lines, ir.DoubleType().as_pointer()), cgutils.intp_t(8)
    layout = {"shape": [cgutils.intp_t(TILE**2)], "strides": [eight], "itemsize": eight}
    e.context.populate_array(array, data=data, meminfo=None, **layout)
    return array._getvalue()


@_compiled(_FLAT, _registers)
def registers() -> NDArray[np.float64]:
    """Return room for `TILE` vectors, which the compiler keeps in registers if it can.

    It is on the stack, so it must not outlive the function that asks for it.
    """
    return np.empty(TILE**2)


def _take_ticket(e: _Emitter) -> Any:
    return e.builder.atomic_rmw("add", e.pointer(1), cgutils.intp_t(1), "monotonic")


@_compiled(types.intp, _take_ticket)
def take_ticket(counters: np.ndarray, at: int) -> int:
    """Return a counter and raise it by one. No two threads get the same number."""
    counters[at] += 1
    return int(counters[at]) - 1
