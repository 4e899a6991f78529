"""A multi-start search for the worst point, where there is no mesh to prove it on.

The loss is a convex function minus the squared length. Replacing the convex part by its tangent
gives a paraboloid that lies below the loss and peaks at the mean circumcentre of the matched
simplices. So every feasible step toward that centre raises the loss.

A search covers a *span* of blocks, given by its start and end: one block, or all. It keeps a few
*peaks*, each a point followed by its loss. No new donor raises one, so a later search climbs again
only from the highest.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.random import Stream, branch, uniform
from fastdme.kernels._core.types import Blocks, Floats, Ints
from fastdme.kernels._hull.ray import MEAN, load_hull, shoot
from fastdme.kernels._hull.sample import Sampler, new_sampler
from fastdme.kernels._pivot.shortlist import LISTED
from fastdme.kernels._pivot.solver import load_block, nearest_point
from fastdme.kernels._plan.growing import LAST, Growing, match_among, new_growing
from fastdme.kernels._plan.probe import NONE, copy_vector
from fastdme.kernels._runtime.jit import allocating, boolean, inline, int64, routine
from fastdme.kernels._runtime.threads import Parallel, share

#: The peaks of a span, and the points that are tried for each.
PEAKS, TRIES = 12, 8
#: The most steps of a climb, the projections in each, and the least share of a step that is tried.
CLIMBS, PROJECTIONS, LEAST_STEP = 40, 2, 1 / 64
#: A step that gains less than this share is the last.
LEAST_GAIN = 1e-4
#: A loss that falls by less than this share has only been rounded differently.
SAME = 1e-10
#: A later search also climbs from new points, so many divided by the blocks of its span.
RESTARTS = 4
# The rows of `Climber.vectors`.
_TRIAL, _CENTRE, _GOAL, _START, _HEADING = range(5)

Span = tuple[int, int]


class Climber(NamedTuple):
    growing: Growing
    sampler: Sampler
    anchor: Floats  # (d,) a point in every hull, for a span of several blocks
    vectors: Floats  # (5, d)
    sphere: Floats  # (2d + 1,)
    stream: Stream


@allocating
def new_climber(blocks: Blocks, anchor: Floats) -> Climber:
    d = blocks.points.shape[1]
    scratch = np.empty((5, d)), np.empty(2 * d + 1), np.empty(1, np.uint64)
    return Climber(new_growing(blocks), new_sampler(blocks), anchor, *scratch)


@Parallel
@allocating
def find_peaks(
    lane: int, lanes: int, blocks: Blocks, anchor: Floats, tasks: Ints, peaks: Floats
) -> None:
    """Fill each row of `peaks` from a task: the start and the end of a span, and a stream."""
    climber = new_climber(blocks, anchor)
    first, last = share(lane, lanes, len(tasks))
    for task in range(first, last):
        climber.stream[0], peaks[task, -1] = branch(np.uint64(0), tasks[task, 2]), -np.inf
        _renew(climber, (tasks[task, 0], tasks[task, 1]), int64(TRIES), peaks[task])


@inline
def highest(peaks: Floats) -> int:
    best = 0
    for row in range(len(peaks)):
        if peaks[row, -1] > peaks[best, -1]:
            best = row
    return best


@routine
def revisit(climber: Climber, span: Span, peaks: Floats) -> None:
    """Bring peaks up to date after new donors, until the highest is."""
    climber.stream[0] = branch(np.uint64(1), climber.growing.count[0])
    count, current = span[1] - span[0], 0  # a bit for each peak
    while not current >> highest(peaks) & 1:
        current |= 1 << highest(peaks)
        peak = peaks[highest(peaks)]
        loss = _loss(climber, span, peak[:-1])
        if loss < peak[-1] * (1 - SAME):
            peak[-1] = loss
            _renew(climber, span, max(TRIES // count, 1), peak)
    for _ in range(RESTARTS // count if climber.growing.count[0] else 0):
        lowest = 0
        for row in range(len(peaks)):
            if peaks[row, -1] <= peaks[lowest, -1]:
                lowest = row
        if lowest != highest(peaks):
            peaks[lowest, -1] = -np.inf
            _renew(climber, span, int64(TRIES), peaks[lowest])


@routine
def _renew(climber: Climber, span: Span, tries: int, peak: Floats) -> None:
    """Climb from the best of the peak and so many new points."""
    point, trial, goal = peak[:-1], climber.vectors[_TRIAL], climber.vectors[_GOAL]
    for attempt in range(tries):
        _scatter(climber, span, attempt % 4 == 3, trial)
        loss = _place(climber, span, trial)
        if loss > peak[-1]:
            copy_vector(trial, point)
            peak[-1] = loss
    if peak[-1] == -np.inf:
        copy_vector(climber.anchor, point)
    peak[-1], step = _loss(climber, span, point), 1.0
    copy_vector(climber.vectors[_CENTRE], goal)
    for _ in range(CLIMBS):
        for axis in range(len(point)):
            trial[axis] = point[axis] + step * (goal[axis] - point[axis])
        loss, before = _place(climber, span, trial), peak[-1]
        if loss > before:
            copy_vector(trial, point)
            copy_vector(climber.vectors[_CENTRE], goal)
            peak[-1] = loss
        if not loss > before * (1 + LEAST_GAIN):
            step /= 4
            if step < LEAST_STEP or span[1] - span[0] == 1:  # there the whole step is the best
                break


@inline
def _scatter(climber: Climber, span: Span, inner: bool, out: Floats) -> None:
    """Draw a mixture of a few donors, or a point around them all, since the largest simplices lie
    along the hulls, where mixtures seldom fall."""
    blocks, stream = climber.growing.blocks, climber.stream
    first, size = blocks.starts[span[0]], blocks.starts[span[1]] - blocks.starts[span[0]]
    count = 2 + int64(2 * len(out) * uniform(stream) ** 2)
    for axis in range(len(out)):
        out[axis] = 0.0
    for _ in range(count):
        row = first + int64(uniform(stream) * size)
        for axis in range(len(out)):
            out[axis] += blocks.points[row, axis] / count
    for axis in range(0 if inner else len(out)):
        low, high = np.inf, -np.inf
        for _ in range(16):
            at = blocks.points[first + int64(uniform(stream) * size), axis]
            low, high = min(low, at), max(high, at)
        out[axis] = low + (high - low) * (1.5 * uniform(stream) - 0.25)


@routine
def _loss(climber: Climber, span: Span, point: Floats) -> float:
    """Return the mean loss, or minus infinity outside a hull. Set the mean circumcentre."""
    growing, sphere, centre = climber.growing, climber.sphere, climber.vectors[_CENTRE]
    d, count, total, stretch = len(point), span[1] - span[0], 0.0, growing.blocks.metric.stretch
    for axis in range(d):
        centre[axis] = 0.0
    for block in range(span[0], span[1]):
        total += match_among(growing, block, point, growing.chains[LAST, block], sphere)
        if not total < np.inf:
            return -np.inf
        for axis in range(d):
            centre[axis] += (sphere[axis] + sphere[d + axis] / (2 * stretch[axis] ** 2)) / count
    return total / count


@routine
def _place(climber: Climber, span: Span, point: Floats) -> float:
    """Move `point` into every hull, and return its loss.

    It goes to its nearest point in the hull that cuts it off first, a few times over, and at last
    back toward the anchor.
    """
    blocks, solver = climber.growing.blocks, climber.growing.solver
    cutting, reach = span[0], 1.0
    if span[1] - span[0] > 1:
        cutting, reach = _first_cut(climber, span, int64(NONE), point)
    for _ in range(PROJECTIONS):
        if cutting != NONE:
            load_block(blocks, cutting, solver)
            nearest_point(blocks, int64(LISTED), blocks.metric.stretch, point, solver)
            copy_vector(solver.projector.corral.point, point)
            cutting, reach = _first_cut(climber, span, cutting, point)
    for axis in range(0 if cutting == NONE else len(point)):
        point[axis] = climber.anchor[axis] + reach * (point[axis] - climber.anchor[axis])
    return _loss(climber, span, point)


@routine
def _first_cut(climber: Climber, span: Span, skipped: int, point: Floats) -> tuple[int, float]:
    """Return the first block that the way from the anchor to `point` leaves, and how far along."""
    hull, start, heading = climber.sampler.hull, climber.vectors[_START], climber.vectors[_HEADING]
    cutting, reach = int64(NONE), 1.0
    for block in range(span[0], span[1]):
        if block != skipped:
            load_hull(climber.growing.blocks, block, hull)
            for axis in range(len(point)):
                start[axis] = climber.anchor[axis] - hull.vectors[MEAN, axis]
                heading[axis] = point[axis] - climber.anchor[axis]
            found = shoot(hull, start, heading, reach, boolean(True))
            if found < reach:
                cutting, reach = block, found
    return cutting, reach
