"""Packs each block's distinct points, and maps between them and the donors."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme.kernels._core.box import Box, cell_keys, gather, read_keys
from fastdme.kernels._core.types import TOLERANCE, Bits, Indices

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Pooling(NamedTuple):
    """Donors ``rows[bounds[p]:bounds[p + 1]]`` share packed point p."""

    rows: Ints  # (N,)
    bounds: Ints  # (P + 1,)

    @property
    def copies(self) -> Ints:
        return np.diff(self.bounds)

    @property
    def firsts(self) -> Ints:
        """Each point's first donor."""
        return self.rows if len(self.bounds) > len(self.rows) else self.rows[self.bounds[:-1]]

    def average(self, outcomes: Floats) -> Floats:
        """Return the mean of each point's donors' outcomes, which have shape (N, R)."""
        ordered = outcomes.take(self.rows, axis=0)
        if len(self.bounds) > len(self.rows):
            return ordered
        return np.add.reduceat(ordered, self.bounds[:-1]) / self.copies[:, None]


class Sharing:
    """Which donors share the weight of each packed point: those of its block that lie on it, or
    those of all blocks. They are a *class*, and one of them, its *leader*, stands for it."""

    def __init__(self, pooling: Pooling, classes: Pooling | None = None) -> None:
        self.classes, self.crosses = pooling, False
        self.of_point: Ints | slice = slice(None)
        if classes is not None and len(classes.bounds) < len(pooling.bounds):
            of_donor = np.empty_like(classes.rows)
            of_donor[classes.rows] = np.repeat(np.arange(len(classes.copies)), classes.copies)
            self.classes, self.crosses = classes, True
            self.of_point = of_donor[pooling.firsts]

    @property
    def tied(self) -> bool:
        return len(self.classes.bounds) <= len(self.classes.rows)

    @property
    def copies(self) -> Ints:
        """The size of each point's class."""
        return self.classes.copies[self.of_point]

    @cached_property
    def leaders(self) -> Indices:
        """The leader of each point's class."""
        return self.classes.firsts[self.of_point].astype(np.int32)

    def average(self, outcomes: Floats) -> Floats:
        """Return the mean outcomes of each point's class."""
        return self.classes.average(outcomes)[self.of_point]

    @cached_property
    def shares(self) -> "csr_array":
        """The (N, N) matrix that splits each leader's weight evenly among its class."""
        from scipy.sparse import csr_array

        (rows, bounds), copies = self.classes, self.classes.copies
        places = np.repeat(rows[bounds[:-1]], copies), rows
        return csr_array((np.repeat(1 / copies, copies), places), (len(rows), len(rows)))

    def by_point(self) -> Pooling:
        """List each point's class in full, so that a donor may be listed in many blocks."""
        if not self.crosses:
            return self.classes
        copies = self.copies
        bounds = np.concatenate([[0], copies.cumsum()])
        shifts = np.repeat(self.classes.bounds[self.of_point] - bounds[:-1], copies)
        return Pooling(self.classes.rows[shifts + np.arange(bounds[-1])], bounds)


def pool(donors: Floats, labels: Ints, box: Box) -> tuple[Pooling, Ints]:
    """Find the donors of one block that round to the same multiple of the tolerance, which are one
    point, and where each block's points start. Their order never depends on that of the rows."""
    # One sort of 63-bit keys does it all: the block, then a hash of the cell, then the row.
    labels, last = np.require(labels, np.int64, ["C", "W"]), int(labels.max())
    keys, rows = np.empty(len(donors), np.int64), np.empty(len(donors), np.int64)
    shifts = 63 - last.bit_length(), len(donors).bit_length()
    cell_keys(box, donors, labels, _multipliers(donors.shape[1]), shifts, keys.view(np.uint64))
    keys.sort()
    bounds, starts = np.arange(len(rows) + 1), np.zeros(last + 2, np.int64)
    if read_keys(keys, shifts, rows, starts):
        repeats = _repeats(donors, box, keys, rows)
        if len(repeats):
            bounds = np.delete(bounds, repeats)
            starts -= repeats.searchsorted(starts)
    return Pooling(rows, bounds), starts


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
