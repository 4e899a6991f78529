"""Each target's match: its means over the blocks, or its pair with each."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme._design.schedule import Request, Runs, lay_out, run_batches, split
from fastdme._frozen import Frozen
from fastdme.kernels._core.types import OK, OUTSIDE, Flags, Indices
from fastdme.kernels._match.sweep import EMPTY, Batch
from fastdme.kernels._match.tally import COUNT, DISTANCE, LOSS
from fastdme.kernels._match.totals import Means, finish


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


class Pairs(NamedTuple):
    """The matches of M targets in K blocks. All but `status` is zero where there is no match."""

    status: Ints  # (K, M) OK; or OUTSIDE, even if projected
    loss: Floats  # (K, M)
    distance: Floats  # (K, M) to the hull, if projected
    vertices: Indices  # (K, M, d + 1)
    weights: Floats  # (K, M, d + 1)


class Collector:
    """Gathers each target's means from the batches."""

    def __init__(self, request: Request, outcomes: Floats | None, squares: bool = False) -> None:
        count, sharing = len(request.targets), request.geometry.sharing
        self.request, self.shape = request, None if outcomes is None else outcomes.shape[1:]
        self.outcomes = None
        if outcomes is not None:
            self.outcomes = sharing.average(outcomes.reshape(len(outcomes), -1))
        self.columns = 0 if self.outcomes is None else self.outcomes.shape[1]
        self.inverses = 1 / sharing.copies if squares else None
        self.factors = request.factors(uncovered=np.nan)
        self.means = Means(
            np.empty(count, np.int64),
            np.empty(count),
            np.empty((count, self.columns)),
            np.empty(count * request.project),
            np.empty(count * squares),
        )

    def add(self, batch: Batch) -> None:
        threads = self.request.threads if batch.sums.size > 2**15 else 1
        finish(threads, batch.sums, batch.rows, self.factors, self.means)

    def run(self) -> "Collector":
        """Match all the targets."""
        request = self.request
        if len(request.targets):
            cut = split(request, len(request.targets), self.columns)
            lanes = lay_out(request.order(), cut, EMPTY)
            for batch in run_batches(request, lanes, cut, self.outcomes, self.inverses):
                self.add(batch)
        return self

    def result(self) -> Match:
        n_blocks, loss, prediction, distance, _ = self.means
        shaped = None if self.shape is None else prediction.reshape(len(loss), *self.shape)
        return Match(loss == loss, n_blocks, loss, shaped, distance if len(distance) else 0 * loss)


def match(request: Request, outcomes: Floats | None) -> Match:
    return Collector(request, outcomes).run().result()


def stream_pairs(request: Request, rows: Ints) -> Iterator[tuple[Ints, Pairs]]:
    """Yield batches of `rows`, with their matches in every block."""
    if not len(rows):
        return
    cut = split(request, len(rows), keep="pairs")
    lanes, d = lay_out(rows, cut, EMPTY), request.geometry.d
    for batch in run_batches(request, lanes, cut, runs=Runs.unpooled(len(lanes), d)):
        kept, shape = np.flatnonzero(batch.rows != EMPTY), (cut.bands, len(batch.rows), d + 1)
        held, loss, distance = (
            batch.sums[:, :, line].reshape(shape[:2]).take(kept, 1)
            for line in (COUNT, LOSS, DISTANCE)
        )
        weights = batch.slots.weights.reshape(shape).take(kept, 1)
        vertices = batch.slots.vertices.reshape(shape).take(kept, 1)
        vertices *= weights > 0
        status = np.where(held > 0, OK, OUTSIDE)
        yield batch.rows[kept], Pairs(status, loss.clip(0), distance, vertices, weights)


def by_block(request: Request, field: str) -> Floats:
    """Return the "loss" or the "distance" with shape (M, K); NaN where a block has no match."""
    table = np.empty((len(request.targets), len(request.geometry.sizes)))
    if not len(table):
        return table
    cut, line = (
        split(request, len(table), keep="pairs"),
        {"loss": LOSS, "distance": DISTANCE}[field],
    )
    for batch in run_batches(request, lay_out(request.order(), cut, EMPTY), cut):
        matched = (batch.sums[:, :, COUNT] > 0) | request.project
        values = np.where(matched, batch.sums[:, :, line].clip(0), np.nan).reshape(cut.bands, -1)
        kept = batch.rows != EMPTY
        table[batch.rows[kept]] = values.T[kept]
    return table
