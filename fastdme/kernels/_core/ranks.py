"""Stable sorts of many parts of an order, each by its own axis."""

import numpy as np

from fastdme.kernels._core.types import Indices, Ints
from fastdme.kernels._runtime.jit import inline, int64, kernel
from fastdme.kernels._runtime.simd import item, prefetch

#: The most bits in a digit, whose counts should fit the first cache.
DIGIT = 11
#: A key has a rank above this many bits for the row.
ROW_BITS = 32


def sort_by_rank(ranks: Indices, axes: Ints, bounds: Ints, order: Ints) -> None:
    """Sort each ``order[bounds[p]:bounds[p + 1]]`` by ``ranks[axes[p]]``, keeping ties in place."""
    spare = np.empty(np.diff(bounds).max(), np.int64)
    _sort(ranks, axes, bounds, order, spare, np.empty(1 << DIGIT, np.int64))


@kernel
def _sort(ranks: Indices, axes: Ints, bounds: Ints, order: Ints, spare: Ints, counts: Ints) -> None:
    for part in range(len(axes)):
        rows, line, bits = order[bounds[part] : bounds[part + 1]], ranks[axes[part]], int64(0)
        for i in range(len(rows)):
            prefetch(line, item(rows, min(i + 16, len(rows) - 1)))
            rows[i] |= int64(item(line, rows[i])) << ROW_BITS
            bits |= rows[i] ^ rows[0]
        digit, shift = int64(3), int64(ROW_BITS)
        while digit < DIGIT and 1 << digit < len(rows):
            digit += 1
        keys, other = rows, spare[: len(rows)]
        while shift < 63 and bits >> shift:
            _deal(keys, shift, counts[: 1 << digit], other)
            keys, other, shift = other, keys, shift + digit
        for i in range(len(rows)):
            rows[i] = keys[i] & (1 << ROW_BITS) - 1


@inline
def _deal(keys: Ints, shift: int, counts: Ints, out: Ints) -> None:
    mask, below = len(counts) - 1, int64(0)
    for value in range(len(counts)):
        counts[value] = 0
    for i in range(len(keys)):
        counts[np.uint64(keys[i] >> shift & mask)] += 1
    for value in range(len(counts)):
        counts[value], below = below, below + counts[value]
    for i in range(len(keys)):
        place = np.uint64(keys[i] >> shift & mask)
        out[np.uint64(counts[place])] = keys[i]
        counts[place] += 1
