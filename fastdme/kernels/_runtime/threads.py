"""Runs kernels under `prange`, safely, whatever else the process is doing."""

import functools
import multiprocessing
import os
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numba

from fastdme._checks import as_count
from fastdme.kernels._runtime.jit import driver, inline, kernel
from fastdme.kernels._runtime.linking import (
    as_task,
    call_native,
    native_address,
    run_task,
    type_key,
)


def _pool_started() -> bool:
    try:
        numba.threading_layer()
    except ValueError:
        return False
    return True


class _Pool:
    # The workqueue layer aborts when two Python threads enter it.
    lock = threading.Lock()
    # GNU OpenMP kills a child that enters its parent's pool. A worker that finds a pool running
    # when it imports us may have inherited it.
    inherited = _pool_started() and multiprocessing.parent_process() is not None


def _after_fork() -> None:
    _Pool.lock = threading.Lock()
    _Pool.inherited = _pool_started()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def thread_count(threads: int | None) -> int:
    """Return the threads to use: those asked for, within Numba's limit and the CPU affinity."""
    limit = numba.config.NUMBA_NUM_THREADS
    if hasattr(os, "sched_getaffinity"):
        limit = min(limit, len(os.sched_getaffinity(0)))
    if threads is not None:
        return min(as_count(threads, "threads"), limit)
    return min(numba.get_num_threads(), limit) if _pool_started() else limit


@driver
def _loop(code: int, data: int, lanes: int) -> None:
    raised = 0
    for lane in numba.prange(lanes):
        raised += run_task(code, data, lane)
    if raised:  # only now, since an exception inside prange can be lost
        raise RuntimeError


@functools.cache
def _start_pool() -> int:
    """Start Numba's threads, and return the address of the loop."""
    method = multiprocessing.get_start_method(allow_none=True)
    numba.get_num_threads()
    if method is None:  # Numba has just fixed it, so the caller could no longer choose one
        multiprocessing.set_start_method(None, force=True)
    return native_address(_loop, (0, 0, 0))


@kernel
def _launch(loop: int, address: int, lanes: int, arguments: tuple[Any, ...]) -> bool:
    return call_native(loop, (*as_task(address, (lanes, *arguments)), lanes))


class Parallel:
    """Turns a kernel of ``(lane, lanes, *arguments)`` into a call of ``(threads, *arguments)``.

    A *lane* is one thread's share of the work, and no result may depend on their number. So where
    Numba's thread pool is not safe to enter, one lane does it all, with nothing more to compile.
    """

    def __init__(self, kernel: Callable[..., None]) -> None:
        self.kernel = kernel
        self._addresses: dict[bytes, int] = {}

    def _address(self, arguments: tuple[Any, ...]) -> int:
        key = type_key(arguments)
        if key not in self._addresses:
            self._addresses[key] = native_address(self.kernel, (0, 1, *arguments))
        return self._addresses[key]

    def __call__(self, threads: int, *arguments: Any) -> None:
        lock = _Pool.lock
        serial = threads < 2 or _Pool.inherited or numba.config.DISABLE_JIT
        if serial or not lock.acquire(blocking=False):
            self.kernel(0, 1, *arguments)
            return
        with ExitStack() as cleanup:
            cleanup.callback(lock.release)
            loop = _start_pool()
            cleanup.callback(numba.set_num_threads, numba.get_num_threads())
            numba.set_num_threads(threads)
            if _launch(loop, self._address(arguments), threads, arguments):
                raise RuntimeError("a kernel failed; run with threads=1 to see its error")


@inline
def share(lane: int, lanes: int, count: int) -> tuple[int, int]:
    """Return the start and the end of the lane's part of `count` pieces of work."""
    return count * lane // lanes, count * (lane + 1) // lanes
