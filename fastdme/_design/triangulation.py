"""Triangulates one block: by Qhull, or by insertion where Qhull cannot."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, QhullError

from fastdme._checks import Floats, Ints
from fastdme.kernels._core.curve import curve_keys
from fastdme.kernels._core.types import FULL, OK, OUTSIDE, TOLERANCE, Indices, Metric
from fastdme.kernels._mesh.editor import bare_mesh, enlarge, new_editor
from fastdme.kernels._mesh.fit import fit_mesh
from fastdme.kernels._mesh.insert import ALIVE, SIMPLICES, insert_vertices

#: Qhull need not merge nearly flat facets (Q0): wherever that would matter, insertion takes over.
#: Working depth first (Q7) keeps a large block in the cache. Each saves about a tenth of the time.
QHULL_OPTIONS = "Qbb Q0 Q7"


class Triangulation(NamedTuple):
    """A block's simplices and their neighbours, numbered within the block. Empty on failure."""

    simplices: Indices
    neighbors: Indices

    @classmethod
    def empty(cls, d: int) -> "Triangulation":
        return cls(*np.empty((2, 0, d + 1), np.int32))


def for_qhull(points: Floats, metric: Metric) -> Floats:
    """Map box coordinates to ones of about unit size whose plain lengths are the tilted ones."""
    direction = metric.tilt / metric.stretch
    half = 1 / (1 + np.sqrt(1 + direction @ direction))
    mapped = points * metric.stretch + np.outer(points @ metric.tilt, half * direction)
    return mapped / (np.abs(mapped).max() or 1.0)


def by_qhull(points: Floats) -> Triangulation:
    """Triangulate points from `for_qhull`. The result is a proposal, which must be checked."""
    n, d = points.shape
    if d == 1 or n <= d + 1:
        return Triangulation.empty(d)
    try:
        found = Delaunay(points, qhull_options=QHULL_OPTIONS)
    except QhullError:
        return Triangulation.empty(d)
    if found.simplices.max(initial=0) >= n:  # Qhull's own point at infinity, in a flat block
        return Triangulation.empty(d)
    return Triangulation(found.simplices, found.neighbors)


def by_insertion(points: Floats, metric: Metric) -> Triangulation:
    """Triangulate points in box coordinates, one at a time. They may be flat, few or tied."""
    n, d = points.shape
    first = _first_simplex(points)
    lone = np.full((1, d + 1), OUTSIDE, np.int32)
    mesh = bare_mesh(metric, points, np.array([0, 1]), first[None], lone)
    fit_mesh(mesh, 1)
    editor = new_editor(mesh, 0, 8 * n)
    waiting = _insertion_order(points)
    waiting = waiting[~np.isin(waiting, first)]
    while len(waiting):
        done, status = insert_vertices(editor, waiting[:4096])  # bounded, for Ctrl-C
        waiting = waiting[done:]
        if status == FULL:
            editor = enlarge(editor, 0, 2 * len(editor.successors))
        elif status != OK:
            return Triangulation.empty(d)
    alive = np.flatnonzero(editor.successors[: editor.used[SIMPLICES]] == ALIVE)
    renumbered = np.full(editor.used[SIMPLICES] + 1, OUTSIDE, np.int32)
    renumbered[alive] = np.arange(len(alive))
    return Triangulation(editor.mesh.simplices[alive], renumbered[editor.mesh.neighbors[alive]])


def _first_simplex(points: Floats) -> Indices:
    """Choose a large simplex greedily, and complete it with artificial vertices if it is flat."""
    n, d = points.shape
    origin = int(points[:, 0].argmin())
    vertices = [origin]
    rest = np.vstack([points - points[origin], np.eye(d)])
    for _ in range(d):
        heights = np.linalg.norm(rest, axis=1)
        row = int(heights[:n].argmax())
        if heights[row] <= TOLERANCE / 2:
            row = n + int(heights[n:].argmax())
        vertices.append(row if row < n else n - 1 - row)
        direction = rest[row] / heights[row]
        rest -= np.outer(rest @ direction, direction)
    return np.array(vertices, np.int32)


def _insertion_order(points: Floats) -> Ints:
    """Order points in random rounds of doubling size, each along a curve. Rounds keep the
    cavities small, and the curve keeps the walks short."""
    keys = curve_keys(points, points.min(axis=0), points.max(axis=0))
    along = np.lexsort((keys, np.arange(len(points)) >> 18))  # stored studies rest on this order
    rounds = np.frexp(np.random.default_rng(0).permutation(len(points)))[1]
    return along[np.argsort(rounds, kind="stable")]
