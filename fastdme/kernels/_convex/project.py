"""The nearest point of a convex hull, by Wolfe's method."""

import math
from typing import NamedTuple

import numpy as np

from fastdme.kernels._convex.corral import Corral, advance, combine, is_member, new_corral
from fastdme.kernels._core.listing import Listing, affine, keep_least, least_slot, tile_count
from fastdme.kernels._core.span import extend
from fastdme.kernels._core.types import CYCLED, TOLERANCE, Floats
from fastdme.kernels._runtime.jit import by_reference, constructor, inline, int64, routine
from fastdme.kernels._runtime.simd import TILE, fuse, load, spread

#: A donor improves the projection if it is this far beyond the plane through the current point.
GAIN = TOLERANCE / 1024


@by_reference
class Projector(NamedTuple):
    corral: Corral
    normal: Floats  # (d,) from the target toward the hull


@constructor
def new_projector(d: int) -> Projector:
    return Projector(new_corral(d), np.empty(d))


@routine
def project(
    points: Floats, listing: Listing, stretch: Floats, target: Floats, work: Projector
) -> tuple[int, float]:
    """Find the point of the listed donors' hull that is nearest to `target`.

    Leave it in ``work.corral``, and return the number of its members, or CYCLED, and its distance.
    The normal is then that of a plane with no listed donor before it, or zero inside the hull.
    """
    d, corral = len(target), work.corral
    corral.span.members[0] = listing.rows[_nearest(listing, stretch, target)]
    corral.weights[0] = 1.0
    size = 1
    for _ in range(100 * (d + 10)):
        combine(corral, size, points)
        distance, miss = _separation(corral.point, stretch, target)
        if miss <= GAIN or size > d:
            for axis in range(d):
                work.normal[axis] = 0.0
            return size, distance
        _set_normal(work, size, stretch, target)
        slot, depth = _shallowest(listing, work.normal, corral.point)
        entering = int64(listing.rows[slot])
        if not depth < -GAIN or is_member(corral, size, entering):
            return size, distance
        corral.span.members[size], corral.weights[size] = entering, 0.0
        size = _descend(corral, size + 1, points, stretch, target)
        if not is_member(corral, size, entering):  # what it promised was rounding error
            combine(corral, size, points)
            return size, _separation(corral.point, stretch, target)[0]
    return CYCLED, np.nan


@inline
def _nearest(listing: Listing, stretch: Floats, target: Floats) -> int:
    d, least, where = len(target), spread(np.inf), spread(0.0)
    for tile in range(tile_count(listing)):
        square = spread(0.0)
        for axis in range(d):
            step = (load(listing.tiles, (tile * d + axis) * TILE) - target[axis]) * stretch[axis]
            square = fuse(step, step, square)
        least, where = keep_least(square, tile, least, where)
    return least_slot(least, where)[0]


@inline
def _shallowest(listing: Listing, normal: Floats, origin: Floats) -> tuple[int, float]:
    least, where = spread(np.inf), spread(0.0)
    for tile in range(tile_count(listing)):
        depths = affine(listing, len(normal), tile, normal, origin)
        least, where = keep_least(depths, tile, least, where)
    return least_slot(least, where)


@inline
def _separation(point: Floats, stretch: Floats, target: Floats) -> tuple[float, float]:
    """Return the stretched distance, and the largest difference of a box coordinate."""
    square = miss = 0.0
    for axis in range(len(target)):
        square += (stretch[axis] * (point[axis] - target[axis])) ** 2
        miss = max(miss, abs(point[axis] - target[axis]))
    return math.sqrt(square), miss


@inline
def _set_normal(work: Projector, size: int, stretch: Floats, target: Floats) -> None:
    """Set the unit normal of the plane through the current point."""
    d, normal, point, basis = len(target), work.normal, work.corral.point, work.corral.span.basis
    for axis in range(d):
        normal[axis] = stretch[axis] * (point[axis] - target[axis])
    # Near the hull the difference above is mostly rounding, so square it with the corral again.
    for edge in range(size - 1):
        along = 0.0
        for axis in range(d):
            along += basis[edge, axis] * normal[axis]
        for axis in range(d):
            normal[axis] -= along * basis[edge, axis]
    square = 0.0
    for axis in range(d):
        normal[axis] *= stretch[axis]
        square += normal[axis] ** 2
    for axis in range(d):
        normal[axis] *= 1.0 / math.sqrt(square) if square > 0.0 else 0.0


@inline
def _descend(corral: Corral, size: int, points: Floats, stretch: Floats, target: Floats) -> int:
    """Move to the nearest point of the members' hull, and return how many of them remain."""
    d, span = len(target), corral.span
    stale = size - 2
    while True:
        for edge in range(stale, size - 1):
            if extend(span, d, points, stretch, edge)[1] == 0.0:
                return edge + 1
            along = 0.0
            for axis in range(d):
                offset = stretch[axis] * (target[axis] - points[span.members[0], axis])
                along += span.basis[edge, axis] * offset
            span.position[edge] = along
        dropped = advance(corral, size)
        if dropped < 0:
            return size
        size, stale = size - 1, max(dropped - 1, 0)
