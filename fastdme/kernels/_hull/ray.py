"""Where a ray leaves a hull, by the dual simplex method.

Measured from the donors' mean, z is in the hull if it is a sum of donors with weights that total
at most 1. The dual of that programme moves a plane ``normal @ z = 1`` that has every donor on its
inner side. Whenever the plane cuts the ray, the ray is shortened, and it ends on a face.
"""

import math
from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.types import TOLERANCE, Blocks, Floats, Ints
from fastdme.kernels._core.vectors import affine_pass, first_equal, ratio_test
from fastdme.kernels._runtime.jit import by_reference, inline, int64, routine

#: Each donor is pulled toward the mean by up to this share, so that no two tie to enter.
SHRINK = 2.0**-30
# The entries of `Hull.loaded`.
BLOCK, SIZE = range(2)
# The rows of `Hull.vectors`: the donors' mean; the last plane's normal; and scratch.
MEAN, NORMAL, _ROW, _START, _SLOPE, _COLUMN = range(6)
# The rows of `Hull.passes`.
_HEIGHTS, _SLACKS, _BEYOND, _RATIOS = range(4)


@by_reference
class Hull(NamedTuple):
    """One block at a time, and scratch space."""

    points: Floats  # (P, d) of all blocks
    starts: Ints  # (K + 1,)
    loaded: Ints  # (2,)
    columns: Floats  # (d, n) the donors, less their mean
    vectors: Floats  # (6, d)
    passes: Floats  # (4, n)
    inverse: Floats  # (d, d) row j gives the weight of the basis's member j
    members: Ints  # (d,) donors, or -1 for an axis, which must get weight 0


def new_hull(blocks: Blocks) -> Hull:
    d, n = blocks.points.shape[1], np.diff(blocks.starts).max()
    passes = np.empty((4, n))
    passes[_HEIGHTS] = 1.0 + SHRINK * (np.arange(n) ** 2 * math.sqrt(2) % 1.0)
    scratch = np.empty((d, n)), np.empty((6, d)), passes, np.empty((d, d)), np.empty(d, np.int64)
    return Hull(blocks.points, blocks.starts, np.array([-1, 0]), *scratch)


@inline
def dot(first: Floats, second: Floats) -> float:
    """Sum in four strands, which the processor runs side by side."""
    a = b = c = e = 0.0
    whole = len(first) & ~3
    for i in range(0, whole, 4):
        a, b = a + first[i] * second[i], b + first[i + 1] * second[i + 1]
        c, e = c + first[i + 2] * second[i + 2], e + first[i + 3] * second[i + 3]
    for i in range(whole, len(first)):
        a += first[i] * second[i]
    return (a + b) + (c + e)


@routine
def load_hull(hull: Hull, block: int) -> None:
    if hull.loaded[BLOCK] == block:
        return
    points = hull.points[hull.starts[block] : hull.starts[block + 1]]
    hull.loaded[BLOCK], hull.loaded[SIZE] = block, len(points)
    mean = hull.vectors[MEAN]
    for axis in range(len(mean)):
        mean[axis] = 0.0
    for i in range(len(points)):
        for axis in range(len(mean)):
            mean[axis] += points[i, axis]
    for axis in range(len(mean)):
        centre = mean[axis] = mean[axis] / len(points)
        for i in range(len(points)):
            hull.columns[axis, i] = points[i, axis] - centre


@routine
def shoot(hull: Hull, start: Floats, direction: Floats, length: float, exact: bool) -> float:
    """Return the largest t, up to `length`, with ``start + t * direction`` in the loaded hull.

    `start` is in the hull, and measured from the mean. A ray that is cut leaves the face's normal
    in the hull's vectors. Unless `exact`, the answer is 0 as soon as the ray is known to be cut.
    """
    d, normal = len(start), hull.vectors[NORMAL]
    for j in range(d):
        normal[j], hull.members[j] = 0.0, -1
        hull.vectors[_START, j], hull.vectors[_SLOPE, j] = start[j], direction[j]
        for axis in range(d):
            hull.inverse[j, axis] = axis == j
    for i in range(hull.loaded[SIZE]):
        hull.passes[_SLACKS, i] = hull.passes[_HEIGHTS, i]
    for _ in range(50 * (d + 10)):
        leaving, scale = _leaving(hull, length)
        if leaving < 0:
            return length
        entering = _turn_plane(hull, leaving, scale)
        if entering < 0:  # the ray leaves the span of a flat hull
            break
        level, rise = dot(normal, start), dot(normal, direction)
        if level + length * rise > 1.0:
            if not exact or level >= 1.0:
                break
            length = (1.0 - level) / rise
        _exchange(hull, leaving, entering)
    return 0.0


@inline
def _leaving(hull: Hull, length: float) -> tuple[int, float]:
    """Return the member whose weight is most wrong, and the factor that makes its row a unit
    vector toward the ray's end."""
    leaving, scale, most = -1, 0.0, TOLERANCE**2 / 16
    for j in range(len(hull.members)):
        weight = hull.vectors[_START, j] + length * hull.vectors[_SLOPE, j]
        if weight < 0.0 or hull.members[j] < 0:
            square = dot(hull.inverse[j], hull.inverse[j])
            if weight * weight > most * square:
                leaving, most = j, weight * weight / square
                scale = math.copysign(1.0 / math.sqrt(square), weight)
    return leaving, scale


@inline
def _turn_plane(hull: Hull, leaving: int, scale: float) -> int:
    """Turn the plane about the other members until it meets a donor. Return that donor, or -1."""
    d, n, row = len(hull.members), hull.loaded[SIZE], hull.vectors[_ROW]
    slacks, beyond = hull.passes[_SLACKS][:n], hull.passes[_BEYOND][:n]
    ratios = hull.passes[_RATIOS][:n]
    for axis in range(d):
        row[axis] = scale * hull.inverse[leaving, axis]
    affine_pass(hull.columns, int64(0), d, row, 0.0, beyond)
    step = ratio_test(slacks, beyond, TOLERANCE / 8, ratios)[0]
    if not step < np.inf:
        return -1
    for i in range(len(slacks)):
        slacks[i] -= step * beyond[i]
    for axis in range(d):
        hull.vectors[NORMAL, axis] += step * row[axis]
    return first_equal(ratios, step)


@inline
def _exchange(hull: Hull, leaving: int, entering: int) -> None:
    d, vectors, inverse = len(hull.members), hull.vectors, hull.inverse
    row, column = vectors[_ROW], vectors[_COLUMN]
    for axis in range(d):
        row[axis] = hull.columns[axis, entering]
    for j in range(d):
        column[j] = dot(inverse[j], row)
    scale = 1.0 / column[leaving]
    column[leaving] -= 1.0
    start, slope = scale * vectors[_START, leaving], scale * vectors[_SLOPE, leaving]
    for axis in range(d):
        row[axis] = scale * inverse[leaving, axis]
    for j in range(d):
        share = column[j]
        vectors[_START, j] -= share * start
        vectors[_SLOPE, j] -= share * slope
        for axis in range(d):
            inverse[j, axis] -= share * row[axis]
    hull.members[leaving] = entering
