"""The rows of a running study: which are finished, and which to compute next."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from fastdme._checks import Floats
from fastdme._storage.rows import Chunk, Series, row_numbers
from fastdme._storage.versions import Versions, distinct

#: A signal waits for the running chunk, and a pool that shuts down waits for about three.
CHUNK_SECONDS = 0.2
#: A chunk's rows exist twice until they are copied into place.
CHUNK_BYTES = 2**23
#: A few replications say little about the time of many.
_GROWTH = 32


class Ledger:
    """The arrays of results, allocated once and filled in any order."""

    def __init__(self, series: dict[str, Series], replications: range) -> None:
        self.series = series
        self._numbers = {name: row_numbers(each, replications) for name, each in series.items()}
        self.rows = {
            name: np.empty((len(self._numbers[name]), *each.shape)) for name, each in series.items()
        }
        self.total = sum(map(len, self._numbers.values()))
        self.versions: tuple[Versions, ...] = ()

    @staticmethod
    def bytes_for(series: dict[str, Series], replications: range) -> int:
        """Return the memory that such a ledger would take."""
        return sum(
            each.row_bytes * len(row_numbers(each, replications)) for each in series.values()
        )

    def overlap(self, chunk: Chunk) -> Chunk:
        """Return the part of `chunk` that is wanted here, which may be empty."""
        numbers = self._numbers[chunk.series]
        start = max(chunk.start, numbers.start)
        return Chunk(chunk.series, start, max(start, min(chunk.stop, numbers.stop)))

    def view(self, chunk: Chunk) -> Floats:
        """Return the place of the chunk's rows."""
        first = self._numbers[chunk.series].start
        return self.rows[chunk.series][chunk.start - first : chunk.stop - first]

    def credit(self, *versions: Versions) -> None:
        """Note what computed some of the rows."""
        if any(each not in self.versions for each in versions):
            self.versions = distinct([*self.versions, *versions])

    def gaps(self, finished: Iterable[Chunk]) -> Iterator[Chunk]:
        """Yield what is left to compute, given finished chunks that may overlap."""
        ordered = sorted(finished)
        for name, numbers in self._numbers.items():
            reached = numbers.start
            for chunk in (each for each in ordered if each.series == name):
                if chunk.start > reached:
                    yield Chunk(name, reached, chunk.start)
                reached = max(reached, chunk.stop)
            if reached < numbers.stop:
                yield Chunk(name, reached, numbers.stop)


class Backlog:
    """Hands out the missing rows in chunks, sized by the time that earlier chunks took."""

    def __init__(self, gaps: Iterable[Chunk], series: dict[str, Series]) -> None:
        self._gaps = deque(gaps)
        self._sizes = dict.fromkeys(series, 1)
        self._limits = {
            name: CHUNK_BYTES // max(each.row_bytes, 1) for name, each in series.items()
        }
        self.size = sum(gap.size for gap in self._gaps)

    def __bool__(self) -> bool:
        return bool(self._gaps)

    def take(self, least: int = 1, sharers: int = 1) -> Chunk:
        """Remove a chunk of `least` rows or more, leaving work for that many `sharers`."""
        gap = self._gaps.popleft()
        size = min(self._sizes[gap.series], self._limits[gap.series], -(-self.size // sharers))
        stop = min(gap.start + max(size - size % least, least), gap.stop)
        if stop < gap.stop:
            self._gaps.appendleft(gap._replace(start=stop))
        return gap._replace(stop=stop)

    def put_back(self, chunks: Iterable[Chunk]) -> None:
        """Return chunks that were taken but not computed."""
        self._gaps.extendleft(sorted(chunks, reverse=True))

    @property
    def left(self) -> int:
        """The rows that have not been taken."""
        return sum(gap.size for gap in self._gaps)

    def pace(self, chunk: Chunk, seconds: float, stretch: float = 1.0) -> None:
        """Learn from a chunk's time. Later ones take `stretch` times the usual."""
        growth = min(_GROWTH, stretch * CHUNK_SECONDS / max(seconds, 1e-9))
        self._sizes[chunk.series] = math.floor(chunk.size * growth)
