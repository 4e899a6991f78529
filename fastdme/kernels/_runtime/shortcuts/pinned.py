"""Lays a named tuple out in memory once, so that Python too can pass it by reference.

A kernel then spends no time on unpacking a hundred arrays, neither when it is compiled nor when it
is called, and threads that share them count no references.
"""

import struct
from typing import Any

import numba
import numpy as np
from numba.extending import NativeValue, typeof_impl, unbox

from fastdme.kernels._runtime.shortcuts.references import Reference

#: The type for each key from `_lay_out`, since `numba.typeof` is slow.
_TYPES: dict[Any, Reference] = {}


class Pinned:
    """Has the tuple's fields, and so keeps its arrays alive."""

    def __init__(self, fields: Any) -> None:
        vars(self).update(fields._asdict())
        key, layout, _ = _lay_out(fields)
        if key not in _TYPES:
            _TYPES[key] = Reference(numba.typeof(fields))
        self._type, self._memory = _TYPES[key], np.frombuffer(layout, np.int64).copy()
        self._address = self._memory.ctypes.data


def _lay_out(value: Any) -> tuple[Any, bytes, int]:
    """Return a key for the value's type, its bytes as LLVM arranges them, and their alignment."""
    if isinstance(value, np.ndarray):  # with neither an owner nor a parent
        words = 0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides
        return (value.dtype, value.ndim, value.flags.num), struct.pack(f"{len(words)}q", *words), 8
    if not isinstance(value, tuple):
        layout = np.array(value).tobytes()
        return type(value), layout, len(layout)
    keys, layout, widest = [], b"", 1
    for key, part, alignment in map(_lay_out, value):
        keys.append(key)
        layout, widest = layout + bytes(-len(layout) % alignment) + part, max(widest, alignment)
    return (type(value), *keys), layout + bytes(-len(layout) % widest), widest


@typeof_impl.register(Pinned)
def _type_of(value: Pinned, context: Any) -> Reference:
    return value._type


@unbox(Reference)
def _unbox(kind: Reference, value: Any, unboxer: Any) -> Any:
    address = unboxer.pyapi.object_getattr_string(value, "_address")
    pointer = unboxer.pyapi.long_as_voidptr(address)
    unboxer.pyapi.decref(address)
    return NativeValue(unboxer.builder.bitcast(pointer, unboxer.context.get_value_type(kind)))
