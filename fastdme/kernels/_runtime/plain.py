"""Compiles by Numba's public interface alone: slowly, but with any version of it."""

from collections.abc import Callable
from typing import Any

import numba


def entry(function: Callable[..., Any], allocates: bool, options: dict[str, Any]) -> Any:
    try:
        return numba.njit(function, **options, cache=True)
    except RuntimeError:  # no folder can hold Numba's cache
        return inner(function, allocates, options)


def inner(function: Callable[..., Any], allocates: bool, options: dict[str, Any]) -> Any:
    return numba.njit(function, **options)


def addressed(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return numba.njit(function, **options)


def c_function(function: Callable[..., int], signature: Any, options: dict[str, Any]) -> Any:
    return numba.cfunc(signature, error_model=options["error_model"])(function)
