"""The mesh engine's fast path: loss and prediction for targets well inside their simplices.

One walk after another would spend its time on mispredicted branches. Here a chunk of targets walks
together, a step at a time and without branches. Loss and prediction are affine on a simplex, apart
from the target's own squared length, so their coefficients are summed over the blocks, and
evaluated once.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._curve import Box
from fastdme.kernels._jit import allocating, inline, int64, kernel
from fastdme.kernels._simd import LANES, add_lanes, faces_under, lowest_bit
from fastdme.kernels._threads import Parallel, share
from fastdme.kernels._totals import Totals
from fastdme.kernels._types import CLEARANCE, OUTSIDE, Floats, Ints, Mesh, dimension

#: The targets that walk together. They and their sums stay in the nearest caches.
CHUNK = 1024
#: What `Totals.blocks` gets for a target that lies too near a face for this path.
TOO_NEAR = -1
# The columns of a row of coefficients: a count of 1, then d + 1 for the loss and for each outcome.
COUNT, AFFINE = 0, 1


def new_coefficients(mesh: Mesh, outcomes: int) -> Floats:
    """Return room for a row for each simplex, after a first row that stands for none."""
    width = AFFINE + (outcomes + 1) * mesh.simplices.shape[1]
    return np.empty((len(mesh.simplices) + 1, -(-width // LANES) * LANES))


@Parallel
@kernel
def fit_coefficients(lane: int, lanes: int, mesh: Mesh, outcomes: Floats, table: Floats) -> None:
    """Fill in the table. `outcomes` has shape (P, R)."""
    d = dimension(mesh.metric)
    first, last = share(lane, lanes, len(table))
    for simplex in range(first - 1, last - 1):
        row = table[simplex + 1]
        for column in range(0, len(row), LANES):
            for i in range(LANES):
                row[column + i] = 0.0
        if simplex < 0:
            continue
        row[COUNT] = 1.0
        for term in range(d + 1):
            row[AFFINE + term] = mesh.lifts[simplex, term]
        for outcome in range(outcomes.shape[1]):
            at = AFFINE + (outcome + 1) * (d + 1)
            row[at + d] = base = outcomes[mesh.simplices[simplex, 0], outcome]
            for j in range(1, d + 1):
                rise = outcomes[mesh.simplices[simplex, j], outcome] - base
                for term in range(d + 1):
                    row[at + term] += (
                        rise * mesh.steepness[simplex, j] * mesh.planes[simplex, term, j]
                    )


class Walkers(NamedTuple):
    points: Floats  # (CHUNK, d) in box coordinates
    simplices: np.ndarray  # (CHUNK,) where each stands
    verdicts: np.ndarray  # (CHUNK,) OUTSIDE, 0 if well inside, or 1 if near a face
    waiting: np.ndarray  # (CHUNK,) those still walking
    near: np.ndarray  # (CHUNK,) whether any block found the target near a face
    sums: Floats  # (CHUNK, W)


@Parallel
@allocating
def sweep(
    lane: int,
    lanes: int,
    mesh: Mesh,
    table: Floats,
    box: Box,
    targets: Floats,
    rows: Ints,
    totals: Totals,
) -> None:
    """Set the totals of ``targets[rows]``, which are in the user's units and in curve order.

    The mesh's metric must be unrolled, and every block must have simplices that span all axes.
    """
    d = dimension(mesh.metric)
    numbers = np.empty((4, CHUNK), np.uint32)
    points, sums = np.empty((CHUNK, d)), np.empty((CHUNK, table.shape[1]))
    walkers = Walkers(points, numbers[0], numbers[1].view(np.int32), numbers[2], numbers[3], sums)
    first, last = share(lane, lanes, (len(rows) + CHUNK - 1) // CHUNK)
    for chunk in range(first, last):
        _sweep_chunk(mesh, table, box, targets, rows[chunk * CHUNK :][:CHUNK], walkers, totals)


@inline
def _sweep_chunk(
    mesh: Mesh,
    table: Floats,
    box: Box,
    targets: Floats,
    rows: Ints,
    walkers: Walkers,
    totals: Totals,
) -> None:
    d, count = dimension(mesh.metric), len(rows)
    for i in range(count):
        walkers.near[i] = 0
        for axis in range(d):
            walkers.points[i, axis] = (targets[rows[i], axis] - box.center[axis]) / box.unit[axis]
    for i in range(count):
        for column in range(0, table.shape[1], LANES):
            for lane in range(LANES):
                walkers.sums[i, column + lane] = 0.0
    for block in range(len(mesh.starts) - 1):
        _locate_all(mesh, block, count, walkers)
        for i in range(count):
            walkers.near[i] |= walkers.verdicts[i] > 0
            walkers.simplices[i] = (walkers.simplices[i] + 1) * (walkers.verdicts[i] != OUTSIDE)
        for column in range(0, table.shape[1], LANES):
            for i in range(count):
                add_lanes(walkers.sums, i, table, int64(walkers.simplices[i]), column)
    for i in range(count):
        _evaluate(mesh, walkers.points[i], walkers.sums[i], rows[i], totals)
        if walkers.near[i]:
            totals.blocks[rows[i]] = TOO_NEAR


@inline
def _locate_all(mesh: Mesh, block: int, count: int, walkers: Walkers) -> None:
    """Locate ever closer targets along the curve, each from where an earlier one ended."""
    walkers.simplices[0], walkers.waiting[0] = mesh.starts[block], 0
    waiting, stride = int64(1), CHUNK
    while True:
        for _ in range(mesh.starts[block + 1] - mesh.starts[block]):
            if waiting == 0:
                break
            waiting = _step_all(mesh, waiting, walkers)
        for place in range(waiting):  # a walk that cycles is left to the careful path
            walkers.verdicts[walkers.waiting[place]] = 1
        stride //= 2
        if stride == 0:
            return
        waiting = (count + stride - 1) // (2 * stride)
        for place in range(waiting):
            earlier = np.uint64(2 * stride * place)
            walkers.waiting[place] = earlier + np.uint64(stride)
            walkers.simplices[earlier + np.uint64(stride)] = walkers.simplices[earlier]


@inline
def _step_all(mesh: Mesh, waiting: int, walkers: Walkers) -> int:
    """Take one step for every waiting target, and return how many must go on."""
    going = np.uint64(0)
    for first in range(0, waiting, 64):
        group, moved = walkers.waiting[first : min(first + 64, waiting)], 0
        for place in range(len(group)):
            moved |= _step(mesh, group[place], walkers) << place
        # A store whose address waited for the step would hold up the loads of the next one.
        while moved:
            walkers.waiting[going] = group[lowest_bit(moved)]
            going += np.uint64(1)
            moved &= moved - 1
    return int64(going)


@inline
def _step(mesh: Mesh, i: int, walkers: Walkers) -> int:
    """Move a target across a face that it is beyond. Return 1 if it moved."""
    d, simplex = dimension(mesh.metric), walkers.simplices[i]
    face, near = faces_under(
        mesh.planes, simplex, walkers.points, i, mesh.metric.unrolled, CLEARANCE
    )
    across = int64(mesh.neighbors[simplex, np.uint64(min(face, d))])
    beyond = -int64(face <= d)  # all bits set, or none
    moves = beyond & ~(across >> 63)
    walkers.verdicts[i] = near | beyond
    walkers.simplices[i] = simplex ^ ((simplex ^ across) & moves)
    return moves & 1


@inline
def _evaluate(mesh: Mesh, point: Floats, sums: Floats, row: int, totals: Totals) -> None:
    d, count = dimension(mesh.metric), sums[COUNT]
    loss = sums[AFFINE + d]
    for axis in range(d):
        pull = count * mesh.metric.stretch[axis] ** 2 * point[axis]
        loss += (sums[AFFINE + axis] - pull) * point[axis]
    totals.blocks[row], totals.loss[row] = count, max(loss, 0.0)
    for outcome in range(totals.prediction.shape[1]):
        at = AFFINE + (outcome + 1) * (d + 1)
        value = sums[at + d]
        for axis in range(d):
            value += sums[at + axis] * point[axis]
        totals.prediction[row, outcome] = value
