"""Box coordinates, and the single passes over a table of points that set them up."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.types import TOLERANCE, Bits, Floats, Ints
from fastdme.kernels._runtime.jit import int64, kernel
from fastdme.kernels._runtime.simd import (
    TILE,
    higher,
    item,
    load,
    lower,
    prefetch,
    registers,
    store,
)

#: The points that a pass takes at a time, axis by axis, so that they stay in the cache.
STRETCH = 64 * TILE


class Box(NamedTuple):
    """The map from the user's units to box coordinates: ``(x - center) / unit``."""

    center: Floats  # (d,)
    unit: Floats  # (d,) powers of two, so that dividing by them is exact


def gather(box: Box, points: Floats, rows: Ints) -> Floats:
    """Return ``points[rows]`` in box coordinates."""
    boxed = np.empty((len(rows), len(box.unit)))
    _gather(box, points, rows, boxed)
    return boxed


@kernel
def _gather(box: Box, points: Floats, rows: Ints, out: Floats) -> None:
    d = points.shape[1]
    for i in range(len(rows)):
        prefetch(points, item(rows, min(i + 4 * TILE, len(rows) - 1)) * d)
        for axis in range(d):
            out[i, axis] = (item(points, rows[i] * d + axis) - box.center[axis]) / box.unit[axis]


@kernel
def widen(points: Floats, low: Floats, high: Floats) -> None:
    """Move `low` and `high` outward until they enclose the points."""
    d, ends = len(low), registers()
    for first in range(0, len(points), STRETCH):
        part = points[first : first + STRETCH]
        tiles = len(part) // TILE
        for line in range(d if tiles else 0):  # every d-th vector has the same axes in its lanes
            least = most = load(part, line * TILE)
            for tile in range(tiles):
                values = load(part, (tile * d + line) * TILE)
                least, most = lower(values, least), higher(values, most)
            store(ends, 0, least)
            store(ends, TILE, most)
            for lane in range(TILE):
                axis = (line * TILE + lane) % d
                low[axis], high[axis] = (
                    min(low[axis], ends[lane]),
                    max(high[axis], ends[TILE + lane]),
                )
    for row in range(len(points) // TILE * TILE, len(points)):
        for axis in range(d):
            low[axis] = min(low[axis], points[row, axis])
            high[axis] = max(high[axis], points[row, axis])


@kernel
def cell_keys(
    box: Box, points: Floats, labels: Ints, multipliers: Bits, shifts: tuple[int, int], keys: Bits
) -> None:
    """Pack each point's label, a hash of its *cell* and its row, from the top of 63 bits down.

    A cell is box coordinates in whole multiples of the tolerance. The `shifts` are those of the
    label and the hash.
    """
    d, label_shift, hash_shift = len(multipliers), np.uint64(shifts[0]), np.uint64(shifts[1])
    for first in range(0, len(points), STRETCH):
        part, sums = points[first : first + STRETCH], keys[first : first + STRETCH]
        for i in range(len(sums)):
            sums[i] = 0
        for axis in range(d):
            center, scale = box.center[axis], 1.0 / box.unit[axis] / TOLERANCE
            for i in range(len(sums)):  # unsigned, since they wrap around
                cell = int64(np.rint((item(part, i * d + axis) - center) * scale))
                sums[i] += np.uint64(cell) * multipliers[axis]
        for i in range(len(sums)):
            hashed = sums[i] >> np.uint64(64 - shifts[0] + shifts[1]) << hash_shift
            sums[i] = (
                np.uint64(item(labels, first + i)) << label_shift | hashed | np.uint64(first + i)
            )


@kernel
def read_keys(keys: Ints, shifts: tuple[int, int], rows: Ints, starts: Ints) -> bool:
    """Move the rows out of sorted `cell_keys`, and note in `starts`, all zero, where each label's
    begin. Return whether any two are then equal."""
    last, equal = -1, False
    for i in range(len(keys)):
        key = keys[i]
        starts[np.uint64((key >> shifts[0]) + 1)] = i + 1
        rows[i], key = key & (1 << shifts[1]) - 1, key >> shifts[1]
        keys[i], last, equal = key, key, equal | (key == last)
    for label in range(1, len(starts)):
        starts[label] = max(starts[label], starts[label - 1])
    return equal
