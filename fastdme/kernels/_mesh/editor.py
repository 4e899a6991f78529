"""Allocation of meshes and editors."""

import numpy as np

from fastdme.kernels._core.simplex import new_inverse
from fastdme.kernels._core.types import Floats, Indices, Ints, Mesh, Metric
from fastdme.kernels._mesh.insert import ALIVE, GROWN, ORIGINAL, POINTS, REMOVED, SIMPLICES, Editor
from fastdme.kernels._runtime.jit import allocating, constructor


def bare_mesh(
    metric: Metric, points: Floats, starts: Ints, simplices: Indices, neighbors: Indices
) -> Mesh:
    """Return a mesh whose affine functions `fit_mesh` has yet to fill in."""
    count, d = len(simplices), points.shape[1]
    shapes = (count, d + 1, d + 1), (count, d + 1), (count, d + 1), (count, d)
    return Mesh(metric, points, starts, simplices, neighbors, *map(np.empty, shapes))


def all_alive(mesh: Mesh) -> Indices:
    """Return the successors of a mesh that nothing was inserted into."""
    return np.full(len(mesh.simplices), ALIVE, np.int32)


@constructor
def _padded(array: np.ndarray, used: int, spare: int) -> np.ndarray:
    """Return the first `used` rows, and `spare` more that take no memory until they are written."""
    larger = np.empty((used + spare, *array.shape[1:]), array.dtype)
    source, target = array[:used].reshape(-1), larger.reshape(-1)
    for i in range(len(source)):
        target[i] = source[i]
    return larger


@constructor
def _copy(mesh: Mesh, points: int, simplices: int, more_points: int, more: int) -> Editor:
    d, rows = mesh.points.shape[1], simplices + more
    copy = Mesh(
        mesh.metric,
        _padded(mesh.points, points, more_points),
        mesh.starts,
        _padded(mesh.simplices, simplices, more),
        _padded(mesh.neighbors, simplices, more),
        _padded(mesh.planes, simplices, more),
        _padded(mesh.steepness, simplices, more),
        _padded(mesh.lifts, simplices, more),
        _padded(mesh.spheres, simplices, more),
    )
    used, successors = np.empty(5, np.int64), np.empty(rows, np.int32)
    used[POINTS], used[SIMPLICES], used[REMOVED] = points, simplices, 0
    used[ORIGINAL], used[GROWN] = points, 0
    owners, marks = np.empty(rows, np.int32), np.empty((points + more_points + 1, 2), np.int64)
    marks[points, 0], marks[points, 1] = simplices, 0
    for block in range(len(mesh.starts) - 1):
        for simplex in range(mesh.starts[block], mesh.starts[block + 1]):
            owners[simplex] = block
    for simplex in range(simplices):
        successors[simplex] = ALIVE
    seen = np.empty(points + more_points, np.int32)
    for point in range(len(seen)):
        seen[point] = 0
    faces = np.empty((4 * d * more + 2, 2), np.int64)
    removed = np.empty(rows, np.int32)
    return Editor(copy, used, successors, removed, seen, faces, new_inverse(d), owners, marks)


@allocating
def new_editor(mesh: Mesh, points: int, simplices: int) -> Editor:
    """Return an editable copy of `mesh`, with room for so many more points and simplices.

    An insertion takes one row of points, and a row for each simplex that it adds: about 6 in two
    dimensions, 27 in three and 160 in four.
    """
    return _copy(mesh, len(mesh.points), len(mesh.simplices), max(points, 0), max(simplices, 0))


@allocating
def enlarge(editor: Editor, points: int, simplices: int) -> Editor:
    """Return a copy of `editor`, with room for so many points and simplices beyond those in use."""
    used = editor.used
    larger = _copy(editor.mesh, used[POINTS], used[SIMPLICES], max(points, 0), max(simplices, 0))
    for index in range(used[REMOVED]):
        simplex = larger.removed[index] = editor.removed[index]
        larger.successors[simplex] = editor.successors[simplex]
    for simplex in range(editor.mesh.starts[-1], used[SIMPLICES]):
        larger.owners[simplex] = editor.owners[simplex]
    for row in range(used[ORIGINAL], used[POINTS] + 1):
        larger.marks[row, 0], larger.marks[row, 1] = editor.marks[row, 0], editor.marks[row, 1]
    for entry in range(len(used)):
        larger.used[entry] = used[entry]
    return larger
