"""The mesh engine's fast path: loss and prediction for targets well inside their simplices.

Targets that follow each other on the curve form a tile, which walks as one. Each simplex on its way
tests the whole tile with a few vector instructions, and serves all the targets that it holds: the
prediction is affine there, and so is the loss plus the target's squared length. A step has no
branch to mispredict, and several walks take turns so that none waits for its own last step.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.box import Box
from fastdme.kernels._core.types import TOLERANCE, Floats, Ints, dimension
from fastdme.kernels._match.chart import Chart, column_count
from fastdme.kernels._match.totals import Totals
from fastdme.kernels._runtime.jit import allocating, constructor, inline, int64, routine
from fastdme.kernels._runtime.simd import TILE, add_affine, below_plane, prefetch
from fastdme.kernels._runtime.threads import Parallel, share

#: The walks that take turns, each through its own part of a chunk's tiles.
WALKS = 6
#: What `Totals.blocks` gets for a target that lies too near a face, or in a sliver.
TOO_NEAR = -1
#: A target further than this from a face is on the same side of it however the distance is rounded.
MARGIN = 4 * TOLERANCE
#: Targets and their totals are scattered in memory, and are fetched this many rows early.
AHEAD = 24
WHOLE_TILE = 2**TILE - 1
# The entries of `Tiles.walks` for each walk: the offsets of its tile and of its end; its simplex;
# and the targets of its tile that are still to be served.
AT, END, SIMPLEX, LEFT = range(0, 4 * WALKS, WALKS)


class Tiles(NamedTuple):
    """One chunk of targets. A tile has a line of `TILE` numbers for each box coordinate, for its
    count of blocks, and for the sum of each of the chart's functions."""

    lines: Floats
    walks: Ints
    one: Floats  # the constant function, which counts blocks


@Parallel
@allocating
def sweep(
    lane: int,
    lanes: int,
    chart: Chart,
    box: Box,
    targets: Floats,
    rows: Ints,
    chunk: int,
    totals: Totals,
) -> None:
    """Set the totals of ``targets[rows]``, which are in the user's units and in curve order."""
    tiles = _new_tiles((chunk + TILE - 1) // TILE * _tile_size(chart))
    first, last = share(lane, lanes, (len(rows) + chunk - 1) // chunk)
    for number in range(first, last):
        part = rows[number * chunk :][:chunk]
        count = _load(chart, box, targets, part, tiles.lines)
        for block in range(len(chart.starts) - 1):
            _sweep_block(chart, block, count, tiles)
        _store(chart, tiles.lines, part, totals)


@inline
def _tile_size(chart: Chart) -> int:
    return (dimension(chart.metric) + 1 + column_count(chart)) * TILE


@constructor
def _new_tiles(size: int) -> Tiles:
    spacious = np.empty(size + TILE)
    aligned = spacious[-int64(spacious.ctypes.data) // 8 % TILE :]
    one = np.empty(1)
    one[0] = 1.0
    return Tiles(aligned, np.empty(4 * WALKS, np.int64), one)


@inline
def _load(chart: Chart, box: Box, targets: Floats, rows: Ints, lines: Floats) -> int:
    """Lay out the tiles, and return their number. The last target pads the last tile."""
    d, count = dimension(chart.metric), (len(rows) + TILE - 1) // TILE
    for i in range(count * _tile_size(chart)):
        lines[i] = 0.0
    for i in range(count * TILE):
        own, row = lines[i // TILE * _tile_size(chart) + i % TILE :], rows[min(i, len(rows) - 1)]
        prefetch(targets, rows[min(i + AHEAD, len(rows) - 1)] * d)
        for axis in range(d):
            own[axis * TILE] = (targets[row, axis] - box.center[axis]) / box.unit[axis]
    return count


@routine
def _sweep_block(chart: Chart, block: int, count: int, tiles: Tiles) -> None:
    size, walks = _tile_size(chart), tiles.walks
    for walk in range(WALKS):
        first, last = share(walk, int64(WALKS), count)
        walks[AT + walk], walks[END + walk] = first * size, last * size
        walks[SIMPLEX + walk], walks[LEFT + walk] = chart.starts[block], WHOLE_TILE
    for _ in range(count * TILE * (chart.starts[block + 1] - chart.starts[block]) + 1):
        idle = True
        for walk in range(WALKS):
            if walks[AT + walk] < walks[END + walk]:
                _step(chart, tiles, walk)
                idle = False
        if idle:
            return
    for tile in range(count):  # a walk has cycled, so all is left to the careful path
        _give_up(chart, tiles, tile * size, int64(WHOLE_TILE))


@inline
def _step(chart: Chart, tiles: Tiles, walk: int) -> None:
    """Serve the targets that the walk's simplex holds, and move toward the first one left."""
    d, unrolled, walks = dimension(chart.metric), chart.metric.unrolled, tiles.walks
    at, simplex, left = walks[AT + walk], walks[SIMPLEX + walk], walks[LEFT + walk]
    outside = near = 0
    for face in range(d + 1):
        first = simplex * (d + 1) ** 2 + face
        beyond, close = below_plane(chart.planes, first, tiles.lines, at, unrolled, MARGIN)
        outside, near = outside | beyond, near | close
    served, left = left & ~outside, left & outside
    lead, across, followers = left & -left, simplex, int64(0)
    for face in range(d + 1):
        first = simplex * (d + 1) ** 2 + face
        beyond = below_plane(chart.planes, first, tiles.lines, at, unrolled, MARGIN)[0]
        crosses = -int64(beyond & lead != 0)
        neighbor = chart.neighbors[np.uint64(simplex * (d + 1) + face)]
        across ^= (across ^ neighbor) & crosses
        followers ^= (followers ^ beyond) & crosses
    hull = across >> 63  # all ones if it is OUTSIDE
    left &= ~(followers & hull)
    done = -int64(left == 0)
    walks[SIMPLEX + walk] = across ^ ((across ^ simplex) & hull)
    walks[LEFT + walk] = left | (WHOLE_TILE & done)
    walks[AT + walk] = at + (_tile_size(chart) & done)
    _foresee(chart, across)

    add_affine(tiles.one, 0, tiles.lines, at, (), tiles.lines, at + d * TILE, served)
    for column in range(column_count(chart)):
        first = (simplex * column_count(chart) + column) * (d + 1)
        sums = at + (d + 1 + column) * TILE
        add_affine(chart.functions, first, tiles.lines, at, unrolled, tiles.lines, sums, served)
    if served & near:
        _give_up(chart, tiles, at, served & near)


@inline
def _foresee(chart: Chart, simplex: int) -> None:
    """Fetch a walk's next simplex while the other walks take their turns."""
    corners = dimension(chart.metric) + 1
    for term in range(0, corners**2 + TILE - 1, TILE):
        prefetch(chart.planes, simplex * corners**2 + min(term, corners**2 - 1))
    prefetch(chart.neighbors, simplex * corners)
    prefetch(chart.functions, simplex * corners * column_count(chart))


@inline
def _give_up(chart: Chart, tiles: Tiles, at: int, targets: int) -> None:
    for i in range(TILE):
        if targets >> i & 1:
            tiles.lines[at + (dimension(chart.metric) + 1) * TILE + i] = np.nan


@inline
def _store(chart: Chart, lines: Floats, rows: Ints, totals: Totals) -> None:
    d, outcomes = dimension(chart.metric), totals.prediction.shape[1]
    for i in range(len(rows)):
        own, row = lines[i // TILE * _tile_size(chart) + i % TILE :], rows[i]
        ahead = rows[min(i + AHEAD, len(rows) - 1)]
        prefetch(totals.blocks, ahead)
        prefetch(totals.loss, ahead)
        prefetch(totals.prediction, ahead * outcomes)
        blocks, lift, square = own[d * TILE], own[(d + 1) * TILE], 0.0
        for axis in range(d):
            square += (chart.metric.stretch[axis] * own[axis * TILE]) ** 2
        totals.blocks[row] = int64(blocks) if lift == lift else TOO_NEAR
        totals.loss[row] = max(lift - blocks * square, 0.0)
        for outcome in range(outcomes):
            totals.prediction[row, outcome] = own[(d + 2 + outcome) * TILE]
