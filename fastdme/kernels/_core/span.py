"""The affine span of a growing list of points, as a QR factorisation of its edges."""

import math
from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.types import Floats, Ints
from fastdme.kernels._runtime.jit import by_reference, constructor, inline


@by_reference
class Span(NamedTuple):
    """Edge e runs from member 0 to member e + 1."""

    members: Ints  # (d + 2,) rows of some array of points
    basis: Floats  # (d + 1, d) orthonormal rows
    triangle: Floats  # (d + 1, d + 1) column e is edge e in that basis
    position: Floats  # (d + 1,) a point of the span in that basis, from member 0
    weights: Floats  # (d + 2,) the same point as an affine combination of the members


@constructor
def new_span(d: int) -> Span:
    return Span(
        np.empty(d + 2, np.int64),
        np.empty((d + 1, d)),
        np.empty((d + 1, d + 1)),
        np.empty(d + 1),
        np.empty(d + 2),
    )


@inline
def extend(span: Span, d: int, points: Floats, stretch: Floats, edge: int) -> tuple[float, float]:
    """Factorise one more edge. Return its squared length, and its distance from the span."""
    row = span.basis[edge]
    square = 0.0
    for axis in range(d):
        step = points[span.members[edge + 1], axis] - points[span.members[0], axis]
        row[axis] = stretch[axis] * step
        square += row[axis] ** 2
    for earlier in range(edge):
        span.triangle[earlier, edge] = 0.0
    rest = square
    for _ in range(2 if edge else 0):
        before = rest
        rest = _orthogonalise(span, d, edge)
        if rest > 0.01 * before:  # little cancelled, so a second pass would change nothing
            break
    height = math.sqrt(rest)
    span.triangle[edge, edge] = height
    scale = 1.0 / height if height > 0.0 else 0.0
    for axis in range(d):
        row[axis] *= scale
    return square, height


@inline
def _orthogonalise(span: Span, d: int, edge: int) -> float:
    row = span.basis[edge]
    for earlier in range(edge):
        along = 0.0
        for axis in range(d):
            along += span.basis[earlier, axis] * row[axis]
        for axis in range(d):
            row[axis] -= along * span.basis[earlier, axis]
        span.triangle[earlier, edge] += along
    rest = 0.0
    for axis in range(d):
        rest += row[axis] ** 2
    return rest


@inline
def centre_sphere(span: Span, edge: int, square: float) -> None:
    """Move `position` along the newest direction until it is as far from the edge's end as from
    the other members. `square` is the edge's squared length."""
    along = 0.5 * square
    for earlier in range(edge):
        along -= span.triangle[earlier, edge] * span.position[earlier]
    span.position[edge] = along / span.triangle[edge, edge]


@inline
def solve_weights(span: Span, size: int) -> None:
    """Express `position` in the first `size` members."""
    rest = 1.0
    for edge in range(size - 2, -1, -1):
        along = span.position[edge]
        for later in range(edge + 1, size - 1):
            along -= span.triangle[edge, later] * span.weights[later + 1]
        span.weights[edge + 1] = along / span.triangle[edge, edge]
        rest -= span.weights[edge + 1]
    span.weights[0] = rest
