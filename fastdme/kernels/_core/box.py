"""Box coordinates, and the single passes over a table of points that set them up."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.types import TOLERANCE, Bits, Floats, Ints
from fastdme.kernels._runtime.jit import int64, kernel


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
    for i in range(len(rows)):
        for axis in range(points.shape[1]):
            out[i, axis] = (points[rows[i], axis] - box.center[axis]) / box.unit[axis]


@kernel
def widen(points: Floats, low: Floats, high: Floats) -> None:
    """Move `low` and `high` outward until they enclose the points."""
    for row in range(len(points)):
        for axis in range(len(low)):
            low[axis] = min(low[axis], points[row, axis])
            high[axis] = max(high[axis], points[row, axis])


@kernel
def hash_cells(box: Box, points: Floats, multipliers: Bits, hashes: Bits) -> None:
    """Hash each point's *cell*: its box coordinates, in whole multiples of the tolerance."""
    for row in range(len(points)):
        total = np.uint64(0)  # unsigned, since it wraps around
        for axis in range(len(multipliers)):
            boxed = (points[row, axis] - box.center[axis]) / box.unit[axis]
            total += np.uint64(int64(np.rint(boxed / TOLERANCE))) * multipliers[axis]
        hashes[row] = total
