"""Runs kernels under `prange`, safely, whatever else the process is doing."""

import functools
import multiprocessing
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import numba

from fastdme._checks import as_count
from fastdme._memory import cpu_quota
from fastdme.kernels._runtime import jit
from fastdme.kernels._runtime.jit import driver, inline, int64
from fastdme.kernels._runtime.linking import NO_ADDRESS, as_task, call_native, native_address
from fastdme.kernels._runtime.trust import SHORTCUTS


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
    """Return the threads to use: those asked for, within Numba's limit and the job's CPUs."""
    limit = min(numba.config.NUMBA_NUM_THREADS, cpu_quota())
    if hasattr(os, "sched_getaffinity"):
        limit = min(limit, len(os.sched_getaffinity(0)))
    if threads is not None:
        return min(as_count(threads, "threads"), limit)
    return min(numba.get_num_threads(), limit) if _pool_started() else limit


@driver
def _loop(code: int, data: int, lanes: int) -> None:
    raised = 0
    for lane in numba.prange(lanes):
        raised += call_native(code, (int64(lane), data))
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


def _launcher(body: Any) -> Callable[..., bool]:
    """Return a kernel that runs the lanes in the `loop`, or else one lane by itself."""
    source = body.py_func

    def launch(loop: int, lanes: int, arguments: tuple[Any, ...]) -> bool:
        if loop == NO_ADDRESS:
            body(int64(0), int64(1), *arguments)
            return False
        return call_native(loop, (*as_task(body, (lanes, *arguments)), lanes))

    launch.__module__, launch.__name__ = source.__module__, source.__name__
    launch.__qualname__ = f"{source.__qualname__}.launch"
    return jit.kernel(launch)


class Parallel:
    """Turns a kernel of ``(lane, lanes, *arguments)`` into a call of ``(threads, *arguments)``.

    A *lane* is one thread's share of the work, and no result may depend on their number. So where
    Numba's thread pool is not safe to enter, one lane does it all, with nothing more to compile.
    """

    def __init__(self, kernel: Any) -> None:
        self.lane = self.kernel = kernel  # `lane` is for other kernels to call
        if SHORTCUTS:
            inner = jit.constructor if kernel.targetoptions["_nrt"] else jit.routine
            self.lane = inner(kernel.py_func)
            self.kernel = _launcher(self.lane)

    def __call__(self, threads: int, *arguments: Any) -> None:
        lock = _Pool.lock
        if not SHORTCUTS:
            self._in_python(threads, arguments)
        elif threads < 2 or _Pool.inherited or not lock.acquire(blocking=False):
            self.kernel(NO_ADDRESS, 1, arguments)
        else:
            with ExitStack() as cleanup:
                cleanup.callback(lock.release)
                loop = _start_pool()
                cleanup.callback(numba.set_num_threads, numba.get_num_threads())
                numba.set_num_threads(threads)
                if self.kernel(loop, threads, arguments):
                    raise RuntimeError("a kernel failed; run with threads=1 to see its error")

    def _in_python(self, threads: int, arguments: tuple[Any, ...]) -> None:
        if threads < 2 or numba.config.DISABLE_JIT:
            self.kernel(0, 1, *arguments)
            return
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda lane: self.kernel(lane, threads, *arguments), range(threads)))


@inline
def share(lane: int, lanes: int, count: int) -> tuple[int, int]:
    """Return the start and the end of the lane's part of `count` pieces of work."""
    return count * lane // lanes, count * (lane + 1) // lanes
