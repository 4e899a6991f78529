"""Barycentric weights that are exact on faces and stable in slivers."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._convex.project import Projector, new_projector, project
from fastdme.kernels._core.listing import Listing, append, new_listing
from fastdme.kernels._core.simplex import face_distance
from fastdme.kernels._core.types import (
    DEGENERATE,
    OK,
    TOLERANCE,
    Floats,
    Indices,
    Mesh,
    Metric,
    dimension,
    squared_distance,
)
from fastdme.kernels._runtime.jit import by_reference, constructor, inline, int64, routine

#: Weights must give their point back this closely. Corners reach further than faces do.
RESIDUAL = 2 * TOLERANCE


@by_reference
class Solution(NamedTuple):
    """One point's weights in one block, and scratch space for finding them."""

    vertices: Indices  # (d + 1,) rows of the packed points; negative where artificial
    weights: Floats  # (d + 1,) not negative, summing to 1; zero on artificial vertices
    corners: Listing
    ones: Floats  # (d,) the stretch of box coordinates
    projector: Projector


@constructor
def new_solution(d: int) -> Solution:
    """Return space for the weights of one point with `d` covariates."""
    return Solution(
        np.empty(d + 1, np.int32),
        np.empty(d + 1),
        new_listing(d, d + 1),
        np.ones(d),
        new_projector(d),
    )


@inline
def settle(metric: Metric, points: Floats, point: Floats, solution: Solution) -> bool:
    """Finish weights from which those on touched faces were struck out.

    Return whether they give `point` back. If not, it lies beyond the tip of a sliver, where every
    face is close although the simplex is not.
    """
    d, vertices, weights = dimension(metric), solution.vertices, solution.weights
    total = 0.0
    for j in range(d + 1):
        total += weights[j]
    if total > 0.0:
        square = 0.0
        for j in range(d + 1):
            weights[j] /= total
        for axis in range(d):
            miss = 0.0
            for j in range(d + 1):
                miss += weights[j] * (points[max(vertices[j], 0), axis] - point[axis])
            square += miss * miss
        if square <= RESIDUAL**2:
            return True
    return _settle_by_projection(points, point, solution)


@routine
def _settle_by_projection(points: Floats, point: Floats, solution: Solution) -> bool:
    d, vertices, corral = len(point), solution.vertices, solution.projector.corral
    solution.corners.size[0] = 0
    for j in range(d + 1):
        if vertices[j] >= 0:
            append(solution.corners, d, int64(vertices[j]), points, vertices[j] * d, int64(1))
    size, distance = project(points, solution.corners, solution.ones, point, solution.projector)
    for j in range(d + 1):
        solution.weights[j] = 0.0
        for member in range(size):
            if corral.span.members[member] == vertices[j]:
                solution.weights[j] = corral.weights[member]
    return distance <= RESIDUAL


@inline
def weigh(mesh: Mesh, simplex: int, point: Floats, solution: Solution) -> int:
    """Find the weights of a point of the simplex. Return OK, or DEGENERATE as `settle` tells."""
    for j in range(dimension(mesh.metric) + 1):
        distance = face_distance(mesh, simplex, j, point)
        solution.vertices[j] = mesh.simplices[simplex, j]
        counts = distance > TOLERANCE and solution.vertices[j] >= 0
        solution.weights[j] = distance * mesh.steepness[simplex, j] if counts else 0.0
    return OK if settle(mesh.metric, mesh.points, point, solution) else DEGENERATE


@inline
def solution_loss(metric: Metric, points: Floats, point: Floats, solution: Solution) -> float:
    """Return the weighted squared distance of the solution's vertices from `point`."""
    loss = 0.0
    for j in range(dimension(metric) + 1):
        vertex = points[max(solution.vertices[j], 0)]
        loss += solution.weights[j] * squared_distance(metric, vertex, point)
    return loss
