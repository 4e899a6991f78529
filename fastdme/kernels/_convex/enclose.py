"""The smallest enclosing ball of any number of points, in any dimension."""

import math
from typing import NamedTuple

import numpy as np

from fastdme.kernels._convex.corral import Corral, advance, combine, is_member
from fastdme.kernels._convex.welzl import DEPENDENT, SLACK, Ball, new_ball, welzl
from fastdme.kernels._core.span import centre_sphere, extend
from fastdme.kernels._core.types import CYCLED, OK, Floats, Ints
from fastdme.kernels._runtime.jit import allocating, inline, int64

#: Welzl's steps double with each point of the support, so larger supports are exchanged instead.
WELZL_SUPPORT = 8


class SmallestBall(NamedTuple):
    status: int  # OK or CYCLED
    center: Floats  # (d,)
    radius: float
    support: Ints  # (s,) the rows of at most d + 1 points on the sphere
    weights: Floats  # (s,) the centre as a convex combination of them


@allocating
def smallest_ball(points: Floats) -> SmallestBall:
    """Return the smallest ball around `points`, a finite (n, d) array with at least one row."""
    d = points.shape[1]
    ball = new_ball(d)
    size, square = _enclose(points, np.ones(d), ball)
    span, weights, center = ball.corral
    status, size = min(size, OK), max(size, 0)
    return SmallestBall(status, center, math.sqrt(square), span.members[:size], weights[:size])


@inline
def _enclose(points: Floats, stretch: Floats, ball: Ball) -> tuple[int, float]:
    """Return the support's size, or CYCLED, and the squared radius.

    As in Gärtner's variant of Welzl's method, the farthest point joins the support until none is
    outside, so that each ball is found from d + 2 points at most.
    """
    d, corral = points.shape[1], ball.corral
    corral.span.members[0], corral.weights[0] = 0, 1.0
    size = int64(1)
    for _ in range(200 * (d + 10)):
        farthest, reach, square = _farthest(points, stretch, size, ball)
        if reach <= square * (1 + 4 * SLACK) or is_member(corral, size, farthest):
            combine(corral, size, points)
            return size, reach
        if size <= WELZL_SUPPORT:
            ball.rows[0] = farthest
            for j in range(size):
                ball.rows[j + 1] = corral.span.members[j]
            size = welzl(d, points, stretch, stretch[:0], size + 1, ball)[0]
        else:
            corral.span.members[size], corral.weights[size] = farthest, 0.0
            size = _exchange(corral, size + 1, points, stretch)
        if not is_member(corral, size, farthest):  # it was outside by rounding alone
            combine(corral, size, points)
            return size, _farthest(points, stretch, size, ball)[1]
    return CYCLED, np.nan


@inline
def _farthest(points: Floats, stretch: Floats, size: int, ball: Ball) -> tuple[int, float, float]:
    """Return the point farthest from the centre, its squared distance, and the squared radius.

    All is measured from a point of the support, so that an offset costs no digits.
    """
    members, weights = ball.corral.span.members, ball.corral.weights
    origin, square = points[members[0]], 0.0
    for axis in range(len(origin)):
        shift = 0.0
        for j in range(1, size):
            shift += weights[j] * (points[members[j], axis] - origin[axis])
        ball.offset[axis] = shift
        square += (stretch[axis] * shift) ** 2
    farthest, most = 0, -1.0
    for row in range(len(points)):
        reach = 0.0
        for axis in range(len(origin)):
            reach += (stretch[axis] * (points[row, axis] - origin[axis] - ball.offset[axis])) ** 2
        if reach > most:
            farthest, most = row, reach
    return farthest, most, square


@inline
def _exchange(corral: Corral, size: int, points: Floats, stretch: Floats) -> int:
    """Move toward the members' circumcentre, dropping each whose weight runs out."""
    d, span = points.shape[1], corral.span
    stale = size - 2
    while True:
        for edge in range(stale, size - 1):
            square, height = extend(span, d, points, stretch, edge)
            # A dependent member puts the circumcentre far away, in just the direction to move in.
            span.triangle[edge, edge] = max(height, DEPENDENT * math.sqrt(square))
            centre_sphere(span, edge, square)
        dropped = advance(corral, size)
        if dropped < 0:
            return size
        size, stale = size - 1, max(dropped - 1, 0)
