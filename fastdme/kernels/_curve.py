"""Box coordinates, and an order of points that keeps neighbours together."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._jit import allocating, kernel
from fastdme.kernels._types import Floats, Ints

#: The points whose keys are made together, in vectorised loops.
BATCH = 256


class Box(NamedTuple):
    """The map from the user's units to box coordinates: ``(x - center) / unit``."""

    center: Floats  # (d,)
    unit: Floats  # (d,) powers of two, so that dividing by them is exact


@kernel
def gather(box: Box, points: Floats, rows: Ints, out: Floats) -> None:
    """Put ``points[rows]`` into `out`, in box coordinates."""
    for i in range(len(rows)):
        for axis in range(points.shape[1]):
            out[i, axis] = (points[rows[i], axis] - box.center[axis]) / box.unit[axis]


@allocating
def hilbert_keys(points: Floats, low: Floats, size: Floats, bits: int, keys: Ints) -> None:
    """Append each point's position along a Hilbert curve to the bits of its key.

    The curve fills the box from `low` to ``low + size``, over the first ``len(low)`` axes, with
    `bits` bits an axis. It follows Skilling, "Programming the Hilbert curve" (2004).
    """
    d = len(low)
    cells = np.empty((d, BATCH), np.int64)
    top = float((1 << bits) - 1)
    for begin in range(0, len(points), BATCH):
        part = keys[begin : begin + BATCH]
        for axis in range(d):
            scale = top / size[axis]
            for i in range(len(part)):
                cell = (points[begin + i, axis] - low[axis]) * scale
                cells[axis, i] = np.int64(min(max(cell, 0.0), top))
        for level in range(bits - 1, -1, -1):
            lead, below = cells[0], (1 << level) - 1
            for i in range(len(part)):
                bit = (lead[i] >> level) & 1
                lead[i] ^= below & -bit
                part[i] = (part[i] << 1) | (bit ^ (part[i] & 1))
            for axis in range(1, d):
                cell_row = cells[axis]
                for i in range(len(part)):
                    # A set bit reflects the finer levels; a clear one swaps two of their axes.
                    bit = (cell_row[i] >> level) & 1
                    swap = (lead[i] ^ cell_row[i]) & below & (bit - 1)
                    lead[i] ^= swap | (below & -bit)
                    cell_row[i] ^= swap
                    part[i] = (part[i] << 1) | (bit ^ (part[i] & 1))
