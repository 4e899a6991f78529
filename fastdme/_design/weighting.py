"""The weights that targets, and groups of them, put on the donors."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastdme._checks import Floats, Ints
from fastdme._design.matching import Collector, Match, match
from fastdme._design.schedule import Request, Runs, Split, lay_out, run_batches, split
from fastdme.kernels._core.curve import bucket_order
from fastdme.kernels._match.sweep import EMPTY, Batch
from fastdme.kernels._match.totals import Rows, merge, move_rows, row_squares
from fastdme.kernels._runtime.simd import TILE

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Groups(NamedTuple):
    """Each target's group, from 0, and how much it counts there."""

    numbers: Ints
    shares: Floats
    total: int

    @classmethod
    def of(cls, groups: ArrayLike, shares: Floats | None = None) -> "Groups":
        numbers = np.asarray(groups, np.int64)
        shares = np.ones(len(numbers)) if shares is None else np.asarray(shares, float)
        return cls(numbers, shares, int(numbers.max(initial=-1)) + 1)

    @property
    def alone(self) -> bool:
        return self.total >= len(self.numbers) and np.bincount(self.numbers).max(initial=0) <= 1

    def sums(self, values: np.ndarray) -> Floats:
        """Add up each group's values, times their shares."""
        return np.bincount(self.numbers, self.shares * values, self.total).astype(float)


class _Pooler:
    """Sums weights by group, on the leaders of tied donors.

    Most of a large group's weights are pooled as they are found, before it is known how many blocks
    hold each target. So that must be `expected`, and `wrong` tells where it turned out otherwise.
    """

    def __init__(self, request: Request, groups: Groups, outcomes: Floats | None = None) -> None:
        self.request, self.groups, self.collector = request, groups, Collector(request, outcomes)
        self.factors = request.factors(uncovered=0.0)
        rows, slots = _grouped_order(request, groups), (request.geometry.d + 1) * TILE
        hoped = len(rows) * (request.geometry.d + 1) / (2 * groups.total + 1)
        hoped = max(hoped / (request.geometry.sizes.max() + slots), 1.0)
        while True:  # until the batches' runs are as narrow as was hoped
            self.cut = split(request, len(rows), self.collector.columns, "weights", hoped)
            self.lanes = lay_out(rows, self.cut, EMPTY)
            last = np.maximum.accumulate(np.arange(len(self.lanes)) * (self.lanes != EMPTY))
            self.owners = groups.numbers[self.lanes[last]]
            self.runs = _find_runs(request, self.owners, self.cut)
            if hoped == 1 or self.runs.fit(self.cut, len(request.geometry.sizes)):
                break
            hoped = max(hoped / 2, 1.0)

    def expect(self, n_blocks: Ints | int) -> None:
        factors = self.groups.shares * self.factors[n_blocks]
        self.runs.factors[:] = np.where(self.lanes != EMPTY, factors[self.lanes], 0.0)

    def _true_factors(self, lanes: Ints) -> Floats:
        rows = np.where(lanes != EMPTY, lanes, lanes[0])
        factors = self.factors[self.collector.means.n_blocks[rows]]
        return self.groups.shares[rows] * factors * (lanes != EMPTY)

    def wrong(self) -> Ints:
        """Return the groups whose sums are of no use."""
        differ = self._true_factors(self.lanes) != self.runs.factors
        return np.unique(self.owners[differ & self.runs.pooled.repeat(TILE)])

    def rows(self) -> Iterator[tuple[Ints, Rows]]:
        """Yield batches of groups, with a row of sums for each."""
        done, unfinished, outcomes = 0, None, self.collector.outcomes
        for batch in run_batches(self.request, self.lanes, self.cut, outcomes, runs=self.runs):
            self.collector.add(batch)
            owners, done = self.owners[done : done + len(batch.rows)], done + len(batch.rows)
            numbers, rows = self._merge(batch, owners, unfinished)
            unfinished = None
            if done < len(self.owners) and self.owners[done] == numbers[-1]:
                last = slice(rows.starts[-1], rows.starts[-1] + rows.lengths[-1])
                unfinished = rows.columns[last].copy(), rows.values[last].copy()
                numbers = numbers[:-1]
                rows = rows._replace(starts=rows.starts[:-1], lengths=rows.lengths[:-1])
            if len(numbers):
                yield numbers, rows

    def _merge(
        self, batch: Batch, owners: Ints, unfinished: tuple[np.ndarray, Floats] | None
    ) -> tuple[Ints, Rows]:
        geometry, slots = self.request.geometry, batch.slots
        corners, own = geometry.d + 1, ~slots.pooled.repeat(TILE)
        firsts = slots.starts[:-1].repeat(TILE) + own * (np.arange(len(own)) % TILE * corners)
        widths = np.diff(firsts, append=slots.starts[-1])
        scales = np.where(own, self._true_factors(batch.rows), 1.0).repeat(widths)
        heads = np.flatnonzero(np.diff(owners, prepend=-1))
        bounds = np.append(firsts[heads], slots.starts[-1])
        carried = unfinished or (np.empty(0, np.int32), np.empty(0))
        room = np.minimum(np.diff(bounds) * len(geometry.sizes), len(geometry.blocks.points))
        room[0] += len(carried[1])
        size = int(room.sum())
        rows = Rows(room.cumsum() - room, room, np.empty(size, np.int32), np.empty(size))
        weights = slots.vertices, slots.weights, scales, bounds
        leaders, donors = geometry.sharing.leaders, len(geometry.pooling.rows)
        threads, ticket = min(self.request.threads, len(heads)), np.zeros(1, np.int64)
        merge(threads, *weights, leaders, donors, carried, rows, ticket)
        return owners[heads], rows


def _grouped_order(request: Request, groups: Groups) -> Ints:
    """Bring each group's targets together, where the curve first meets the group."""
    rows = request.order()
    if groups.alone:
        return rows
    met = np.empty(groups.total, np.int64)
    along = groups.numbers[rows]
    met[along[::-1]] = np.arange(len(rows))[::-1]
    return rows[bucket_order(met[along], len(rows))[0]]


def _find_runs(request: Request, owners: Ints, cut: Split) -> Runs:
    """Pool the tiles of one group that follow each other in a chunk, where that saves slots."""
    geometry = request.geometry
    runs = Runs.unpooled(len(owners), geometry.d)
    if not request.walked.all():  # a solve costs too much to risk repeating it
        return runs
    first, last = owners[::TILE], owners[TILE - 1 :: TILE]
    pure, tiles = first == last, np.arange(len(first))
    joined = pure[1:] & pure[:-1] & (first[1:] == first[:-1]) & (tiles[1:] % cut.tiles > 0)
    ends = np.flatnonzero(np.append(~joined, True))
    lengths = np.diff(ends, prepend=-1)
    runs.pooled[:] = np.repeat(lengths > 1, lengths)
    ends, lengths = ends[lengths > 1], lengths[lengths > 1]
    widths = np.minimum(lengths * runs.widths[ends], geometry.sizes.max())
    runs.widths[runs.pooled], runs.widths[ends] = 0, widths
    return runs


def match_groups(request: Request, groups: Groups, outcomes: Floats | None) -> tuple[Match, Floats]:
    """Match, and return each group's sum of squared mean weights too; NaN if it has none."""
    sharing = request.geometry.sharing
    if not len(groups.numbers) or (groups.alone and not sharing.crosses):
        collector, squares = Collector(request, outcomes, True).run(), np.full(groups.total, np.nan)
        squares[groups.numbers] = np.where(groups.shares > 0, collector.means.squares, np.nan)
        return collector.result(), squares
    squares, inverses = np.zeros(groups.total), np.empty(len(sharing.classes.rows))
    inverses[sharing.leaders] = 1 / sharing.copies

    def add_up(pooler: _Pooler, n_blocks: Ints | int) -> None:
        pooler.expect(n_blocks)
        for numbers, rows in pooler.rows():
            row_squares(rows, inverses, numbers, squares)

    pooler = _Pooler(request, groups, outcomes)
    add_up(pooler, len(request.geometry.sizes))
    found = pooler.collector.result()
    again = np.flatnonzero(np.isin(groups.numbers, pooler.wrong(), kind="table") & found.covered)
    if len(again):
        part = replace(request, targets=request.targets[again])
        subset = Groups(groups.numbers[again], groups.shares[again], groups.total)
        add_up(_Pooler(part, subset), found.n_blocks[again])
    masses = groups.sums(found.covered)
    return found, squares / np.where(masses > 0, masses, np.nan) ** 2


def group_weights(
    request: Request, groups: Groups, n_blocks: Ints | None
) -> Iterator[tuple[Ints, "csr_array"]]:
    """Yield batches of the groups that have weights, with a row of mean weights for each."""
    if not len(groups.numbers):
        return
    pooler = _Pooler(request, groups)
    if pooler.runs.pooled.any():
        pooler.expect(match(request, None).n_blocks if n_blocks is None else n_blocks)
    for numbers, rows in pooler.rows():
        kept = rows.lengths > 0
        if kept.any():
            rows = rows._replace(starts=rows.starts[kept], lengths=rows.lengths[kept])
            matrix = _matrix(request, [(np.arange(kept.sum()), rows)], int(kept.sum()))
            matrix.data /= matrix.sum(axis=1).repeat(np.diff(matrix.indptr))
            yield numbers[kept], matrix


def weights(request: Request) -> "csr_array":
    """Return the (M, N) mean weights of the targets."""
    count = len(request.targets)
    parts = list(_Pooler(request, Groups.of(np.arange(count))).rows()) if count else []
    return _matrix(request, parts, count)


def _matrix(request: Request, parts: list[tuple[Ints, Rows]], count: int) -> "csr_array":
    """Put numbered rows in order, emptying `parts`, and share each leader's weight out."""
    from scipy.sparse import csr_array

    sharing, bounds = request.geometry.sharing, np.zeros(count + 1, np.int64)
    for numbers, rows in parts:
        bounds[numbers + 1] = rows.lengths
    bounds = bounds.cumsum()
    columns, values = np.empty(bounds[-1], np.int32), np.empty(bounds[-1])
    while parts:
        numbers, rows = parts.pop()
        move_rows(request.threads, rows, bounds[numbers], columns, values)
    narrow = bounds.astype(np.int32) if bounds[-1] < 2**31 else bounds
    matrix = csr_array((values, columns, narrow), (count, len(sharing.classes.rows)))
    if sharing.tied:
        matrix = matrix @ sharing.shares
        matrix.sort_indices()
    return matrix
