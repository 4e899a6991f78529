"""Computes a backlog, here or on any `concurrent.futures.Executor`.

The executor interface cannot broadcast, and does not say how many workers there are. So a worker
keeps the job once it has seen it and answers "not here" otherwise, and the number of tasks in
flight follows the number of workers that have answered. Workers may come and go at any time.
"""

import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastdme._checks import Floats
from fastdme._running.job import Job
from fastdme._running.ledger import Backlog
from fastdme._storage.rows import Chunk
from fastdme._storage.versions import Versions, running_versions
from fastdme._version import __version__
from fastdme.kernels._runtime.threads import thread_count


class Finished(NamedTuple):
    chunk: Chunk
    rows: Floats
    versions: Versions
    seconds: float


#: Each item holds the chunks that have just finished. It is empty when only time has passed.
Batches = Generator[list[Finished], None, None]

MAX_IN_FLIGHT = 4096
#: With more workers than this, chunks grow, so that a scheduler sees some 500 tasks a second.
_BUSY_WORKERS = 100
_WAKE_SECONDS = 0.2
#: A worker outlives studies, and may serve a few at once.
_KEPT_JOBS = 4
#: No answer for this long, and for `_SLOWER` times the longest task, is worth a warning.
SILENT_SECONDS = 30.0
_SLOWER = 5

_jobs: dict[str, Job] = {}
_log = logging.getLogger("fastdme")


def as_executor(executor: Any) -> Executor | None:
    """Return `executor`, or the one that a Dask client stands for."""
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if executor is not None and not isinstance(executor, Executor):
        raise ValueError(
            "executor must be a concurrent.futures.Executor or a Dask Client, "
            f"not {type(executor).__name__}"
        )
    return executor


def compute(job: Job, chunk: Chunk, threads: int) -> Finished:
    began = time.perf_counter()
    rows = job.compute(chunk, threads)
    return Finished(chunk, rows, running_versions(), time.perf_counter() - began)


def compute_here(job: Job, backlog: Backlog, threads: int | None) -> Batches:
    """Compute the backlog in this thread, a chunk at a time."""
    lanes = thread_count(threads)
    while backlog:
        finished = compute(job, backlog.take(least=lanes), lanes)
        backlog.pace(finished.chunk, finished.seconds)
        yield [finished]


# Dataclasses, because Dask would look inside tuples for tasks of its own.
@dataclass(frozen=True)
class Task:
    run: str
    job: Job | None
    chunk: Chunk
    threads: int
    version: str


@dataclass(frozen=True)
class Answer:
    worker: tuple[str, int, int]
    finished: Finished | None


def work(task: Task) -> Answer:
    """Compute a chunk on a worker. The answer has no rows if the worker lacks the job."""
    worker = socket.gethostname(), os.getpid(), threading.get_ident()
    if task.version != __version__:
        raise ValueError(
            f"a worker on {worker[0]} has fastdme {__version__}, but the study runs "
            f"{task.version}; install the same version everywhere"
        )
    job = _jobs.get(task.run) if task.job is None else _jobs.setdefault(task.run, task.job)
    for old in list(_jobs)[:-_KEPT_JOBS]:
        _jobs.pop(old, None)
    return Answer(worker, None if job is None else compute(job, task.chunk, task.threads))


def keep(run: str, job: Job) -> None:
    """Hold `job` for the tasks of `run`, as if one of them had brought it."""
    _jobs[run] = job


def _break_if_killed(executor: Executor, patience: float = 0.0) -> None:
    """Make sure that a process pool notices a killed worker."""
    if not isinstance(executor, ProcessPoolExecutor):
        return
    time.sleep(patience)
    pool: Any = executor
    workers = list((pool._processes or {}).values())
    if any((worker.exitcode or 0) < 0 for worker in workers):
        for worker in workers:
            worker.terminate()  # as the pool does itself, once it has noticed
        release(pool)


def release(pool: Any) -> None:
    """End a process pool's wait for workers that were killed.

    If one left half an answer in the pipe, the pool would wait for the rest for ever, and so would
    its shutdown. Closing every writer ends that wait. Pools have no public way to do so.
    """
    if (answers := pool._result_queue) is not None:
        answers._writer.close()


class Dispatch:
    """One study's tasks on an executor."""

    def __init__(self, job: Job, backlog: Backlog, executor: Executor, threads: int | None) -> None:
        self._job, self._backlog, self._executor = job, backlog, executor
        # Pools, Dask and MPI all start one worker for each core that they were given.
        self._threads = threads or 1
        self._run = uuid.uuid4().hex
        self._flying: dict[Future[Answer], Chunk] = {}
        #: When each worker last answered.
        self._workers: dict[tuple[str, int, int], float] = {}
        self._answered_at, self._longest, self._warnings = time.monotonic(), 0.0, 0

    def batches(self) -> Batches:
        """Compute the backlog. Closing the generator cancels the tasks that have not started."""
        try:
            while self._backlog or self._flying:
                self._fill()
                done, _ = wait(self._flying, _WAKE_SECONDS, FIRST_COMPLETED)
                # Failures come last, so that the work that finished beside them is kept.
                for future in sorted(done, key=lambda f: f.cancelled() or bool(f.exception())):
                    yield self._receive(future)
                if not done:
                    _break_if_killed(self._executor)
                    self._mind_silence()
                yield []
        finally:
            for future in self._flying:
                future.cancel()
            self._backlog.put_back(self._flying.values())
            _jobs.pop(self._run, None)  # a pool of threads kept it in this very process
            if self._flying:  # the signal that stopped us may be on its way to the workers
                _break_if_killed(self._executor, patience=_WAKE_SECONDS)

    @property
    def _patience(self) -> float:
        return max(SILENT_SECONDS, _SLOWER * self._longest)

    def _mind_silence(self) -> None:
        """Warn at doubling intervals: an executor does not tell a queue from workers that died."""
        silence = time.monotonic() - self._answered_at
        if silence >= self._patience * 2**self._warnings:
            self._warnings += 1
            _log.warning(
                "no worker has answered for %.0f s, and the study is still waiting. Their jobs may "
                "be queued or compiling, or may have reached a time limit. With Dask, "
                "cluster.adapt() replaces jobs of one process that end; cluster.scale() does not",
                silence,
            )

    def _forget_departed(self) -> None:
        """Drop the workers that have long been silent, so that their successors count once."""
        while self._workers:
            worker, answered_at = next(iter(self._workers.items()))
            if self._answered_at - answered_at <= self._patience:
                return
            del self._workers[worker]

    def _fill(self) -> None:
        # A task waits behind each running one, and two more find workers that we do not know of.
        window = min(2 * len(self._workers) + 2, MAX_IN_FLIGHT)
        while self._backlog and len(self._flying) < window:
            self._submit(self._backlog.take(self._threads, window), with_job=not self._workers)

    def _submit(self, chunk: Chunk, *, with_job: bool) -> None:
        task = Task(self._run, self._job if with_job else None, chunk, self._threads, __version__)
        try:
            self._flying[self._executor.submit(work, task)] = chunk
        except Exception:
            self._backlog.put_back([chunk])
            raise

    def _receive(self, future: Future[Answer]) -> list[Finished]:
        answer, chunk = future.result(), self._flying.pop(future)
        self._answered_at, self._warnings = time.monotonic(), 0
        self._workers.pop(answer.worker, None)  # so that they stay in order of their last answer
        self._workers[answer.worker] = self._answered_at
        if answer.finished is None:
            self._submit(chunk, with_job=True)
            return []
        self._longest = max(self._longest, answer.finished.seconds)
        self._forget_departed()
        stretch = max(1, len(self._workers) / _BUSY_WORKERS)
        self._backlog.pace(chunk, answer.finished.seconds, stretch)
        return [answer.finished]
