"""Planes that touch hulls from outside, and the nearest point that they all allow.

Projecting on one hull after another creeps into a corner of the feasible region. The planes
remember its sides, and the dual method of Goldfarb and Idnani finds the corner among them.
"""

import math
from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.span import Span, extend, solve_weights
from fastdme.kernels._core.types import TOLERANCE, Floats, Ints
from fastdme.kernels._runtime.hints import keep_small
from fastdme.kernels._runtime.jit import by_reference, inline, int64, routine

#: The latest planes that are kept.
PLANES = 24
#: A unit normal this close to the span of others is in it.
DEPENDENT = 2.0**-30


@by_reference
class Cuts(NamedTuple):
    """Plane j allows the points x with ``sum(stretch**2 * normals[j] * x) <= levels[j]``."""

    stretch: Floats  # (d,)
    made: Ints  # (1,) the planes so far, of which the latest are kept
    normals: Floats  # (PLANES + 1, d) of unit stretched length; the last is zero
    levels: Floats  # (PLANES,)
    pushes: Floats  # (d + 2,) scratch: the multipliers of a span's members


def new_cuts(stretch: Floats) -> Cuts:
    normals, pushes = np.zeros((PLANES + 1, len(stretch))), np.empty(len(stretch) + 2)
    return Cuts(stretch, np.zeros(1, np.int64), normals, np.empty(PLANES), pushes)


@inline
def _along(cuts: Cuts, normal: Floats, point: Floats) -> float:
    total = 0.0
    for axis in range(len(point)):
        total += cuts.stretch[axis] ** 2 * normal[axis] * point[axis]
    return total


@inline
def add_cut(cuts: Cuts, point: Floats, nearest: Floats) -> None:
    """Add the plane between a point and its nearest point in a hull."""
    place, square = cuts.made[0] % PLANES, 0.0
    for axis in range(len(point)):
        square += (cuts.stretch[axis] * (point[axis] - nearest[axis])) ** 2
    if square > 0.0:
        for axis in range(len(point)):
            cuts.normals[place, axis] = (point[axis] - nearest[axis]) / math.sqrt(square)
        cuts.levels[place] = _along(cuts, cuts.normals[place], nearest)
        cuts.made[0] += 1


@routine
def nearest_allowed(cuts: Cuts, goal: Floats, span: Span, out: Floats) -> None:
    """Go from `goal` to the plane that it is furthest beyond, and so on, staying on the others."""
    keep_small()
    for axis in range(len(out)):
        out[axis] = goal[axis]
    span.members[0], size = PLANES, int64(1)
    for _ in range(4 * PLANES):
        most = TOLERANCE
        for plane in range(min(cuts.made[0], PLANES)):
            beyond = _along(cuts, cuts.normals[plane], out) - cuts.levels[plane]
            if beyond > most:
                span.members[size], most = plane, beyond
        size = _enter(cuts, span, size, most, out) if most > TOLERANCE else 0
        if not size:
            break


@inline
def _enter(cuts: Cuts, span: Span, size: int, beyond: float, point: Floats) -> int:
    """Move to the plane that follows the span's members, and leave those that no longer push.

    Return the count of members, or 0 if rounding has left the planes no common point.
    """
    members, pushes, stale = span.members, cuts.pushes, size - 1
    pushes[size], height = 0.0, 0.0
    while True:
        for edge in range(stale, size):
            height = extend(span, len(point), cuts.normals, cuts.stretch, edge)[1]
        for edge in range(size - 1):
            span.position[edge] = span.triangle[edge, size - 1]
        solve_weights(span, size)
        height *= height > DEPENDENT and size <= len(point)
        step, leaving = beyond / height**2, 0
        for j in range(1, size):
            if span.weights[j] > 0.0 and pushes[j] < step * span.weights[j]:
                step, leaving = pushes[j] / span.weights[j], j
        if not step < np.inf:
            return 0
        for axis in range(len(point)):
            point[axis] -= step * height * span.basis[size - 1, axis] / cuts.stretch[axis]
        for j in range(1, size):
            pushes[j] -= step * span.weights[j]
        pushes[size] += step
        if not leaving:
            return size + 1
        for j in range(leaving, size):
            members[j], pushes[j] = members[j + 1], pushes[j + 1]
        beyond, size, stale = beyond - step * height**2, size - 1, leaving - 1
