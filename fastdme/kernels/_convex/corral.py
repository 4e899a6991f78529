"""The active set of Wolfe's method: a convex combination of affinely independent points."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.span import Span, new_span, solve_weights
from fastdme.kernels._core.types import Floats
from fastdme.kernels._runtime.jit import by_reference, constructor, inline


@by_reference
class Corral(NamedTuple):
    span: Span
    weights: Floats  # (d + 2,) positive, on the span's members
    point: Floats  # (d,) the point that they give


@constructor
def new_corral(d: int) -> Corral:
    return Corral(new_span(d), np.empty(d + 2), np.empty(d))


@inline
def advance(corral: Corral, size: int) -> int:
    """Move the weights toward the span's `position` as far as they stay positive.

    Return -1 if they arrive. Otherwise drop the member whose weight ran out, and return its place.
    """
    span, weights = corral.span, corral.weights
    solve_weights(span, size)
    step, blocking = np.inf, -1
    for j in range(size):
        if span.weights[j] <= 0.0:
            room = weights[j] / (weights[j] - span.weights[j]) if weights[j] > 0.0 else 0.0
            if room < step:
                step, blocking = room, j
    if blocking < 0:
        for j in range(size):
            weights[j] = span.weights[j]
        return -1
    for j in range(size):
        weights[j] = max(weights[j] + step * (span.weights[j] - weights[j]), 0.0)
    for j in range(blocking, size - 1):
        weights[j], span.members[j] = weights[j + 1], span.members[j + 1]
    return blocking


@inline
def combine(corral: Corral, size: int, points: Floats) -> None:
    """Set `point` from the weights, so that it lies on the members' face by construction."""
    members = corral.span.members
    for axis in range(len(corral.point)):
        origin, shift = points[members[0], axis], 0.0
        for j in range(1, size):
            shift += corral.weights[j] * (points[members[j], axis] - origin)
        corral.point[axis] = origin + shift


@inline
def is_member(corral: Corral, size: int, row: int) -> bool:
    found = False
    for j in range(size):
        found |= corral.span.members[j] == row
    return found
