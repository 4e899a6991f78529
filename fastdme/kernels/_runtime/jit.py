"""Every JIT option, in one place."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from fastdme.kernels._runtime.trust import SHORTCUTS

if SHORTCUTS:
    from fastdme.kernels._runtime.shortcuts import dispatchers as _compiler
    from fastdme.kernels._runtime.shortcuts.pinned import Pinned
    from fastdme.kernels._runtime.shortcuts.references import MARKED
else:
    from fastdme.kernels._runtime import plain as _compiler  # type: ignore[no-redef]

    MARKED = set()

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)
Fields = TypeVar("Fields", bound=tuple[Any, ...])

# Numba compiles a function again for each width of integer, and each literal, that it is called
# with. These casts spare that.
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
boolean: Callable[[Any], bool] = np.bool_  # type: ignore[assignment]

# A callee inherits the options that it does not set, so all of these are always given.
# Without fastmath the compiler keeps the order of operations. The last bits can still differ
# between processors, since vector code fuses multiplies and adds where it can.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": False, "forceinline": False}


def _entry(function: Function, allocates: bool, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:  # compiled code wraps around and divides by zero in silence
        return cast(Function, functools.wraps(function)(np.errstate(all="ignore")(function)))
    return _compiler.entry(function, allocates, _OPTIONS | options)


def by_reference(kind: Class) -> Class:
    """Mark a named tuple of many arrays, so that a `routine` or an `inline` gets only its address.

    There it cannot be unpacked or indexed, nor kept in another tuple.
    """
    MARKED.add(kind)
    return kind


def pin(fields: Fields) -> Fields:
    """Return a stand-in for a `by_reference` tuple, which a kernel then gets in the same way.

    The kernel must not return its arrays.
    """
    return cast(Fields, Pinned(fields)) if SHORTCUTS else fields


def kernel(function: Function) -> Function:
    """Compile a serial kernel that works in the arrays it is given."""
    return _entry(function, False)


def allocating(function: Function) -> Function:
    """Compile a serial kernel that makes arrays."""
    return _entry(function, True)


def driver(function: Function) -> Function:
    """Compile a function with a `prange` loop."""
    return _entry(function, True, parallel=True)


def routine(function: Function) -> Function:
    """Compile an inner function, which only kernels may call, that is large or much used."""
    return _compiler.inner(function, False, _OPTIONS)


def inline(function: Function) -> Function:
    """Compile an inner function that is merged into its callers, because it is small or hot."""
    return _compiler.inner(function, False, _OPTIONS | {"forceinline": True})


def constructor(function: Function) -> Function:
    """Compile an inner function that makes arrays, or tuples of them."""
    return _compiler.inner(function, True, _OPTIONS)


def addressed(function: Function) -> Function:
    """Compile a kernel that is called only by its address, and holds code that is not ours."""
    return _compiler.addressed(function, _OPTIONS)


def c_function(function: Callable[..., int], signature: Any) -> Any:
    """Compile a C entry point now, as `numba.cfunc` does."""
    return _compiler.c_function(function, signature, _OPTIONS)
