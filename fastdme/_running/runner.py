"""Runs a job's replications: in chunks, resumably, and within the memory that there is."""

import os
from contextlib import closing
from typing import Any, TypeVar

from fastdme._checks import as_count
from fastdme._memory import check_memory, fits
from fastdme._progress import reporting
from fastdme._running.checkpoint import Checkpoint, has_piece
from fastdme._running.executors import Batches, Dispatch, as_executor, compute_here
from fastdme._running.forking import compute_on_cores
from fastdme._running.job import Job
from fastdme._running.ledger import Backlog, Ledger
from fastdme._running.signals import stopping
from fastdme._storage.archive import PathLike
from fastdme._storage.fingerprint import Fingerprint
from fastdme._storage.results import Results
from fastdme._storage.rows import Shard, as_shard, shard_range
from fastdme.kernels._runtime.threads import thread_count

Kind = TypeVar("Kind", bound=Results)

#: Replications are numbered in 64 bits, and none of the arithmetic on them may overflow.
_MAX_REPLICATIONS = 2**53
_TOO_LARGE = (
    "ask for fewer steps or threads; if it is a mesh that is large, plan without one by mesh=False"
)


def run(
    job: Job,
    kind: type[Kind],
    *,
    replications: int,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    shard: Shard | None = None,
    progress: bool = False,
) -> Kind:
    """Compute the job's rows, and return them as a `kind`. The options are `compare_plans`'s."""
    replications = as_count(replications, "replications")
    if replications > _MAX_REPLICATIONS:
        raise ValueError(f"replications must be at most 2**53, not {replications}")
    shard, executor = as_shard(shard, replications), as_executor(executor)
    lanes, numbers = thread_count(threads), shard_range(shard, replications)
    results = Ledger.bytes_for(job.series(), numbers)
    check_memory(results, "ask for fewer replications or steps, or run it in parts with shard=")
    while threads is None and lanes > 1 and not fits(results + job.memory(lanes)):
        lanes -= 1
    check_memory(results + job.memory(lanes if executor is None else 0), _TOO_LARGE)
    ledger = Ledger(job.series(), numbers)
    fingerprint = Fingerprint.of({"kind": kind.kind, **job.inputs()})
    store = None if checkpoint is None else Checkpoint(checkpoint, fingerprint, ledger)
    backlog = Backlog(ledger.gaps(store.restore() if store else []), ledger.series)
    details = job.details(lanes)
    if executor is None:
        batches = (compute_here if job.threaded else compute_on_cores)(job, backlog, lanes)
    else:
        batches = Dispatch(job, backlog, executor, threads).batches()
    _collect(batches, ledger, store, progress, ledger.total - backlog.size)
    found = details, ledger.series, ledger.rows
    return kind(replications, shard, ledger.versions, fingerprint, *found)


def holds(checkpoint: PathLike | None, kind: type[Results], inputs: dict[str, Any]) -> bool:
    """Tell whether a checkpoint has work for these inputs."""
    fingerprint = Fingerprint.of({"kind": kind.kind, **inputs})
    return isinstance(checkpoint, str | os.PathLike) and has_piece(checkpoint, fingerprint)


def _collect(
    batches: Batches, ledger: Ledger, store: Checkpoint | None, progress: bool, resumed: int
) -> None:
    """Put finished chunks in place. However it ends, they are in the checkpoint."""
    with (
        stopping(terminate=store is not None) as stop,
        reporting(progress, resumed, ledger.total) as advance,
        closing(batches),
    ):
        try:
            for batch in batches:
                with stop.held():
                    for chunk, rows, versions, _ in batch:
                        place = ledger.view(chunk)
                        place[:] = rows.reshape(place.shape)  # so that nothing is broadcast
                        ledger.credit(versions)
                        if store:
                            store.add(chunk)
                    if store:
                        store.save_if_due()
                stop.check()
                advance(sum(finished.chunk.size for finished in batch))
        finally:
            if store:
                with stop.held():
                    store.save()
