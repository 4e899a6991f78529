"""Compiles kernels, inner functions and C functions by way of the shortcuts."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.ccallback import CFunc
from numba.core.registry import CPUDispatcher

from fastdme.kernels._runtime.shortcuts.cache import KernelCache
from fastdme.kernels._runtime.shortcuts.libraries import InnerCompiler, KernelCompiler
from fastdme.kernels._runtime.shortcuts.references import copied, referred


class _Referring(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(referred, args)), kws)


class _Copying(CPUDispatcher):
    """Takes tuples themselves, never references, and so may keep them."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(copied, args)), kws)


class _Kernel(_Copying):
    def compile(self, sig: Any) -> Any:
        with self._cache.turn():
            return super().compile(sig)

    def __reduce__(self) -> str:
        return str(self.__qualname__)


def _private(allocates: bool) -> dict[str, bool]:
    """Without Numba's runtime a function cannot allocate, and never counts references."""
    return {"_nrt": allocates, "no_cfunc_wrapper": True}


def entry(function: Callable[..., Any], allocates: bool, options: dict[str, Any]) -> Any:
    pipeline = {} if options.get("parallel") else {"pipeline_class": KernelCompiler}
    compiled = numba.njit(function, **options, **_private(allocates), **pipeline)
    compiled.__class__, compiled._cache = _Kernel, KernelCache(function)
    return compiled


def inner(function: Callable[..., Any], allocates: bool, options: dict[str, Any]) -> Any:
    options = options | _private(allocates) | {"no_cpython_wrapper": True}
    compiled = numba.njit(function, **options, pipeline_class=InnerCompiler)
    compiled.__class__ = _Copying if allocates else _Referring
    return compiled


def addressed(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    options = options | _private(True) | {"no_cpython_wrapper": True}
    return numba.njit(function, **options, pipeline_class=KernelCompiler)


def c_function(function: Callable[..., int], signature: Any, options: dict[str, Any]) -> Any:
    options = options | {"_nrt": True, "no_cfunc_wrapper": False}
    kinds = signature.args, signature.return_type
    compiled = CFunc(function, kinds, {}, options, pipeline_class=KernelCompiler)
    compiled._cache = KernelCache(function)
    with compiled._cache.turn():
        compiled.compile()
    return compiled
