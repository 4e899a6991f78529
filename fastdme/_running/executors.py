"""Computes a backlog, here or on any `concurrent.futures.Executor`.

The executor interface cannot broadcast, and does not say how many workers there are. So a worker
keeps the job once it has seen it and answers "not here" otherwise, and the number of tasks in
flight follows the number of workers that have answered. Workers may come and go at any time.
"""

import os
import socket
import threading
import time
import uuid
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

from fastdme._checks import Floats
from fastdme._running.job import Job
from fastdme._running.ledger import Backlog
from fastdme._storage.rows import Chunk
from fastdme._version import __version__
from fastdme.kernels._runtime.threads import thread_count

#: Each item holds the chunks that have just finished. It is empty when only time has passed.
Batches = Generator[list[tuple[Chunk, Floats]], None, None]

MAX_IN_FLIGHT = 4096
#: With more workers than this, chunks grow, so that a scheduler sees some 500 tasks a second.
_BUSY_WORKERS = 100
_WAKE_SECONDS = 0.2
#: A worker outlives studies, and may serve a few at once.
_KEPT_JOBS = 4

_jobs: dict[str, Job] = {}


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


def compute_here(job: Job, backlog: Backlog, threads: int | None) -> Batches:
    """Compute the backlog in this thread, a chunk at a time."""
    lanes = thread_count(threads)
    while backlog:
        chunk = backlog.take(least=lanes)
        began = time.perf_counter()
        rows = job.compute(chunk, lanes)
        backlog.pace(chunk, time.perf_counter() - began)
        yield [(chunk, rows)]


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
    rows: Floats | None = None
    seconds: float = 0.0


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
    if job is None:
        return Answer(worker)
    began = time.perf_counter()
    rows = job.compute(task.chunk, task.threads)
    return Answer(worker, rows, time.perf_counter() - began)


def _break_if_killed(executor: Executor, patience: float = 0.0) -> None:
    """Make sure that a process pool notices a killed worker.

    If the worker left half an answer in the pipe, the pool would wait for the rest for ever, and so
    would its shutdown. Closing every writer ends that wait. Pools have no public way to do so.
    """
    if not isinstance(executor, ProcessPoolExecutor):
        return
    time.sleep(patience)
    pool: Any = executor
    workers, answers = list((pool._processes or {}).values()), pool._result_queue
    if answers is not None and any((worker.exitcode or 0) < 0 for worker in workers):
        for worker in workers:
            worker.terminate()  # as the pool does itself, once it has noticed
        answers._writer.close()


class Dispatch:
    """One study's tasks on an executor."""

    def __init__(self, job: Job, backlog: Backlog, executor: Executor, threads: int | None) -> None:
        self._job, self._backlog, self._executor = job, backlog, executor
        # Pools, Dask and MPI all start one worker for each core that they were given.
        self._threads = threads or 1
        self._run = uuid.uuid4().hex
        self._flying: dict[Future[Answer], Chunk] = {}
        self._workers: set[tuple[str, int, int]] = set()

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
                yield []
        finally:
            for future in self._flying:
                future.cancel()
            _jobs.pop(self._run, None)  # a pool of threads kept it in this very process
            if self._flying:  # the signal that stopped us may be on its way to the workers
                _break_if_killed(self._executor, patience=_WAKE_SECONDS)

    def _fill(self) -> None:
        # A task waits behind each running one, and two more find workers that we do not know of.
        window = min(2 * len(self._workers) + 2, MAX_IN_FLIGHT)
        while self._backlog and len(self._flying) < window:
            self._submit(self._backlog.take(self._threads, window), with_job=not self._workers)

    def _submit(self, chunk: Chunk, *, with_job: bool) -> None:
        task = Task(self._run, self._job if with_job else None, chunk, self._threads, __version__)
        self._flying[self._executor.submit(work, task)] = chunk

    def _receive(self, future: Future[Answer]) -> list[tuple[Chunk, Floats]]:
        chunk, answer = self._flying.pop(future), future.result()
        self._workers.add(answer.worker)
        if answer.rows is None:
            self._submit(chunk, with_job=True)
            return []
        self._backlog.pace(chunk, answer.seconds, max(1, len(self._workers) / _BUSY_WORKERS))
        return [(chunk, answer.rows)]
