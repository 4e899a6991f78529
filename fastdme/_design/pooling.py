"""Packs each block's distinct points, and maps between them and the donors."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme.kernels._core.box import Box, gather, hash_cells
from fastdme.kernels._core.types import TOLERANCE, Bits, Blocks, Metric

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


def pool(donors: Floats, labels: Ints, box: Box, metric: Metric) -> tuple[Blocks, Pooling]:
    """Pack donors in box coordinates. Those of one block that round to the same multiple of the
    tolerance are one point. The packed order depends on positions, never on row order."""
    hashes = np.empty(len(donors), np.uint64)
    hash_cells(box, donors, _multipliers(donors.shape[1]), hashes)
    # One sort of 63-bit keys does it all: the block, then a hash of the cell, then the row.
    row_bits, label_bits = len(donors).bit_length(), int(labels.max()).bit_length()
    hashes >>= np.uint64(1 + label_bits + row_bits)
    keys = (labels << (63 - label_bits)) | (hashes.view(np.int64) << row_bits)
    keys |= np.arange(len(keys))
    keys.sort(kind="stable")  # a merge sort, which gains from donors that come block by block
    rows, keys = keys & ((1 << row_bits) - 1), keys >> row_bits
    bounds, counts = np.arange(len(rows) + 1), np.bincount(labels)
    if (keys[1:] == keys[:-1]).any():
        repeats = _repeats(donors, box, keys, rows)
        bounds = np.delete(bounds, repeats)
        counts -= np.bincount(labels[rows[repeats]], minlength=len(counts))
    packed, starts = gather(box, donors, rows[bounds[:-1]]), np.concatenate([[0], counts.cumsum()])
    return Blocks(metric, packed, np.ascontiguousarray(packed.T), starts), Pooling(rows, bounds)


def _repeats(donors: Floats, box: Box, keys: Ints, rows: Ints) -> Ints:
    """Put the rows of equal keys in a fixed order, which also parts any unequal cells. Return the
    places in `rows` whose block and cell are those of the place before."""
    equal = np.flatnonzero(keys[1:] == keys[:-1])
    tied = np.union1d(equal, equal + 1)
    points = gather(box, donors, rows[tied])
    cells = np.column_stack([np.rint(points / TOLERANCE).astype(np.int64), keys[tied]])
    order = np.lexsort((rows[tied], *points.T, *cells.T))
    rows[tied], cells = rows[tied][order], cells[order]
    return tied[1:][(cells[1:] == cells[:-1]).all(axis=1)]


def _multipliers(d: int) -> Bits:
    """Return odd, unrelated 64-bit numbers."""
    return np.full(d, 0x5851F42D4C957F2D, np.uint64).cumprod(dtype=np.uint64)
