"""How a study's rows are named: by series, by chunk and by shard."""

import math
from typing import Any, NamedTuple

from fastdme._checks import as_count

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


def row_numbers(series: Series, replications: range) -> range:
    """Return the replications that a series has rows for."""
    return replications if series.random else range(1)
