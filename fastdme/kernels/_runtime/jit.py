"""Every JIT option, in one place."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.ccallback import CFunc

from fastdme.kernels._runtime.cache import KernelCache
from fastdme.kernels._runtime.linking import LinkOnly

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a function again for each width of integer, and each literal, that it is called
# with. These casts spare that.
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
boolean: Callable[[Any], bool] = np.bool_  # type: ignore[assignment]

# A callee inherits the options that it does not set, so all of these are always given. Without
# Numba's runtime (`_nrt`) a kernel cannot allocate, and never counts references to its arrays.
# Without fastmath the compiler keeps the order of operations. The last bits can still differ
# between processors, since vector code fuses multiplies and adds where it can.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": False,
    "forceinline": False,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def _entry(function: Function, **options: Any) -> Function:
    compiled = numba.njit(**_OPTIONS | options)(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        compiled._cache = KernelCache(function)
    return compiled


def _inner(function: Function, **options: Any) -> Function:
    """Compile a function that only kernels may call: Python has no way into it."""
    options |= {"no_cpython_wrapper": True, "pipeline_class": LinkOnly}
    return numba.njit(**_OPTIONS | options)(function)


def kernel(function: Function) -> Function:
    """Compile a serial kernel that works in the arrays it is given."""
    return _entry(function)


def routine(function: Function) -> Function:
    """Compile an inner function that is large, or called from several places."""
    return _inner(function)


def inline(function: Function) -> Function:
    """Compile an inner function that is merged into its callers, because it is small or hot."""
    return _inner(function, forceinline=True)


def constructor(function: Function) -> Function:
    """Compile an inner function that makes arrays."""
    return _inner(function, _nrt=True)


def allocating(function: Function) -> Function:
    """Compile a serial kernel that makes arrays."""
    return _entry(function, _nrt=True)


def driver(function: Function) -> Function:
    """Compile a function with a `prange` loop."""
    return _entry(function, _nrt=True, parallel=True)


def c_function(function: Callable[..., int], signature: Any) -> CFunc:
    """Compile a C entry point now, as `numba.cfunc` would, but through our cache."""
    options = _OPTIONS | {"_nrt": True, "no_cfunc_wrapper": False}
    compiled = CFunc(function, (signature.args, signature.return_type), {}, options)
    compiled._cache = KernelCache(function)
    compiled.compile()
    return compiled
