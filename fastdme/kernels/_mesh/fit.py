"""Turns bare triangulations into a mesh, and checks that they are the Delaunay ones."""

import numpy as np

from fastdme.kernels._core.simplex import face_distance, fit_simplex, new_inverse, power
from fastdme.kernels._core.types import OUTSIDE, Floats, Mesh, dimension, tilted_distance
from fastdme.kernels._runtime.jit import allocating, inline, int64
from fastdme.kernels._runtime.threads import Parallel, share

#: Up to this many covariates, the fit repays being compiled for each number.
MOST_UNROLLED = 4


def fit_mesh(mesh: Mesh, threads: int) -> tuple[Floats, Floats]:
    """Fill in every simplex's affine functions. Return its least height and its `_intrusion`."""
    heights, intrusions = np.empty((2, len(mesh.simplices)))
    if mesh.points.shape[1] <= MOST_UNROLLED:
        mesh = mesh._replace(metric=mesh.metric.specialised())
    _fit(threads, mesh, heights, intrusions)
    return heights, intrusions


@Parallel
@allocating
def _fit(lane: int, lanes: int, mesh: Mesh, heights: Floats, intrusions: Floats) -> None:
    inverse = new_inverse(dimension(mesh.metric))
    first, last = share(lane, lanes, len(heights))
    for simplex in range(first, last):
        heights[simplex] = fit_simplex(mesh, simplex, inverse)
        intrusions[simplex] = _intrusion(mesh, simplex) if heights[simplex] > 0.0 else np.inf


@inline
def _intrusion(mesh: Mesh, simplex: int) -> float:
    """Return how far a neighbour's far vertex reaches into the circumsphere, as a share of its
    squared distance. It is infinite if the two simplices overlap or disagree on their face."""
    d = dimension(mesh.metric)
    origin = mesh.points[mesh.simplices[simplex, 0]]
    worst = 0.0
    for face in range(d + 1):
        neighbor = mesh.neighbors[simplex, face]
        if neighbor == OUTSIDE:
            continue
        far, gap = -1, -int64(mesh.simplices[simplex, face])
        for j in range(d + 1):
            gap += mesh.simplices[simplex, j] - mesh.simplices[neighbor, j]
            if mesh.neighbors[neighbor, j] == simplex:
                far = mesh.simplices[neighbor, j]
        if far < 0 or gap + far != 0 or face_distance(mesh, simplex, face, mesh.points[far]) >= 0:
            return np.inf
        reach = -power(mesh, simplex, mesh.points[far])
        if reach > 0.0:
            worst = max(worst, reach / tilted_distance(mesh.metric, mesh.points[far], origin))
    return worst
