"""Point location by a walk from simplex to simplex."""

import numpy as np

from fastdme.kernels._core.simplex import face_distance, leverage
from fastdme.kernels._core.types import CYCLED, OUTSIDE, TOLERANCE, Floats, Mesh, dimension
from fastdme.kernels._runtime.jit import inline, int64


@inline
def nearest_face(mesh: Mesh, simplex: int, point: Floats) -> tuple[int, float]:
    """Return the face that `point` is least inside of, and its signed distance from it."""
    nearest, least = 0, np.inf
    for face in range(dimension(mesh.metric) + 1):
        distance = face_distance(mesh, simplex, face, point)
        if mesh.simplices[simplex, face] < 0:  # both sides of a flat block are outside it
            distance = -abs(distance)
        if distance < least:
            nearest, least = face, distance
    return nearest, least


@inline
def _way_on(mesh: Mesh, simplex: int, point: Floats) -> int:
    """Return a face that `point` is beyond and that has a neighbour, or else OUTSIDE."""
    for face in range(dimension(mesh.metric) + 1):
        inner = mesh.neighbors[simplex, face] != OUTSIDE
        if inner and face_distance(mesh, simplex, face, point) < -TOLERANCE:
            return face
    return OUTSIDE


@inline
def walk(mesh: Mesh, point: Floats, start: int) -> tuple[int, int]:
    """Return the simplex that holds `point`, or OUTSIDE or CYCLED; and where the walk ended."""
    simplex = int64(start)
    for _ in range(len(mesh.simplices)):
        face, distance = nearest_face(mesh, simplex, point)
        if distance >= -TOLERANCE:
            return simplex, simplex
        if mesh.neighbors[simplex, face] == OUTSIDE:
            # A hull is convex only to the tolerance, so the plane of a small face may cut it.
            if distance < -TOLERANCE * leverage(mesh, simplex, face, point):
                return OUTSIDE, simplex
            face = _way_on(mesh, simplex, point)
            if face == OUTSIDE:
                return OUTSIDE, simplex
        if mesh.neighbors[simplex, face] < 0:  # the edge of an atlas
            break
        simplex = mesh.neighbors[simplex, face]
    return CYCLED, simplex
