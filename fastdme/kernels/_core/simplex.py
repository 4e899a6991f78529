"""The affine functions of one simplex: its weights, faces, loss and circumsphere."""

import math
from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.types import (
    Floats,
    Indices,
    Mesh,
    Metric,
    dimension,
    squared_distance,
    tilted_distance,
)
from fastdme.kernels._runtime.jit import by_reference, constructor, inline


@by_reference
class Inverse(NamedTuple):
    """The linear system that turns a point into barycentric weights."""

    edges: Floats  # (d, d) scratch
    gradients: Floats  # (d, d + 1) column j is the gradient of vertex j's weight


@constructor
def new_inverse(d: int) -> Inverse:
    return Inverse(np.empty((d, d)), np.empty((d, d + 1)))


@inline
def invert(metric: Metric, points: Floats, vertices: Indices, inverse: Inverse) -> bool:
    """Fill in the gradients of the weights; return False if the simplex is exactly flat.

    Each gradient is a backward stable solution of its own, so even in a sliver the plane of a face
    passes through the face's vertices to rounding error.
    """
    d = dimension(metric)
    edges, gradients = inverse.edges, inverse.gradients
    for row in range(d):
        vertex = vertices[row + 1]
        for axis in range(d):
            gradients[row, axis + 1] = axis == row
            if vertex >= 0:
                edges[row, axis] = points[vertex, axis] - points[vertices[0], axis]
            else:
                edges[row, axis] = axis == -1 - vertex
        gradients[row, 0] = -1.0 if vertex >= 0 else 0.0
    for row in range(d):
        if not _eliminate(d, edges, gradients, row):
            return False
    for row in range(d - 1, -1, -1):
        for below in range(row + 1, d):
            factor = edges[row, below]
            for j in range(d + 1):
                gradients[row, j] -= factor * gradients[below, j]
        factor = edges[row, row]
        for j in range(d + 1):
            gradients[row, j] /= factor
    return True


@inline
def _eliminate(d: int, edges: Floats, sides: Floats, row: int) -> bool:
    """Clear the column under `row`, with partial pivoting."""
    best = row
    for below in range(row + 1, d):
        if abs(edges[below, row]) > abs(edges[best, row]):
            best = below
    if edges[best, row] == 0.0:
        return False
    for j in range(d):
        edges[row, j], edges[best, j] = edges[best, j], edges[row, j]
    for j in range(d + 1):
        sides[row, j], sides[best, j] = sides[best, j], sides[row, j]
    for below in range(row + 1, d):
        factor = edges[below, row] / edges[row, row]
        for j in range(d):
            edges[below, j] -= factor * edges[row, j]
        for j in range(d + 1):
            sides[below, j] -= factor * sides[row, j]
    return True


@inline
def fit_simplex(mesh: Mesh, simplex: int, inverse: Inverse) -> float:
    """Fill in the simplex's affine functions from its vertices, and return its least height."""
    d = dimension(mesh.metric)
    if not invert(mesh.metric, mesh.points, mesh.simplices[simplex], inverse):
        return 0.0
    gradients, origin = inverse.gradients, mesh.points[mesh.simplices[simplex, 0]]
    steepest = 0.0
    for j in range(d + 1):
        square, at_zero = 0.0, 1.0 if j == 0 else 0.0
        for axis in range(d):
            square += gradients[axis, j] ** 2
            at_zero -= gradients[axis, j] * origin[axis]
        steepness = math.sqrt(square) if square > 0.0 else 1.0  # a lone point has no face
        height = 1.0 / steepness
        for axis in range(d):
            mesh.planes[simplex, axis, j] = gradients[axis, j] * height
        mesh.planes[simplex, d, j] = at_zero * height
        mesh.steepness[simplex, j] = steepness
        steepest = max(steepest, steepness)
    _fit_lifts(mesh, simplex, gradients)
    return 1.0 / steepest


@inline
def _fit_lifts(mesh: Mesh, simplex: int, gradients: Floats) -> None:
    d = dimension(mesh.metric)
    origin = mesh.points[mesh.simplices[simplex, 0]]
    lift, sphere = mesh.lifts[simplex], mesh.spheres[simplex]
    for axis in range(d):
        lift[axis] = sphere[axis] = 0.0
    for j in range(1, d + 1):
        vertex = mesh.simplices[simplex, j]
        if vertex >= 0:
            plain = squared_distance(mesh.metric, mesh.points[vertex], origin)
            tilted = tilted_distance(mesh.metric, mesh.points[vertex], origin)
            for axis in range(d):
                lift[axis] += plain * gradients[axis, j]
                sphere[axis] += tilted * gradients[axis, j]
    lift[d] = 0.0
    for axis in range(d):
        pull = mesh.metric.stretch[axis] ** 2 * origin[axis]
        lift[d] -= (lift[axis] + pull) * origin[axis]
        lift[axis] += 2.0 * pull


@inline
def face_distance(mesh: Mesh, simplex: int, face: int, point: Floats) -> float:
    """Return the distance of `point` from the plane of a face, positive on the inner side."""
    d = dimension(mesh.metric)
    distance = mesh.planes[simplex, d, face]
    for axis in range(d):
        distance += mesh.planes[simplex, axis, face] * point[axis]
    return distance


@inline
def leverage(mesh: Mesh, simplex: int, face: int, point: Floats) -> float:
    """Return by what factor an error in a face's vertices can move its plane, at `point`."""
    total = 0.0
    for j in range(dimension(mesh.metric) + 1):
        if j != face:
            total += abs(face_distance(mesh, simplex, j, point)) * mesh.steepness[simplex, j]
    return total


@inline
def simplex_loss(mesh: Mesh, simplex: int, point: Floats) -> float:
    """Return the loss at a point of the simplex."""
    d = dimension(mesh.metric)
    loss = mesh.lifts[simplex, d]
    for axis in range(d):
        pull = mesh.metric.stretch[axis] ** 2 * point[axis]
        loss += (mesh.lifts[simplex, axis] - pull) * point[axis]
    return max(loss, 0.0)


@inline
def power(mesh: Mesh, simplex: int, point: Floats) -> float:
    """Return the power of `point` to the simplex's tilted circumsphere: negative inside it."""
    origin = mesh.points[mesh.simplices[simplex, 0]]
    total = tilted_distance(mesh.metric, point, origin)
    for axis in range(dimension(mesh.metric)):
        total -= mesh.spheres[simplex, axis] * (point[axis] - origin[axis])
    return total
