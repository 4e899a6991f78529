"""Uniform points of a hull: exactly, by rejection, or else by a billiard walk.

The walk is Gryazina and Polyak's ("Random sampling: billiard walk algorithm", 2014), in
coordinates that make the donors round. After each flight the distance from the mean is drawn
afresh from its exact law. Both moves keep the uniform law, which is reached only in the limit.
"""

import math
from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.random import Stream, branch, point_in_simplex, uniform
from fastdme.kernels._core.types import TOLERANCE, Blocks, Floats, Indices, Ints
from fastdme.kernels._core.vectors import affine_pass, largest, smallest
from fastdme.kernels._hull.ray import MEAN, NORMAL, SIZE, Hull, dot, load_hull, new_hull, shoot
from fastdme.kernels._runtime.hints import keep_small
from fastdme.kernels._runtime.jit import boolean, by_reference, inline, int64, kernel, routine

#: Rejection serves a block if so many of a pilot's draws fall in its hull.
PILOT_HITS, PILOT_DRAWS = 3, 3000
#: The draws before the walk takes over: where every pilot succeeded, and where one failed.
PATIENT, HASTY = 10**8, 100
#: The flights of one walk.
FLIGHTS = 12
#: Further than any hull reaches along a direction of the frame.
FAR = 1e9
# What is drawn from: the hull itself if it is a simplex, or the smaller shape around it.
SIMPLEX, BOX, ELLIPSOID = range(3)
# The rows of `Sampler.vectors`.
_LOW, _HIGH, _ZERO, _PLACE, _TRIAL, _HEADING, _ROUND, _MIRROR = range(8)


@by_reference
class Sampler(NamedTuple):
    hull: Hull
    axes: Floats  # (d, d) the first `rank` rows are the half axes of an ellipsoid around the hull
    work: Floats  # (d + 1, n)
    vectors: Floats  # (8, d)
    vertices: Indices  # (d + 1,)


def new_sampler(blocks: Blocks) -> Sampler:
    hull = new_hull(blocks)
    d, n = hull.columns.shape
    vertices = np.empty(d + 1, np.int32)
    return Sampler(hull, np.empty((d, d)), np.empty((d + 1, n)), np.empty((8, d)), vertices)


@routine
def draw_point(sampler: Sampler, block: int, draws: int, stream: Stream, out: Floats) -> None:
    """Put a point of the block's hull into `out`: by the walk, if so many draws are rejected."""
    keep_small()
    shape, rank = _fit_frame(sampler, block)
    d, place = len(out), sampler.vectors[_PLACE]
    if shape == SIMPLEX:
        for j in range(d + 1):
            sampler.vertices[j] = sampler.hull.starts[block] + j if j <= rank else -1
        point_in_simplex(d, sampler.hull.points, sampler.vertices, stream, place, out)
        return
    if _reject(sampler, shape, rank, draws, stream) < 0:
        _walk(sampler, rank, stream)
    for axis in range(d):
        out[axis] = sampler.hull.vectors[MEAN, axis] + place[axis]


@kernel
def rejection_serves(sampler: Sampler, numbers: Ints, stream: Stream) -> bool:
    """Tell whether each of these blocks passes its pilot."""
    for block in numbers:
        shape, rank = _fit_frame(sampler, block)
        stream[0], left = branch(np.uint64(0), block), int64(PILOT_DRAWS)
        for _ in range(0 if shape == SIMPLEX else PILOT_HITS):
            left = _reject(sampler, shape, rank, left, stream)
            if left < 0:
                return False
    return True


@routine
def _fit_frame(sampler: Sampler, block: int) -> tuple[int, int]:
    """Enclose the hull in a box and an ellipsoid. Return the shape to use, and the hull's rank."""
    load_hull(sampler.hull, block)
    d, n, axes = len(sampler.axes), sampler.hull.loaded[SIZE], sampler.axes
    squares, vectors = sampler.work[d][:n], sampler.vectors
    for i in range(n):
        squares[i] = 0.0
    rank, log_ratio = 0, 0.0  # of the ellipsoid's volume to the box's
    for axis in range(d):  # Gram and Schmidt's method, on the donors' columns
        column, rest = sampler.hull.columns[axis][:n], sampler.work[rank][:n]
        vectors[_LOW, axis], vectors[_HIGH, axis] = smallest(column), largest(column)
        vectors[_ZERO, axis], width = 0.0, vectors[_HIGH, axis] - vectors[_LOW, axis]
        for i in range(n):
            rest[i] = column[i]
        for row in range(d):
            axes[row, axis] = 0.0
        for row in range(rank):
            unit = sampler.work[row][:n]
            along = axes[row, axis] = dot(unit, rest)
            for i in range(n):
                rest[i] -= along * unit[i]
        if rank < n - 1 and max(largest(rest), -smallest(rest)) > TOLERANCE / 8:
            height = axes[rank, axis] = math.sqrt(dot(rest, rest))
            for i in range(n):
                rest[i] *= 1.0 / height
                squares[i] += rest[i] * rest[i]
            rank, log_ratio = rank + 1, log_ratio + math.log(height / width)
        elif width > TOLERANCE / 8:  # a slanted flat has no volume in its box
            log_ratio = -np.inf
    if n == rank + 1 or rank == 0:
        return SIMPLEX, rank
    radius = math.sqrt(largest(squares))
    for row in range(rank):
        for axis in range(d):
            axes[row, axis] *= radius
    log_ratio += rank * math.log(radius * math.sqrt(math.pi)) - math.lgamma(rank / 2 + 1)
    return ELLIPSOID if log_ratio < 0.0 else BOX, rank


@routine
def _reject(sampler: Sampler, shape: int, rank: int, draws: int, stream: Stream) -> int:
    """Draw until the sampler's place is in the hull. Return the draws left, or -1."""
    hull, vectors, place = sampler.hull, sampler.vectors, sampler.vectors[_PLACE]
    d, along = len(place), sampler.work[-1][: hull.loaded[SIZE]]
    for left in range(draws - 1, -1, -1):
        if shape == BOX:
            for axis in range(d):
                low = vectors[_LOW, axis]
                place[axis] = low + (vectors[_HIGH, axis] - low) * uniform(stream)
        else:
            _draw_heading(sampler, rank, stream)
            reach = uniform(stream) ** (1 / rank)
            for axis in range(d):
                place[axis] = reach * vectors[_HEADING, axis]
        # Most misses lie beyond every donor in their own direction, which one pass shows.
        affine_pass(hull.columns, int64(0), d, place, 0.0, along)
        near = largest(along) >= dot(place, place)
        if near and shoot(hull, vectors[_ZERO], place, 1.0, boolean(False)) == 1.0:
            return left
    return -1


@routine
def _draw_heading(sampler: Sampler, rank: int, stream: Stream) -> None:
    """Draw a uniform direction in the round coordinates."""
    keep_small()
    heading = sampler.vectors[_ROUND][:rank]
    for row in range(rank):
        size = math.sqrt(-2.0 * math.log(1.0 - uniform(stream)))
        heading[row] = size * math.cos(2.0 * math.pi * uniform(stream))
    _set_heading(sampler, rank)


@inline
def _set_heading(sampler: Sampler, rank: int) -> None:
    """Give the round heading unit length, and express it in box coordinates."""
    unit, heading = sampler.vectors[_ROUND][:rank], sampler.vectors[_HEADING]
    scale = 1.0 / math.sqrt(dot(unit, unit))
    for axis in range(len(heading)):
        heading[axis] = 0.0
    for row in range(rank):
        unit[row] *= scale
        for axis in range(len(heading)):
            heading[axis] += unit[row] * sampler.axes[row, axis]


@routine
def _walk(sampler: Sampler, rank: int, stream: Stream) -> None:
    keep_small()
    hull, zero, place = sampler.hull, sampler.vectors[_ZERO], sampler.vectors[_PLACE]
    _draw_heading(sampler, rank, stream)
    chord = 0.0
    for side in (-1.0, 1.0):
        for axis in range(len(place)):
            place[axis] = side * sampler.vectors[_HEADING, axis]
        chord += shoot(hull, zero, place, FAR, boolean(True))
    for flight in range(FLIGHTS + 1):
        if flight:
            _fly(sampler, rank, 2.0 * chord * uniform(stream), stream)
        scale = shoot(hull, zero, place, FAR, boolean(True)) * uniform(stream) ** (1 / rank)
        for axis in range(len(place)):
            place[axis] *= scale


@inline
def _fly(sampler: Sampler, rank: int, length: float, stream: Stream) -> None:
    """Travel so far in a random direction, bouncing off the faces; or stay, if caught."""
    vectors = sampler.vectors
    place, trial, heading = vectors[_PLACE], vectors[_TRIAL], vectors[_HEADING]
    unit, mirror = vectors[_ROUND][:rank], vectors[_MIRROR][:rank]
    _draw_heading(sampler, rank, stream)
    for axis in range(len(place)):
        trial[axis] = place[axis]
    for _ in range(20 * (rank + 5)):
        reach = shoot(sampler.hull, trial, heading, length, boolean(True))
        if reach == length:
            for axis in range(len(place)):
                place[axis] = trial[axis] + reach * heading[axis]
            return
        if reach == 0.0:
            return
        for axis in range(len(place)):  # just short of the face, so that rounding stays inside
            trial[axis] += (1.0 - 2.0**-20) * reach * heading[axis]
        for row in range(rank):
            mirror[row] = dot(sampler.axes[row], sampler.hull.vectors[NORMAL])
        bounce = 2.0 * dot(unit, mirror) / dot(mirror, mirror)
        for row in range(rank):
            unit[row] -= bounce * mirror[row]
        _set_heading(sampler, rank)
        length -= reach
