"""Allocation of meshes and editors. These functions run in Python."""

import numpy as np

from fastdme.kernels._insert import ALIVE, POINTS, SIMPLICES, Editor
from fastdme.kernels._simplex import Inverse
from fastdme.kernels._types import Floats, Indices, Ints, Mesh, Metric

#: The fields of a mesh that have a row for each simplex.
PER_SIMPLEX = ("simplices", "neighbors", "planes", "steepness", "lifts", "spheres")


def bare_mesh(
    metric: Metric, points: Floats, starts: Ints, simplices: Indices, neighbors: Indices
) -> Mesh:
    """Return a mesh whose affine functions `fit_mesh` has yet to fill in."""
    count, d = len(simplices), points.shape[1]
    shapes = (count, d + 1, d + 1), (count, d + 1), (count, d + 1), (count, d)
    return Mesh(metric, points, starts, simplices, neighbors, *map(np.empty, shapes))


def padded(array: np.ndarray, rows: int) -> np.ndarray:
    """Return a copy of `array` with `rows` rows, of which the new ones are not yet written."""
    larger = np.empty((rows, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def new_editor(mesh: Mesh, points: int, simplices: int) -> Editor:
    """Return an editable copy of `mesh`, with room for so many more points and simplices.

    An insertion takes one row of points, and a row for each simplex that it adds: about 6 in two
    dimensions, 27 in three and 160 in four.
    """
    count, d = len(mesh.simplices), mesh.points.shape[1]
    full = Editor(
        mesh,
        used=np.array([len(mesh.points), count, 0], np.int64),
        successors=np.full(count, ALIVE, np.int32),
        removed=np.empty(0, np.int32),
        seen=np.empty(0, np.int32),
        faces=np.empty((0, 2), np.int64),
        inverse=Inverse(np.empty((d, d)), np.empty((d, d + 1))),
    )
    return enlarge(full, points, simplices)


def enlarge(editor: Editor, points: int, simplices: int) -> Editor:
    """Return a copy of `editor`, with room for so many points and simplices beyond those in use."""
    mesh, used = editor.mesh, editor.used
    point_rows, rows = used[POINTS] + points, used[SIMPLICES] + simplices
    grown = {name: padded(getattr(mesh, name)[: used[SIMPLICES]], rows) for name in PER_SIMPLEX}
    return Editor(
        mesh._replace(points=padded(mesh.points[: used[POINTS]], point_rows), **grown),
        used=used.copy(),
        successors=padded(editor.successors[: used[SIMPLICES]], rows),
        removed=padded(editor.removed[: used[SIMPLICES]], rows),
        seen=np.zeros(point_rows, np.int32),
        faces=np.empty((4 * mesh.points.shape[1] * (rows - mesh.starts[-1]) + 2, 2), np.int64),
        inverse=Inverse(*map(np.copy, editor.inverse)),
    )
