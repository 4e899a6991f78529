"""Fills this machine's cores with a job that runs in Python, and so cannot use threads.

Forked workers start at once and inherit the job, so it may hold a lambda, and its script needs no
guard around its main code. But a library that a job calls may not survive a fork. So whatever
goes wrong in a worker, the rest is computed here, where a true error then shows itself.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import closing, suppress

from fastdme._running.executors import Batches, Dispatch, compute, keep, release
from fastdme._running.job import Job
from fastdme._running.ledger import Backlog
from fastdme._storage.rows import Chunk
from fastdme.kernels._runtime.threads import thread_count

#: Less work than this does not repay starting the workers.
WORTH_SECONDS = 0.25
#: Workers that neither answer nor use the processor for this long are waiting on a lost lock.
STUCK_SECONDS = 10.0

_log = logging.getLogger("fastdme")


def allowed_cores() -> int:
    """Return the cores that this process may use: the size to give a pool of workers.

    Unlike `os.cpu_count`, it heeds a batch job's CPU affinity and a container's quota.

    Examples
    --------
    >>> 1 <= allowed_cores() <= os.cpu_count()
    True
    """
    return thread_count(None)


def can_fork() -> bool:
    """Tell whether forking is sound here, and the cores are not already another pool's."""
    return (
        sys.platform == "linux"
        and threading.current_thread() is threading.main_thread()
        and multiprocessing.parent_process() is None
        and "mpi4py.MPI" not in sys.modules
    )


def compute_on_cores(job: Job, backlog: Backlog, cores: int) -> Batches:
    """Compute the backlog. The first chunk runs here, so the workers inherit its kernels."""
    may_fork = cores > 1 and can_fork()
    while backlog:
        finished = compute(job, backlog.take(), cores)
        backlog.pace(finished.chunk, finished.seconds)
        yield [finished]
        each = finished.seconds / finished.chunk.size
        if may_fork and backlog.left > 1 and each * backlog.left > WORTH_SECONDS:
            may_fork = False
            try:
                yield from _Forked(job, backlog, min(cores, backlog.left), each).batches()
            except (BrokenExecutor, OSError) as error:
                _log.warning("worker processes failed, so the study goes on in one: %s", error)
            except Exception:
                _log.debug("a worker raised an error, so its rows are computed here", exc_info=True)


class _Forked(Dispatch):
    """Tasks on workers that were born with the job."""

    def __init__(self, job: Job, backlog: Backlog, workers: int, seconds: float) -> None:
        context = multiprocessing.get_context("fork")
        self._pool = ProcessPoolExecutor(workers, context, _serve_parent)
        super().__init__(job, backlog, self._pool, threads=1)
        self._longest, self._used, self._active_at = seconds, 0.0, time.monotonic()
        self._children: list[multiprocessing.process.BaseProcess] = []

    def batches(self) -> Batches:
        keep(self._run, self._job)
        try:
            self._start()
            with closing(super().batches()) as batches:
                yield from batches
        finally:
            self._end()

    def _start(self) -> None:
        before = set(multiprocessing.active_children())
        try:
            with warnings.catch_warnings():  # Python's, about a fork beside threads
                warnings.simplefilter("ignore", DeprecationWarning)
                self._pool.submit(int)
        finally:
            self._children = list(set(multiprocessing.active_children()) - before)

    def _end(self) -> None:
        for child in self._children:
            child.kill()
        release(self._pool)
        self._pool.shutdown()

    def _submit(self, chunk: Chunk, *, with_job: bool) -> None:
        super()._submit(chunk, with_job=False)

    def _mind_silence(self) -> None:
        import psutil

        used, now = 0.0, time.monotonic()
        for child in self._children:
            with suppress(psutil.Error):
                used += sum(psutil.Process(child.pid).cpu_times()[:4])
        if used != self._used:
            self._used, self._active_at = used, now
        if now - max(self._active_at, self._answered_at) > STUCK_SECONDS + 2 * self._longest:
            raise BrokenExecutor("they hang, as some libraries with threads do after a fork")


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def follow() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
