"""What a study asks of the runner, and how its inputs are told from another study's."""

import hashlib
import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from fastdme._checks import Floats, as_count
from fastdme._design import Design

#: Raise this when a seed starts to give other rows, so that old and new work are never mixed.
STREAMS = 1

Shard = tuple[int, int]


class Series(NamedTuple):
    """An array of results, with a row of `shape` for each replication, or one if not `random`."""

    shape: tuple[int, ...]
    random: bool = True

    @property
    def row_bytes(self) -> int:
        return 8 * math.prod(self.shape)


class Chunk(NamedTuple):
    """The replications from `start` up to `stop` of one series."""

    series: str
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start


class Job(Protocol):
    """The work of a study. It pickles as its inputs, and several threads may use it at once."""

    def series(self) -> dict[str, Series]:
        """Return the arrays to fill, by name."""

    def inputs(self) -> dict[str, Any]:
        """Return everything that the rows depend on, as arrays and values that JSON can hold."""

    def scratch_bytes(self) -> int:
        """Return the memory that each thread needs."""

    def compute(self, chunk: Chunk, threads: int | None) -> Floats:
        """Return the chunk's rows. Each depends on the inputs and its own number alone."""


def as_seed(seed: Any) -> int:
    """Return `seed` as a whole number that fits the random streams' 64 bits."""
    if as_count(seed, "seed", least=0) >= 2**64:
        raise ValueError(f"seed must be less than 2**64, not {seed}")
    return int(seed)


def as_shard(shard: Any, replications: int) -> Shard | None:
    """Return `shard` as (I, N), with I from 1 to N, or None for the whole study."""
    if shard is None:
        return None
    if not isinstance(shard, tuple | list) or len(shard) != 2:
        raise ValueError(f"shard must be a pair (I, N), for the I-th of N shards, not {shard!r}")
    index, count = (as_count(part, "shard", least=0) for part in shard)
    if not 1 <= index <= count:
        raise ValueError(f"shard must be numbered from 1 to N, but is {index}/{count}")
    if count > replications:
        raise ValueError(
            f"shard must be one of at most {replications:,}, the number of replications, "
            f"not of {count:,}"
        )
    return index, count


def shard_range(shard: Shard | None, replications: int) -> range:
    """Return the replications that belong to `shard`."""
    index, count = shard or (1, 1)
    return range(replications * (index - 1) // count, replications * index // count)


def stream(seed: int, replication: int) -> np.random.Generator:
    """Return the random stream of a replication that is drawn in Python."""
    # A grandchild of the seed: its children are what `simulate` draws a population from.
    sequence = np.random.SeedSequence(seed, spawn_key=(replication, 0))
    return np.random.Generator(np.random.PCG64(sequence))


def design_inputs(design: Design) -> dict[str, Any]:
    """Return what a design's results depend on."""
    return {
        "donors": design.donors,
        "partition": design.labels,
        "scale": np.array([design.offset, design.spread]),
        "engine": design.engine,
    }


def fingerprint(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the inputs as they are stored and compared: as JSON, with a digest for each array."""
    return json.loads(json.dumps({**inputs, "streams": STREAMS}, default=_digest))


def _digest(value: np.ndarray | np.generic) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    digest = hashlib.sha256(repr(value.shape).encode())
    if value.dtype.kind in "biuf":
        portable = np.ascontiguousarray(value, "<f8" if value.dtype.kind == "f" else "<i8")
        digest.update(portable.ravel().data)
    else:
        digest.update(repr(value.tolist()).encode())
    return f"sha256:{digest.hexdigest()}"


def differences(found: Mapping[str, Any], wanted: Mapping[str, Any]) -> str:
    """Say how two fingerprints differ. The text is empty if they do not."""
    parts = []
    for name in {**wanted, **found}:
        has, needs = found.get(name), wanted.get(name)
        if has != needs:
            hidden = "sha256:" in f"{has}{needs}"
            parts.append(f"other {name}" if hidden else f"{name} {has!r}, not {needs!r}")
    return "; ".join(parts)
