"""Point location by a walk from simplex to simplex."""

import numpy as np

from fastdme.kernels._jit import inline, kernel
from fastdme.kernels._simplex import face_distance
from fastdme.kernels._types import CYCLED, OUTSIDE, TOLERANCE, Floats, Mesh, dimension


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
def walk(mesh: Mesh, point: Floats, start: int) -> tuple[int, int]:
    """Return what `locate` does, and the simplex where the walk ended, to start the next from."""
    simplex = np.int64(start)
    for _ in range(len(mesh.simplices)):
        face, distance = nearest_face(mesh, simplex, point)
        if distance >= -TOLERANCE:
            return simplex, simplex
        if mesh.neighbors[simplex, face] == OUTSIDE:
            return OUTSIDE, simplex
        simplex = mesh.neighbors[simplex, face]
    return CYCLED, simplex


@kernel
def locate(mesh: Mesh, point: Floats, start: int) -> int:
    """Return the simplex that holds `point`, or OUTSIDE, or CYCLED.

    Parameters
    ----------
    mesh : Mesh
    point : (d,) array, in box coordinates
    start : int
        Any simplex of the block to search, such as ``mesh.starts[block]``. The nearer it is to
        the point, the shorter the walk.
    """
    return walk(mesh, point, start)[0]
