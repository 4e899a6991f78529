"""The mesh engine's fast path: loss and prediction for targets well inside their simplices.

One walk after another would spend its time on mispredicted branches. Here a chunk of targets walks
together, a step at a time and without branches. Loss and prediction are affine on a simplex, apart
from the target's own squared length, so their coefficients are summed over the blocks, and
evaluated once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastdme.kernels._chart import Chart
from fastdme.kernels._curve import Box
from fastdme.kernels._jit import allocating, inline, int64, routine
from fastdme.kernels._simd import LANES, add_lanes, face_lanes, faces_under, lowest_bit
from fastdme.kernels._threads import Parallel, share
from fastdme.kernels._totals import Totals
from fastdme.kernels._types import CLEARANCE, Floats, Ints, dimension

#: The targets that walk together. They and their sums stay in the nearest caches.
CHUNK = 1024
#: What `Totals.blocks` gets for a target that lies too near a face for this path.
TOO_NEAR = -1
# The rows of `Walkers.state`: each target's row of the chart; the faces of that row that it is not
# well inside; the same over all blocks; its blocks; and a list of the targets still walking.
ROW, NEAR, EVER_NEAR, BLOCKS, WAITING = range(0, 5 * CHUNK, CHUNK)


class Walkers(NamedTuple):
    """Flat arrays, so that the inner loops need few registers."""

    points: Floats  # (CHUNK * d,) in box coordinates
    state: NDArray[np.uint32]  # (5 * CHUNK,)
    sums: Floats  # of the coefficients: CHUNK lines for the first LANES of them, and so on


@Parallel
@allocating
def sweep(
    lane: int, lanes: int, chart: Chart, box: Box, targets: Floats, rows: Ints, totals: Totals
) -> None:
    """Set the totals of ``targets[rows]``, which are in the user's units and in curve order."""
    sums = np.empty(CHUNK * (chart.width - chart.coefficients) + LANES)
    sums = sums[-int64(sums.ctypes.data) // 8 % LANES :][: len(sums) - LANES]
    points = np.empty(CHUNK * dimension(chart.metric))
    walkers = Walkers(points, np.empty(5 * CHUNK, np.uint32), sums)
    first, last = share(lane, lanes, (len(rows) + CHUNK - 1) // CHUNK)
    for chunk in range(first, last):
        _sweep_chunk(chart, box, targets, rows[chunk * CHUNK :][:CHUNK], walkers, totals)


@inline
def _sweep_chunk(
    chart: Chart, box: Box, targets: Floats, rows: Ints, walkers: Walkers, totals: Totals
) -> None:
    d, count = dimension(chart.metric), len(rows)
    points, state, sums = walkers
    for i in range(count):
        state[EVER_NEAR + i] = state[BLOCKS + i] = 0
        for axis in range(d):
            points[i * d + axis] = (targets[rows[i], axis] - box.center[axis]) / box.unit[axis]
    for i in range(len(sums)):
        sums[i] = 0.0
    ghosts = np.uint32(chart.starts[-1])
    for block in range(len(chart.starts) - 1):
        _locate_all(chart, block, count, walkers)
        for i in range(count):
            state[EVER_NEAR + i] |= state[NEAR + i]
            state[BLOCKS + i] += state[ROW + i] < ghosts
        for line in range(0, chart.width - chart.coefficients, LANES):
            terms, lines = chart.numbers[chart.coefficients + line :], sums[line * CHUNK :]
            for i in range(count):
                add_lanes(lines, i * LANES, terms, state[ROW + i])
    for i in range(count):
        _evaluate(chart, walkers, i, rows[i], totals)


@inline
def _locate_all(chart: Chart, block: int, count: int, walkers: Walkers) -> None:
    """Locate ever closer targets along the curve, each from where an earlier one ended."""
    state = walkers.state
    longest = (chart.starts[block + 1] - chart.starts[block]) // chart.width + 2
    state[ROW], state[WAITING] = chart.starts[block], 0
    waiting, stride = int64(1), CHUNK
    while stride:
        for _ in range(longest):
            if waiting == 0:
                break
            waiting = _step_all(
                chart.metric.unrolled, chart.numbers, chart.links, walkers.points, state, waiting
            )
        for place in range(waiting):  # a walk that cycles is left to the careful path
            state[NEAR + state[WAITING + place]] = 1
        stride //= 2
        waiting = (count + stride - 1) // (2 * stride) if stride else 0
        for place in range(waiting):
            earlier = np.uint32(2 * stride * place)
            later = np.uint32(earlier + stride)
            state[WAITING + place], state[ROW + later] = later, state[ROW + earlier]


@routine
def _step_all(
    unrolled: tuple[int, ...],
    numbers: Floats,
    links: NDArray[np.uint32],
    points: Floats,
    state: NDArray[np.uint32],
    waiting: int,
) -> int:
    """Move each waiting target across a face that it is beyond, and return how many moved."""
    d, going = len(unrolled), np.uint32(0)
    for first in range(0, waiting, 64):
        group, moved = state[WAITING + first : WAITING + min(first + 64, waiting)], 0
        for place in range(len(group)):
            i = int64(group[place])
            row = int64(state[ROW + i])
            face, state[NEAR + i] = faces_under(
                numbers, row + face_lanes(d), points, i * d, unrolled, CLEARANCE
            )
            across = state[ROW + i] = links[np.uint64(2 * row + face)]
            moved |= int64(across != row) << place
        # Apart from the steps, so that none of them waits for the one before.
        while moved:
            state[WAITING + going] = group[lowest_bit(moved)]
            going = np.uint32(going + 1)
            moved &= moved - 1
    return int64(going)


@inline
def _evaluate(chart: Chart, walkers: Walkers, i: int, row: int, totals: Totals) -> None:
    d, blocks = dimension(chart.metric), int64(walkers.state[BLOCKS + i])
    totals.blocks[row] = TOO_NEAR if walkers.state[EVER_NEAR + i] else blocks
    loss = _affine(d, walkers, i, int64(0))
    for axis in range(d):
        loss -= blocks * (chart.metric.stretch[axis] * walkers.points[i * d + axis]) ** 2
    totals.loss[row] = max(loss, 0.0)
    for outcome in range(totals.prediction.shape[1]):
        totals.prediction[row, outcome] = _affine(d, walkers, i, (outcome + 1) * (d + 1))


@inline
def _affine(d: int, walkers: Walkers, i: int, first: int) -> float:
    """Evaluate at target i the function whose summed coefficients start at `first`."""
    value = 0.0
    for term in range(d + 1):
        line, lane = divmod(first + term, LANES)
        coefficient = walkers.sums[(line * CHUNK + i) * LANES + lane]
        value += coefficient * (walkers.points[i * d + term] if term < d else 1.0)
    return value
