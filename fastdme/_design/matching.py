"""Streams targets through the kernels, in batches of bounded memory and time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme._design import costs
from fastdme._design.geometry import Geometry
from fastdme._frozen import Frozen
from fastdme.kernels._core.curve import curve_order
from fastdme.kernels._core.types import OK, OUTSIDE, Flags, Mesh
from fastdme.kernels._match.pairs import Pairs, match_pairs
from fastdme.kernels._match.sweep import TOO_NEAR, sweep
from fastdme.kernels._match.totals import GroupWeights, Totals, add_group_squares, add_pairs

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# What one thread does between two chances for Ctrl-C: weights kept, seconds of pivoting, and
# pairs swept.
BATCH_WEIGHTS, BATCH_SECONDS, BATCH_SWEPT = 2**19, 0.2, 2**24
#: The most targets that are searched one from another, in one task.
LONGEST_RUN = 256
#: The fast path cuts the targets into so many chunks, for any number of threads, as long as a chunk
#: repays the first walk into each block and stays in the cache.
CHUNKS, CHUNK_RANGE = 4, (256, 4096)
#: The most outcome columns on the fast path, which keeps d + 1 numbers a simplex for each.
SWEPT_COLUMNS = 8


@dataclass(frozen=True, eq=False)
class Match(Frozen):
    """The matches of M targets, from `Design.match`.

    Attributes
    ----------
    covered : (M,) bool
        Whether the target has a match. With ``outside="project"`` every target has.
    n_blocks : (M,) int
        The blocks whose hull holds the target.
    loss : (M,) float
        The mean over blocks of the weighted squared distance to the donors, in scaled units.
    prediction : (M,) or (M, R) float, or None without outcomes
    distance : (M,) float
        The mean over blocks of the scaled distance to the hull: 0 unless projected.

    The last three are NaN where the target is not covered.
    """

    covered: Flags
    n_blocks: Ints
    loss: Floats
    prediction: Floats | None
    distance: Floats


@dataclass(frozen=True, eq=False)
class Request:
    """The checked arguments of a call."""

    geometry: Geometry
    targets: Floats  # in the user's units
    min_blocks: int
    project: bool
    threads: int

    @cached_property
    def mesh(self) -> Mesh:
        return self.geometry.mesh_for(len(self.targets), self.threads)

    def order(self) -> Ints:
        return curve_order(self.targets, *self.geometry.extent, self.threads)

    def factors(self, n_blocks: Ints, uncovered: float = 0.0) -> Floats:
        """Return what turns each target's sums over blocks into means."""
        counts = np.arange(len(self.geometry.sizes) + 1)
        if self.project:
            counts[:] = self.min_blocks
        return np.where(counts >= self.min_blocks, 1 / counts.clip(1), uncovered).take(n_blocks)


class Sums:
    """Each target's sums over blocks."""

    def __init__(self, request: Request, outcomes: Floats | None) -> None:
        pooling, count = request.geometry.pooling, len(request.targets)
        self.request, self.shape = request, None if outcomes is None else outcomes.shape[1:]
        columns = np.empty((len(pooling.rows), 0)) if outcomes is None else outcomes
        self.outcomes = pooling.average(columns.reshape(len(columns), -1))
        self.totals = self.new_totals(count)
        self.distance = np.zeros(count if request.project else 1)

    def new_totals(self, count: int) -> Totals:
        columns = self.outcomes.shape[1]
        return Totals(np.zeros(count, np.int64), np.zeros(count), np.zeros((count, columns)))

    def store(self, rows: Ints, totals: Totals) -> None:
        for whole, part in zip(self.totals, totals, strict=True):
            whole[rows] = part

    def store_pairs(self, rows: Ints, pairs: Pairs) -> None:
        totals = self.new_totals(len(rows))
        add_pairs(self.request.threads, pairs, self.outcomes, totals)
        self.store(rows, totals)
        if self.request.project:
            self.distance[rows] = pairs.distance.cumsum(axis=0)[-1]  # in block order, for any width

    def result(self) -> Match:
        n_blocks, loss, prediction = self.totals
        factors = self.request.factors(n_blocks, uncovered=np.nan)
        covered = factors > 0
        loss *= factors
        prediction *= factors[:, None]
        shaped = None if self.shape is None else prediction.reshape(len(loss), *self.shape)
        factors *= self.distance
        return Match(covered, n_blocks, loss, shaped, factors)


def stream_pairs(request: Request, rows: Ints) -> Iterator[tuple[Ints, Pairs]]:
    """Yield batches of `rows`, with their matches in every block."""
    if not len(rows):
        return
    geometry, mesh = request.geometry, request.mesh
    count, corners = len(geometry.sizes), geometry.d + 1
    pivoted = geometry.sizes if request.project else geometry.sizes[np.diff(mesh.starts) == 0]
    seconds = costs.pivot_seconds(pivoted, geometry.d, 1) + 1e-12
    most = max(int(min(BATCH_WEIGHTS / (count * corners), BATCH_SECONDS / seconds)), 1)
    # Runs fix the warm starts and so the last bits: they must not depend on the threads.
    length = min(most, LONGEST_RUN, max(len(rows) * count // 64, 1))
    size = most // length * length * request.threads
    for begin in range(0, len(rows), size):
        batch = rows[begin : begin + size]
        shape = count, len(batch)
        pairs = Pairs(
            np.empty(shape, np.int32),
            np.empty(shape),
            np.empty(shape),
            np.empty((*shape, corners), np.int32),
            np.empty((*shape, corners)),
        )
        points = geometry.to_box(request.targets, batch)
        arguments = geometry.blocks, mesh, points, length, request.project, pairs
        match_pairs(request.threads, *arguments)
        _check(pairs, batch)
        yield batch, pairs


def _check(pairs: Pairs, rows: Ints) -> None:
    if pairs.status.min() < OUTSIDE:
        block, target = np.argwhere(pairs.status < OUTSIDE)[0]
        raise ValueError(
            f"target {rows[target]} cannot be matched reliably in block {block}, whose donors are "
            "flat to about 12 digits but not exactly; drop a covariate that the others determine"
        )


def match(request: Request, outcomes: Floats | None) -> Match:
    sums = Sums(request, outcomes)
    rows = request.order()
    if _sweep_pays(request, sums.outcomes.shape[1]):
        rows = _sweep(request, rows, sums)
    for batch, pairs in stream_pairs(request, rows):
        sums.store_pairs(batch, pairs)
    return sums.result()


def _sweep_pays(request: Request, columns: int) -> bool:
    """Tell whether the fast path applies, and has enough pairs to repay its chart."""
    mesh, pairs = request.mesh, len(request.targets) * len(request.geometry.sizes)
    if request.project or columns > SWEPT_COLUMNS or pairs <= len(mesh.simplices):
        return False
    return bool(np.diff(mesh.starts).all() and (mesh.simplices[mesh.starts[:-1], -1] >= 0).all())


def _sweep(request: Request, rows: Ints, sums: Sums) -> Ints:
    """Match on the fast path, and return the rows that were too near a face for it."""
    geometry, threads = request.geometry, request.threads
    chart = geometry.chart(sums.outcomes, threads)
    chunk = min(max(len(rows) // CHUNKS + 1, CHUNK_RANGE[0]), CHUNK_RANGE[1])
    size = max(BATCH_SWEPT // (len(geometry.sizes) + 8) // chunk, 1) * chunk * threads
    for begin in range(0, len(rows), size):
        batch = rows[begin : begin + size]
        sweep(threads, chart, geometry.box, request.targets, batch, chunk, sums.totals)
    near = sums.totals.blocks == TOO_NEAR
    return rows[near[rows]] if near.any() else rows[:0]


def match_groups(request: Request, groups: Ints, outcomes: Floats | None) -> tuple[Match, Floats]:
    """Match, and return each group's sum of squared mean weights too; NaN if none is covered."""
    sums, copies = Sums(request, outcomes), request.geometry.pooling.copies
    rows = request.order()
    count = int(groups.max(initial=-1)) + 1
    # Each group's targets are brought together, where the curve first meets the group.
    met = np.full(count, len(rows))
    np.minimum.at(met, groups[rows], np.arange(len(rows)))
    rows = rows[np.argsort(met[groups[rows]], kind="stable")]
    ahead = np.append(groups[rows], -1)
    squares = np.zeros(count)
    open_group = GroupWeights(
        np.zeros(len(copies)), np.zeros(len(copies) + 1, np.int64), copies.astype(float)
    )
    for batch, pairs in stream_pairs(request, rows):
        sums.store_pairs(batch, pairs)
        factors = request.factors(sums.totals.blocks[batch])
        add_group_squares(pairs, factors, ahead, open_group, squares)
        ahead = ahead[len(batch) :]
    found = sums.result()
    members = np.bincount(groups, found.covered, count)
    return found, squares / np.where(members > 0, members, np.nan) ** 2


def weights(request: Request) -> "csr_array":
    from scipy.sparse import csr_array, vstack

    geometry = request.geometry
    rows, shares = request.order(), geometry.pooling.shares()
    parts = [csr_array((0, shares.shape[1]))]
    for batch, pairs in stream_pairs(request, rows):
        factors = request.factors((pairs.status == OK).sum(axis=0))
        values = (pairs.weights * factors[:, None]).transpose(1, 0, 2).reshape(len(batch), -1)
        kept = values > 0
        columns = pairs.vertices.transpose(1, 0, 2).reshape(len(batch), -1)[kept]
        bounds = np.concatenate([[0], kept.sum(axis=1).cumsum()])
        on_points = csr_array((values[kept], columns, bounds), (len(batch), shares.shape[0]))
        parts.append(on_points @ shares)
    matrix = csr_array(vstack(parts, format="csr"))[np.argsort(rows)]
    matrix.sort_indices()
    return matrix


def by_block(request: Request, field: str) -> Floats:
    """Return one field of the pairs with shape (M, K); NaN where a block has no match."""
    table = np.empty((len(request.targets), len(request.geometry.sizes)))
    for batch, pairs in stream_pairs(request, request.order()):
        matched = (pairs.status == OK) | request.project
        table[batch] = np.where(matched, getattr(pairs, field), np.nan).T
    return table
