"""Packs each block's distinct points, and maps between them and the donors."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme.kernels._types import TOLERANCE, Blocks, Metric

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Pooling(NamedTuple):
    """Donors ``rows[bounds[p]:bounds[p + 1]]`` share packed point p."""

    rows: Ints  # (N,)
    bounds: Ints  # (P + 1,)

    @property
    def copies(self) -> Ints:
        return np.diff(self.bounds)

    def average(self, outcomes: Floats) -> Floats:
        """Return the mean of each point's donors' outcomes, which have shape (N, R)."""
        ordered = outcomes.take(self.rows, axis=0)
        if len(self.bounds) > len(self.rows):
            return ordered
        return np.add.reduceat(ordered, self.bounds[:-1]) / self.copies[:, None]

    def shares(self) -> "csr_array":
        """Return the (P, N) matrix that splits a point's weight evenly among its donors."""
        from scipy.sparse import csr_array

        return csr_array((np.repeat(1 / self.copies, self.copies), self.rows, self.bounds))


def pool(points: Floats, labels: Ints, metric: Metric) -> tuple[Blocks, Pooling]:
    """Pack donors, given in box coordinates. Those of one block that round to the same multiple
    of the tolerance are one point. The packed order depends on positions, never on row order."""
    cells = np.rint(points * (1 / TOLERANCE)).astype(np.int64)
    # One sort of 63-bit keys does it all: the block, then a hash of the cell, then the row.
    row_bits, label_bits = len(points).bit_length(), int(labels.max()).bit_length()
    hashes = (cells @ _multipliers(points.shape[1])).view(np.uint64) >> (1 + label_bits + row_bits)
    keys = (labels << (63 - label_bits)) | (hashes.view(np.int64) << row_bits)
    keys |= np.arange(len(keys))
    keys.sort()
    rows, keys = keys & ((1 << row_bits) - 1), keys >> row_bits
    repeats = np.flatnonzero(keys[1:] == keys[:-1]) + 1
    if len(repeats):
        # Equal hashes are put in a fixed order, which also parts any unequal cells.
        tied = np.union1d(repeats - 1, repeats)
        by = (rows[tied], *points[rows[tied]].T, *cells[rows[tied]].T, keys[tied])
        rows[tied] = rows[tied][np.lexsort(by)]
        repeats = repeats[(cells[rows[repeats]] == cells[rows[repeats - 1]]).all(axis=1)]
    bounds = np.delete(np.arange(len(rows) + 1), repeats)
    packed = points.take(rows[bounds[:-1]], axis=0)
    starts = np.concatenate([[0], np.bincount(labels[rows[bounds[:-1]]]).cumsum()])
    return Blocks(metric, packed, np.ascontiguousarray(packed.T), starts), Pooling(rows, bounds)


def _multipliers(d: int) -> Ints:
    """Return odd, unrelated 64-bit numbers."""
    return np.cumprod(np.full(d, 0x5851F42D4C957F2D, np.int64))
