"""An order of points that keeps neighbours together."""

import numpy as np

from fastdme.kernels._core.types import Floats, Indices, Ints
from fastdme.kernels._runtime.jit import allocating, inline
from fastdme.kernels._runtime.threads import Parallel, share

#: The points whose keys are made together, in vectorised loops.
BATCH = 256
#: The points that are sorted together. More would shorten walks less than they cost in cache.
SLAB = 2**18
#: Keys have two digits of this many bits. Those beyond a slab's size put clusters in order too.
DIGIT = 12
#: Beyond this many axes no order keeps neighbours together.
MOST_AXES = 12


@Parallel
@allocating
def sort_along_curve(
    lane: int, lanes: int, points: Floats, low: Floats, high: Floats, rows: Ints
) -> None:
    """Fill `rows` so that each slab of points is in order along a Hilbert curve.

    The curve fills the box from `low` to `high`, over the first axes.
    """
    first, last = share(lane, lanes, (len(points) + SLAB - 1) // SLAB)
    cells = np.empty((min(len(low), MOST_AXES), BATCH), np.int32)
    keys = np.empty((2, min(len(points), SLAB)), np.int32)
    counts = np.empty((2, 2**DIGIT), np.uint32)
    for slab in range(first, last):
        part = rows[slab * SLAB :][:SLAB]
        for begin in range(0, len(part), BATCH):
            batch = points[slab * SLAB + begin :][: min(BATCH, len(part) - begin)]
            _hilbert_keys(batch, low, high, cells, keys[0, begin:])
        _radix_order(keys[0, : len(part)], keys[1, : len(part)], counts, slab * SLAB, part)


@inline
def _hilbert_keys(points: Floats, low: Floats, high: Floats, cells: Indices, keys: Indices) -> None:
    """Find each point's place on the curve, after Skilling, "Programming the Hilbert curve"."""
    d, count = len(cells), len(points)
    bits = 2 * DIGIT // d
    top = float((1 << bits) - 1)
    for axis in range(d):
        scale = top / (high[axis] - low[axis]) if high[axis] > low[axis] else 0.0
        for i in range(count):
            cells[axis, i] = np.int32(min(max((points[i, axis] - low[axis]) * scale, 0.0), top))
    for i in range(count):
        keys[i] = 0
    lead = cells[0]
    for level in range(bits - 1, -1, -1):
        below = (1 << level) - 1
        for i in range(count):
            bit = (lead[i] >> level) & 1
            lead[i] ^= below & -bit
            keys[i] = (keys[i] << 1) | (bit ^ (keys[i] & 1))
        for axis in range(1, d):
            other = cells[axis]
            for i in range(count):
                # A set bit reflects the finer levels; a clear one swaps two of their axes.
                bit = (other[i] >> level) & 1
                swap = (lead[i] ^ other[i]) & below & (bit - 1)
                lead[i] ^= swap | (below & -bit)
                other[i] ^= swap
                keys[i] = (keys[i] << 1) | (bit ^ (keys[i] & 1))


@inline
def _radix_order(
    keys: Indices, spare: Indices, counts: np.ndarray, offset: int, rows: Ints
) -> None:
    """Sort keys of two digits, stably, and put their positions plus `offset` into `rows`."""
    mask = 2**DIGIT - 1
    for digit in range(2**DIGIT):
        counts[0, digit] = counts[1, digit] = 0
    for i in range(len(keys)):
        counts[0, keys[i] & mask] += 1
        counts[1, (keys[i] >> DIGIT) & mask] += 1
    for half in range(2):
        total = 0
        for digit in range(2**DIGIT):
            counts[half, digit], total = total, total + counts[half, digit]
    for i in range(len(keys)):
        key = keys[i]
        place = counts[0, key & mask]
        counts[0, key & mask], spare[place] = place + 1, (i << DIGIT) | (key >> DIGIT)
    for i in range(len(keys)):
        entry = spare[i]
        place = counts[1, entry & mask]
        counts[1, entry & mask], rows[place] = place + 1, offset + (entry >> DIGIT)


def curve_order(points: Floats, low: Floats, high: Floats, threads: int) -> Ints:
    """Return an order of `points` in which each is near the last, to search for them in."""
    rows = np.empty(len(points), np.int64)
    sort_along_curve(threads if len(points) > SLAB else 1, points, low, high, rows)
    return rows
