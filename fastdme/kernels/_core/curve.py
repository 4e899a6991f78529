"""An order of points that keeps neighbours together: along a Hilbert curve."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.types import Floats, Indices, Ints
from fastdme.kernels._runtime.jit import (
    allocating,
    by_reference,
    constructor,
    inline,
    int64,
    kernel,
    routine,
)
from fastdme.kernels._runtime.simd import TILE, item, prefetch, take_ticket
from fastdme.kernels._runtime.threads import Parallel

#: The points whose keys are made together, in vectorised loops.
BATCH = 256
#: Keys have two digits of at most this many bits.
DIGIT = 12
#: Beyond this many axes no order keeps neighbours together.
MOST_AXES = 12
#: More points than this are first dealt into coarse cells, which fit the cache and go to threads.
CROWD, COARSE_BITS = 2**15, 8
#: A cell with more points than this gets a curve of its own, so that clusters are in order too.
CLUSTER = 2 * TILE


def curve_order(points: Floats, stretch: Floats, threads: int) -> Ints:
    """Return an order of `points` in which each is near the last, after stretching each axis."""
    if len(points) > CROWD:
        low, high = np.empty((2, len(stretch)))
        _enclose(points, np.arange(0, len(points), len(points) // 4096), stretch, low, high)
        bits = max(COARSE_BITS, min(len(low), MOST_AXES))
        rows, bounds = bucket_order(curve_keys(points, low, high, bits), 1 << bits)
    else:
        rows, bounds = np.arange(len(points)), np.array([0, len(points)])
    sort_parts(points, stretch, bounds[:-1], bounds[1:], rows, threads)
    return rows


def sort_parts(
    points: Floats, stretch: Floats, begins: Ints, ends: Ints, rows: Ints, threads: int
) -> None:
    """Put each ``rows[begin:end]`` in order along a curve of its own."""
    ticket = np.zeros(1, np.int64)
    _sort_parts(min(threads, len(begins)), points, stretch, begins, ends, rows, ticket)


def curve_keys(points: Floats, low: Floats, high: Floats, bits: int = 2 * DIGIT) -> Indices:
    """Return each point's place on the curve that fills the box from `low` to `high`."""
    cells, keys = np.empty((MOST_AXES, BATCH), np.int32), np.empty(len(points), np.int32)
    _find_keys(points, np.empty(0, np.int64), low, high, bits, cells, keys)
    return keys


def bucket_order(keys: np.ndarray, count: int) -> tuple[Ints, Ints]:
    """Sort keys under `count`, stably. Return the order, and where each key's share begins."""
    order, bounds = np.empty(len(keys), np.int64), np.zeros(count + 2, np.int64)
    _deal(keys.astype(np.int32, copy=False), bounds, order)
    return order, bounds[:-1]


@kernel
def _deal(keys: Indices, bounds: Ints, order: Ints) -> None:
    for i in range(len(keys)):
        bounds[np.uint64(keys[i] + 2)] += 1
    for key in range(2, len(bounds)):
        bounds[key] += bounds[key - 1]
    for i in range(len(keys)):
        bucket = np.uint64(keys[i] + 1)
        order[np.uint64(bounds[bucket])] = i
        bounds[bucket] += 1


@by_reference
class Sorter(NamedTuple):
    low: Floats
    high: Floats
    cells: Indices
    counts: Ints
    keys: Indices
    spare: Ints
    waiting: Ints  # the bounds of the runs that are still to be sorted


@constructor
def new_sorter(d: int, n: int) -> Sorter:
    cells, counts = np.empty((MOST_AXES, BATCH), np.int32), np.empty(2 << DIGIT, np.int64)
    keys, spare = np.empty(n, np.int32), np.empty(n, np.int64)
    waiting = np.empty(2 * (n // CLUSTER + 1), np.int64)
    return Sorter(np.empty(d), np.empty(d), cells, counts, keys, spare, waiting)


@Parallel
@allocating
def _sort_parts(
    lane: int,
    lanes: int,
    points: Floats,
    stretch: Floats,
    begins: Ints,
    ends: Ints,
    rows: Ints,
    ticket: Ints,
) -> None:
    longest = 0
    for part in range(len(begins)):
        longest = max(longest, ends[part] - begins[part])
    work = new_sorter(len(stretch), longest)
    while True:
        part = take_ticket(ticket, 0)
        if part >= len(begins):
            return
        sort_rows(points, stretch, rows[begins[part] : ends[part]], work)


@inline
def sort_rows(points: Floats, stretch: Floats, rows: Ints, work: Sorter) -> None:
    """Put `rows` in order along a curve."""
    work.waiting[0], work.waiting[1], top = 0, len(rows), int64(2)
    while top:
        top = _sort_run(points, stretch, rows, top - 2, work)


@routine
def _sort_run(points: Floats, stretch: Floats, rows: Ints, top: int, work: Sorter) -> int:
    """Sort the run at the top of the stack, push its clusters, and return the new top."""
    begin, end = work.waiting[top], work.waiting[top + 1]
    run, count = rows[begin:end], end - begin
    if count <= TILE:
        return top
    axes, wanted = min(len(stretch), MOST_AXES), 1
    while 1 << wanted < count and wanted < 2 * DIGIT:
        wanted += 1
    bits = min((wanted + axes) // axes, 2 * DIGIT // axes) * axes
    _enclose(points, run, stretch, work.low, work.high)
    _find_keys(points, run, work.low, work.high, bits, work.cells, work.keys[:count])
    _radix_sort(run, (bits + 1) // 2, work)
    first = 0
    for i in range(1, count + 1):
        if i == count or work.keys[i] != work.keys[first]:
            if CLUSTER < i - first < count:
                work.waiting[top], work.waiting[top + 1] = begin + first, begin + i
                top += 2
            first = i
    return top


@kernel
def _enclose(points: Floats, rows: Ints, stretch: Floats, low: Floats, high: Floats) -> None:
    """Find a box around ``points[rows]`` that is a cube once it is stretched."""
    d, side = len(low), 0.0
    for axis in range(min(d, MOST_AXES)):
        least, most = np.inf, -np.inf
        for i in range(len(rows)):
            prefetch(points, item(rows, min(i + 4 * TILE, len(rows) - 1)) * d + axis)
            value = item(points, rows[i] * d + axis)
            least, most = min(least, value), max(most, value)
        low[axis], side = least, max(side, (most - least) * stretch[axis])
    for axis in range(min(d, MOST_AXES)):
        high[axis] = low[axis] + side / stretch[axis]


@kernel
def _find_keys(
    points: Floats, rows: Ints, low: Floats, high: Floats, bits: int, cells: Indices, keys: Indices
) -> None:
    """Find the keys of ``points[rows]``; or, with no rows, those of all the points."""
    d = min(len(low), MOST_AXES)
    top = float((1 << bits // d) - 1)
    for begin in range(0, len(keys), BATCH):
        found = keys[begin : begin + BATCH]
        for axis in range(d):
            scale = top / (high[axis] - low[axis]) if high[axis] > low[axis] else 0.0
            line, least = cells[axis], low[axis]
            for i in range(len(found)):
                row = item(rows, begin + i) if len(rows) else begin + i
                place = (item(points, row * len(low) + axis) - least) * scale
                line[i] = np.int32(min(place, top) if place > 0.0 else 0.0)
        _hilbert_keys(cells[:d], bits // d, found)


@inline
def _hilbert_keys(cells: Indices, bits: int, keys: Indices) -> None:
    """Find each cell's place on the curve, after Skilling, "Programming the Hilbert curve"."""
    d, count = len(cells), len(keys)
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
def _radix_sort(rows: Ints, digit: int, work: Sorter) -> None:
    """Sort the rows and their keys, which have two digits, stably."""
    keys, spare, mask = work.keys, work.spare, (1 << digit) - 1
    minor, major = work.counts[: 1 << digit], work.counts[1 << digit : 2 << digit]
    for value in range(1 << digit):
        minor[value] = major[value] = 0
    for i in range(len(rows)):
        minor[np.uint64(keys[i] & mask)] += 1
        major[np.uint64(keys[i] >> digit)] += 1
    below = under = 0
    for value in range(1 << digit):
        minor[value], below = below, below + minor[value]
        major[value], under = under, under + major[value]
    for i in range(len(rows)):
        low = np.uint64(keys[i] & mask)
        spare[np.uint64(minor[low])] = rows[i] << 2 * DIGIT | keys[i]
        minor[low] += 1
    for i in range(len(rows)):
        key = spare[i] & (1 << 2 * DIGIT) - 1
        place = np.uint64(major[np.uint64(key >> digit)])
        rows[place], keys[place] = spare[i] >> 2 * DIGIT, key
        major[np.uint64(key >> digit)] += 1
