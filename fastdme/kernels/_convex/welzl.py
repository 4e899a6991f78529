"""Welzl's smallest enclosing ball of a few points, in its move-to-front form, without recursion."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._convex.corral import Corral, combine, new_corral
from fastdme.kernels._core.span import centre_sphere, extend, solve_weights
from fastdme.kernels._core.types import Floats, Ints
from fastdme.kernels._runtime.jit import by_reference, constructor, inline, int64

#: A point is outside a ball when its squared distance exceeds the squared radius by this share.
SLACK = 2.0**-44
#: A point this near to the span of others, as a share of its distance, adds no dimension.
DEPENDENT = 2.0**-44


@by_reference
class Ball(NamedTuple):
    """A ball and scratch space. The corral's members are its support, and its point the centre."""

    corral: Corral
    rows: Ints  # (d + 2,) the points to enclose, most recently outside first
    cursors: Ints  # (d + 2,) the stack: the place in `rows` at each depth
    support: Ints  # (d + 2,) of the latest ball
    offset: Floats  # (d,) of the latest centre from the support's first point, stretched


@constructor
def new_ball(d: int) -> Ball:
    rows, cursors = np.empty(d + 2, np.int64), np.empty(d + 2, np.int64)
    return Ball(new_corral(d), rows, cursors, np.empty(d + 2, np.int64), np.empty(d))


@inline
def welzl(
    d: int, points: Floats, stretch: Floats, lifts: Floats, count: int, ball: Ball
) -> tuple[int, float]:
    """Enclose ``points[ball.rows[:count]]``. Return the support's size and the squared radius.

    Each point's `lifts`, unless that is empty, is added to its squared distance from the centre.
    """
    rows, cursors = ball.rows, ball.cursors
    depth = size = cursors[0] = int64(0)
    square = 0.0
    while True:
        if depth <= d and cursors[depth] < (cursors[depth - 1] if depth else count):
            row = rows[cursors[depth]]
            outside = size == 0 or _reach(d, points, stretch, lifts, row, ball) > square * (
                1 + SLACK
            )
            if outside and _push(d, points, stretch, lifts, depth, row, ball):
                square = _reach(d, points, stretch, lifts, ball.support[0], ball)
                depth = size = depth + 1
                cursors[depth] = 0
                continue
        elif depth == 0:
            break
        else:
            depth -= 1
            for place in range(cursors[depth], 0, -1):
                rows[place], rows[place - 1] = rows[place - 1], rows[place]
        cursors[depth] += 1
    _centre_on_support(d, points, stretch, lifts, size, ball)
    return size, square


@inline
def _lift(lifts: Floats, row: int) -> float:
    return lifts[row] if len(lifts) else 0.0


@inline
def _reach(d: int, points: Floats, stretch: Floats, lifts: Floats, row: int, ball: Ball) -> float:
    total = _lift(lifts, row)
    for axis in range(d):
        step = points[row, axis] - points[ball.support[0], axis]
        total += (stretch[axis] * step - ball.offset[axis]) ** 2
    return total


@inline
def _bind(
    d: int, points: Floats, stretch: Floats, lifts: Floats, depth: int, row: int, ball: Ball
) -> bool:
    """Make `row` the span's next member, unless it depends on the others."""
    span = ball.corral.span
    span.members[depth] = row
    if depth == 0:
        return True
    square, height = extend(span, d, points, stretch, depth - 1)
    centre_sphere(span, depth - 1, square + _lift(lifts, row) - _lift(lifts, span.members[0]))
    return height * height > DEPENDENT**2 * square


@inline
def _push(
    d: int, points: Floats, stretch: Floats, lifts: Floats, depth: int, row: int, ball: Ball
) -> bool:
    """Take the smallest ball that has the first `depth` members and `row` on its boundary."""
    if not _bind(d, points, stretch, lifts, depth, row, ball):
        return False
    span = ball.corral.span
    for j in range(depth + 1):
        ball.support[j] = span.members[j]
    for axis in range(d):
        along = 0.0
        for edge in range(depth):
            along += span.position[edge] * span.basis[edge, axis]
        ball.offset[axis] = along
    return True


@inline
def _centre_on_support(
    d: int, points: Floats, stretch: Floats, lifts: Floats, size: int, ball: Ball
) -> None:
    span = ball.corral.span
    spoiled = False  # by a push that failed
    for depth in range(size):
        spoiled |= span.members[depth] != ball.support[depth]
        if spoiled:
            _bind(d, points, stretch, lifts, depth, ball.support[depth], ball)
    solve_weights(span, size)
    for j in range(size):
        ball.corral.weights[j] = span.weights[j]
    combine(ball.corral, size, points)
