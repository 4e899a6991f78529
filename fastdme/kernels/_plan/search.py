"""A multi-start search for the worst point, where there is no mesh to prove it on.

The loss is a convex function minus the squared length. Replacing the convex part by its tangent
gives a paraboloid that lies below the loss and peaks at the mean circumcentre of the matched
simplices. So every feasible step toward that centre raises the loss.

A search covers a *span* of blocks, given by its start and end: one block, or all. It keeps a few
distinct *peaks*, each a point followed by its loss. No new donor raises one, so a later search
climbs again only from the highest, and from a few new points.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.random import Stream, branch, uniform
from fastdme.kernels._core.types import Blocks, Floats, Ints, Metric, squared_distance
from fastdme.kernels._hull.cuts import Cuts, add_cut, nearest_allowed, new_cuts
from fastdme.kernels._hull.ray import MEAN, dot, load_hull, shoot
from fastdme.kernels._hull.sample import Sampler, new_sampler
from fastdme.kernels._pivot.shortlist import LISTED
from fastdme.kernels._pivot.solver import load_block, nearest_point
from fastdme.kernels._plan.growing import (
    LAST,
    OWNER,
    PREVIOUS,
    Growing,
    match_among,
    new_growing,
    row_of,
)
from fastdme.kernels._plan.probe import LEAST_WEIGHT, NONE, copy_vector
from fastdme.kernels._runtime.hints import keep_small
from fastdme.kernels._runtime.jit import boolean, by_reference, inline, int64, kernel, routine

#: The peaks that a span keeps. Two are one if their squared distance is under this share of a loss.
PEAKS, NEAR = 24, 0.01
#: In several blocks a climb is long, so it starts from the best of so many points.
TRIES = 6
#: The most steps of a climb, the projections in each, and the least share of a step that is tried.
CLIMBS, PROJECTIONS, LEAST_STEP = 40, 12, 1 / 16
#: A step that gains less than this share is the last.
LEAST_GAIN = 1e-4
#: A point that gets this share of the way from the anchor is in a hull, but for rounding.
ARRIVED = 1 - 1e-6
#: A loss that falls by less than this share has only been rounded differently.
SAME = 1e-10
#: A later search also climbs from new points, so many divided by the blocks of its span.
RESTARTS = 16
# The rows of `Climber.vectors`.
_TRIAL, _CENTRE, _GOAL, _START, _HEADING, _WISH = range(6)

Span = tuple[int, int]


@by_reference
class Climber(NamedTuple):
    growing: Growing
    sampler: Sampler
    cuts: Cuts
    anchor: Floats  # (d,) a point in every hull, for a span of several blocks
    vectors: Floats  # (6, d)
    peak: Floats  # (d + 1,)
    shares: Floats  # (d + 1,)
    sphere: Floats  # (2d + 1,)
    stream: Stream


def new_climber(blocks: Blocks, anchor: Floats, spare: int) -> Climber:
    d = blocks.points.shape[1]
    scratch = np.empty((6, d)), np.empty(d + 1), np.empty(d + 1), np.empty(2 * d + 1)
    tools = new_growing(blocks, spare), new_sampler(blocks), new_cuts(blocks.metric.stretch)
    return Climber(*tools, anchor, *scratch, np.empty(1, np.uint64))


@kernel
def find_peaks(climber: Climber, tasks: Ints, peaks: Floats) -> None:
    """Fill each row of `peaks` from a task: the start and the end of a span, and a stream."""
    keep_small()
    for task in range(len(tasks)):
        climber.stream[0] = branch(np.uint64(0), tasks[task, 2])
        _explore(climber, (tasks[task, 0], tasks[task, 1]), peaks[task])


@kernel
def keep_peaks(climber: Climber, found: Floats, peaks: Floats) -> None:
    """Offer each span's peaks the points that were found in it."""
    keep_small()
    for span in range(len(found)):
        for row in range(found.shape[1]):
            _offer(climber.growing.blocks.metric, found[span, row], peaks[span])


@inline
def _offer(metric: Metric, peak: Floats, peaks: Floats) -> None:
    """Let a peak take the place of its twin, or else of the lowest, if it is higher."""
    place = 0
    for row in range(len(peaks)):
        if squared_distance(metric, peak, peaks[row]) <= NEAR * peaks[row, -1]:
            place = row
            break
        if peaks[row, -1] < peaks[place, -1]:
            place = row
    if peak[-1] > peaks[place, -1]:
        copy_vector(peak, peaks[place])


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
    keep_small()
    climber.stream[0] = branch(np.uint64(1), climber.growing.added[0])
    count, current = span[1] - span[0], 0  # a bit for each peak
    while not current >> highest(peaks) & 1:
        current |= 1 << highest(peaks)
        peak = peaks[highest(peaks)]
        if peak[-1] > 0.0 and _loss(climber, span, peak[:-1]) < peak[-1] * (1 - SAME):
            _climb(climber, span, peak)
    restarts = int64(RESTARTS / count + uniform(climber.stream))
    for _ in range(restarts if climber.growing.added[0] else 0):
        _explore(climber, span, climber.peak)
        _offer(climber.growing.blocks.metric, climber.peak, peaks)
    if restarts and climber.growing.added[0]:
        _explore_parts(climber, span, peaks)


@inline
def _explore_parts(climber: Climber, span: Span, peaks: Floats) -> None:
    """Climb from around the last donor, where it made narrow peaks that random points seldom find.

    For each vertex of the face that it split, they are on the way to that vertex, in the part
    opposite, and on the side opposite.
    """
    growing, ends, shares = climber.growing, climber.sampler.vertices, climber.shares
    last, points, peak = growing.added[0] - 1, growing.blocks.points, climber.peak
    donor, solution, size = points[row_of(growing, last)], growing.solver.solution, 0
    block, before = growing.links[OWNER, last], growing.links[PREVIOUS, last]
    if match_among(growing, block, donor, before, climber.sphere) < np.inf:
        for j in range(len(ends)):
            ends[size], shares[size] = solution.vertices[j], solution.weights[j]
            size += solution.weights[j] > LEAST_WEIGHT
    for turn in range(3 * size if size > 2 else size):
        kind, j = divmod(turn, size)
        for axis in range(len(donor)):
            at, total = points[ends[j], axis], donor[axis]
            for end in ends[:size]:
                total += points[end, axis]
            side = (donor[axis] - shares[j] * at) / (1 - shares[j])
            peak[axis] = ((donor[axis] + at) / 2, (total - at) / size, side)[kind]
        climber.cuts.made[0] = 0
        _place(climber, span, peak[:-1])
        _climb(climber, span, peak)
        _offer(growing.blocks.metric, peak, peaks)


@routine
def _explore(climber: Climber, span: Span, peak: Floats) -> None:
    """Climb from a new point."""
    keep_small()
    trial, best = climber.vectors[_TRIAL], -np.inf
    copy_vector(climber.anchor, peak)
    climber.cuts.made[0] = 0
    for _ in range(1 if span[1] - span[0] == 1 else TRIES):
        if span[1] - span[0] == 1 and uniform(climber.stream) < 0.5:
            _between_corners(climber, span[0], trial)
        else:
            _scatter(climber, span, trial)
        loss = _place(climber, span, trial)
        if loss > best:
            copy_vector(trial, peak)
            best = loss
    _climb(climber, span, peak)


@routine
def _climb(climber: Climber, span: Span, peak: Floats) -> None:
    keep_small()
    point, trial, goal = peak[:-1], climber.vectors[_TRIAL], climber.vectors[_GOAL]
    peak[-1], step = _loss(climber, span, point), 1.0
    copy_vector(climber.vectors[_CENTRE], goal)
    climber.cuts.made[0] = 0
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
def _between_corners(climber: Climber, block: int, out: Floats) -> None:
    """Draw the midpoint of two corners of the hull, since its long edges hold the worst points."""
    blocks, heading = climber.growing.blocks, climber.vectors[_HEADING]
    for axis in range(len(out)):
        out[axis] = heading[axis] = 0.0
    for _ in range(2):
        for axis in range(len(out)):  # the second direction leans toward the first
            heading[axis] = heading[axis] / 2 + uniform(climber.stream) - 0.5
        corner, most = blocks.starts[block], -np.inf
        for row in range(blocks.starts[block], blocks.starts[block + 1]):
            along = dot(blocks.points[row], heading)
            if along > most:
                corner, most = row, along
        for axis in range(len(out)):
            out[axis] += blocks.points[corner, axis] / 2


@inline
def _scatter(climber: Climber, span: Span, out: Floats) -> None:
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
    for axis in range(0 if uniform(stream) < 0.25 else len(out)):
        low, high = np.inf, -np.inf
        for _ in range(16):
            at = blocks.points[first + int64(uniform(stream) * size), axis]
            low, high = min(low, at), max(high, at)
        out[axis] = low + (high - low) * (1.8 * uniform(stream) - 0.4)


@routine
def _loss(climber: Climber, span: Span, point: Floats) -> float:
    """Return the mean loss, or minus infinity outside a hull. Set the mean circumcentre."""
    keep_small()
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

    Each hull that cuts it off adds a plane. What the planes leave undone is made up by a retreat
    toward the anchor.
    """
    keep_small()
    blocks, solver, wish = climber.growing.blocks, climber.growing.solver, climber.vectors[_WISH]
    cutting, reach, alone = span[0], 0.0, span[1] - span[0] == 1
    if not alone:
        copy_vector(point, wish)
        nearest_allowed(climber.cuts, wish, solver.projector.corral.span, point)
        cutting, reach = _first_cut(climber, span, int64(NONE), point)
    for turn in range(PROJECTIONS):
        if reach < ARRIVED:
            load_block(blocks, cutting, solver)
            nearest_point(blocks, int64(LISTED), blocks.metric.stretch, point, solver)
            add_cut(climber.cuts, point, solver.projector.corral.point)
            if alone or turn == PROJECTIONS - 1:
                copy_vector(solver.projector.corral.point, point)
            else:
                cutting = int64(NONE)
                nearest_allowed(climber.cuts, wish, solver.projector.corral.span, point)
            cutting, reach = _first_cut(climber, span, cutting, point)
    for axis in range(0 if cutting == NONE else len(point)):
        point[axis] = climber.anchor[axis] + reach * (point[axis] - climber.anchor[axis])
    return _loss(climber, span, point)


@routine
def _first_cut(climber: Climber, span: Span, skipped: int, point: Floats) -> tuple[int, float]:
    """Return the first block that the way from the anchor to `point` leaves, and how far along."""
    keep_small()
    hull, start, heading = climber.sampler.hull, climber.vectors[_START], climber.vectors[_HEADING]
    cutting, reach = int64(NONE), 1.0
    for block in range(span[0], span[1]):
        if block != skipped:
            load_hull(hull, block)
            for axis in range(len(point)):
                start[axis] = climber.anchor[axis] - hull.vectors[MEAN, axis]
                heading[axis] = point[axis] - climber.anchor[axis]
            found = shoot(hull, start, heading, reach, boolean(True))
            if found < reach:
                cutting, reach = block, found
    return cutting, reach
