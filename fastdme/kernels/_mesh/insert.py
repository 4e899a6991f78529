"""Incremental re-triangulation, by the method of Bowyer and Watson.

The simplices whose circumspheres hold the new point form a cavity, which is refilled with a cone
from that point. Nothing is overwritten: removed simplices keep their rows and point to a
successor, so an old index stays a valid start for a walk, and insertions can be undone.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.random import mix
from fastdme.kernels._core.simplex import Inverse, face_distance, fit_simplex, leverage, power
from fastdme.kernels._core.types import (
    CLEARANCE,
    CYCLED,
    DEGENERATE,
    FULL,
    OK,
    ON_VERTEX,
    OUTSIDE,
    TOLERANCE,
    Floats,
    Indices,
    Ints,
    Mesh,
    dimension,
)
from fastdme.kernels._mesh.walk import walk
from fastdme.kernels._runtime.hints import keep_apart, keep_small
from fastdme.kernels._runtime.jit import boolean, by_reference, inline, int64, kernel, routine

#: The successor of a simplex that is still in the mesh.
ALIVE = -1
# The entries of `Editor.used`.
POINTS, SIMPLICES, REMOVED, ORIGINAL, GROWN = range(5)
#: A new simplex lower than this is flat, and its weights would be rounding error.
LEAST_HEIGHT = TOLERANCE / 64
# The states of a slot in the table of faces, other than holding an unmatched face.
EMPTY, MATCHED = -1, -2


@by_reference
class Editor(NamedTuple):
    """A mesh with spare rows. Its `starts` still give a simplex of each block, maybe removed."""

    mesh: Mesh
    # (5,) the rows in use of the points, of the simplices and of `removed`; the points that it
    # began with; and whether a hull has ever grown
    used: Ints
    successors: Indices  # (S,) ALIVE, or a simplex that was added when this one was removed
    removed: Indices  # (S,) in order of removal
    seen: Indices  # (P,) scratch, all zero between insertions
    faces: Ints  # (F, 2) scratch: a hash table, with F at least 4 * d * the spare simplices
    inverse: Inverse
    owners: Indices  # (S,) each simplex's block
    marks: Ints  # (P + 1, 2) the simplices in use and removed when so many points were in use


class Insertion(NamedTuple):
    """The outcome of an insertion. Unless `status` is OK, the mesh is as it was."""

    status: int  # OK, ON_VERTEX, OUTSIDE, FULL, CYCLED or DEGENERATE
    removed: tuple[int, int]  # the start and the end of the removed simplices in `Editor.removed`
    added: tuple[int, int]  # the first added simplex, and one past the last


@inline
def living(successors: Indices, simplex: int) -> int:
    """Return `simplex` if it is in the mesh, or else one that took its place."""
    current = int64(simplex)
    while successors[current] != ALIVE:
        current = successors[current]
    return current


@inline
def insert_point(editor: Editor, point: Floats, start: int, grow: bool) -> Insertion:
    """Add a point to the block that simplex `start` is or was in."""
    vertex, removed, added = editor.used[POINTS], editor.used[REMOVED], editor.used[SIMPLICES]
    status = FULL
    if vertex < len(editor.mesh.points):
        for axis in range(dimension(editor.mesh.metric)):
            editor.mesh.points[vertex, axis] = point[axis]
        status = insert_vertex(editor, vertex, int64(start), boolean(grow))
    if status == OK:
        editor.used[POINTS] += 1
        editor.marks[vertex + 1, 0] = editor.used[SIMPLICES]
        editor.marks[vertex + 1, 1] = editor.used[REMOVED]
    return Insertion(status, (removed, editor.used[REMOVED]), (added, editor.used[SIMPLICES]))


@routine
def insert_vertex(editor: Editor, vertex: int, start: int, grow: bool) -> int:
    """Triangulate a row of the points. With `grow` it may lie outside a hull that is not flat."""
    keep_small()
    mesh, point = editor.mesh, editor.mesh.points[vertex]
    removed, added = editor.used[REMOVED], editor.used[SIMPLICES]
    home = walk(mesh, point, living(editor.successors, start))[0]
    block = int64(editor.owners[start])
    if home == CYCLED or (home == OUTSIDE and not grow):
        return home
    if home == OUTSIDE:
        editor.used[GROWN] = 1
        _seed_from_hull(editor, block, point)
    elif _is_vertex(mesh, home, point):
        return ON_VERTEX
    else:
        _remove(editor, home)
    _dig(editor, point, removed)
    status = _fill(editor, vertex, removed)
    if status == OK and home == OUTSIDE:
        status = _fill_outside(editor, block, vertex, added)
    if status == OK:
        status = _finish(editor, vertex, removed, added)
    if status != OK:
        for index in range(removed, editor.used[REMOVED]):
            editor.successors[editor.removed[index]] = ALIVE
        editor.used[REMOVED], editor.used[SIMPLICES] = removed, added
    return status


@inline
def _is_vertex(mesh: Mesh, simplex: int, point: Floats) -> bool:
    d = dimension(mesh.metric)
    for j in range(d + 1):
        vertex, gap = mesh.simplices[simplex, j], 0.0
        for axis in range(d):
            gap = max(gap, abs(mesh.points[max(vertex, 0), axis] - point[axis]))
        if vertex >= 0 and gap <= TOLERANCE:
            return True
    return False


@inline
def _remove(editor: Editor, simplex: int) -> None:
    editor.successors[simplex] = editor.used[SIMPLICES]
    editor.removed[editor.used[REMOVED]] = simplex
    editor.used[REMOVED] += 1


@inline
def _side(mesh: Mesh, simplex: int, face: int, point: Floats) -> int:
    """Return 1 if `point` is on the inner side of the face's plane, -1 if beyond, 0 if on it."""
    distance, slack = face_distance(mesh, simplex, face, point), TOLERANCE
    if abs(distance) < CLEARANCE:
        slack *= max(1.0, leverage(mesh, simplex, face, point) / 8)
    return 1 if distance > slack else -1 if distance < -slack else 0


@routine
def _faces_point(editor: Editor, simplex: int, face: int, point: Floats) -> bool:
    """Tell whether this is a face of the hull that `point` sees from outside."""
    keep_small()
    mesh = editor.mesh
    return (
        editor.successors[simplex] == ALIVE
        and mesh.neighbors[simplex, face] == OUTSIDE
        and mesh.simplices[simplex, face] >= 0
        and _side(mesh, simplex, face, point) < 0
    )


@inline
def _next_in_block(editor: Editor, block: int, simplex: int, end: int) -> int:
    """Return the block's next simplex, among its original ones and then the added, or `end`."""
    starts = editor.mesh.starts
    following = starts[-1] if simplex + 1 == starts[block + 1] else simplex + 1
    while following < end and editor.owners[following] != block:
        following += 1
    return following


@routine
def _seed_from_hull(editor: Editor, block: int, point: Floats) -> None:
    keep_small()
    mesh, end = editor.mesh, editor.used[SIMPLICES]
    simplex = mesh.starts[block]
    while simplex < end:
        for face in range(dimension(mesh.metric) + 1):
            on_hull = mesh.neighbors[simplex, face] == OUTSIDE
            if on_hull and _faces_point(editor, simplex, face, point):
                if power(mesh, simplex, point) < 0.0:
                    _remove(editor, simplex)
                break
        simplex = _next_in_block(editor, block, simplex, end)


@inline
def _dig(editor: Editor, point: Floats, first: int) -> None:
    """Grow the cavity. Its walls must face the point, whatever rounding says of the spheres."""
    mesh, index = editor.mesh, first
    while index < editor.used[REMOVED]:
        simplex = editor.removed[index]
        for face in range(dimension(mesh.metric) + 1):
            neighbor = mesh.neighbors[simplex, face]
            if neighbor == OUTSIDE or editor.successors[neighbor] != ALIVE:
                continue
            if power(mesh, neighbor, point) < 0.0 or _side(mesh, simplex, face, point) <= 0:
                _remove(editor, int64(neighbor))
        index += 1


@inline
def _fill(editor: Editor, vertex: int, first: int) -> int:
    """Join the vertex to each wall of the cavity."""
    mesh, point = editor.mesh, editor.mesh.points[vertex]
    for index in range(first, editor.used[REMOVED]):
        simplex = int64(editor.removed[index])
        for face in range(dimension(mesh.metric) + 1):
            neighbor = int64(mesh.neighbors[simplex, face])
            if neighbor != OUTSIDE:
                wall = editor.successors[neighbor] == ALIVE
            else:  # a point on the hull splits that face, and leaves no sliver over it
                wall = mesh.simplices[simplex, face] >= 0 and _side(mesh, simplex, face, point) > 0
            if wall and not _add(editor, simplex, face, vertex, neighbor):
                return FULL
    return OK


@routine
def _fill_outside(editor: Editor, block: int, vertex: int, end: int) -> int:
    """Join the vertex to each face of the hull that it sees, among the simplices before `end`."""
    keep_small()
    mesh, point = editor.mesh, editor.mesh.points[vertex]
    simplex = mesh.starts[block]
    while simplex < end:
        for face in range(dimension(mesh.metric) + 1):
            on_hull = mesh.neighbors[simplex, face] == OUTSIDE
            seen = on_hull and _faces_point(editor, simplex, face, point)
            if seen and not _add(editor, simplex, face, vertex, simplex):
                return FULL
        simplex = _next_in_block(editor, block, simplex, end)
    return OK


@inline
def _add(editor: Editor, simplex: int, face: int, vertex: int, neighbor: int) -> bool:
    """Add the cone from `vertex` over a face, with `neighbor` across that face."""
    mesh, new = editor.mesh, editor.used[SIMPLICES]
    if new == len(mesh.simplices):
        return False
    for j in range(dimension(mesh.metric) + 1):
        mesh.simplices[new, j] = vertex if j == face else mesh.simplices[simplex, j]
        mesh.neighbors[new, j] = neighbor if j == face else OUTSIDE
    editor.successors[new], editor.owners[new] = ALIVE, editor.owners[simplex]
    editor.used[SIMPLICES] += 1
    return True


@inline
def _finish(editor: Editor, vertex: int, removed: int, added: int) -> int:
    """Check the new simplices, and only then let the old mesh point to them."""
    mesh, end = editor.mesh, editor.used[SIMPLICES]
    if end == added or not _keeps_vertices(editor, removed, added):
        return DEGENERATE
    for simplex in range(added, end):
        if not _fit(mesh, simplex, editor.inverse) > LEAST_HEIGHT:
            return DEGENERATE
    if not _link(editor, vertex, added):
        return DEGENERATE
    for simplex in range(added, end):
        for face in range(dimension(mesh.metric) + 1):
            if mesh.simplices[simplex, face] == vertex:
                _attach(mesh, simplex, int64(mesh.neighbors[simplex, face]))
    return OK


@routine
def _fit(mesh: Mesh, simplex: int, inverse: Inverse) -> float:
    keep_apart()
    if dimension(mesh.metric) == 2:  # which lets the compiler unroll this copy's loops
        return fit_simplex(mesh, simplex, inverse)
    return _fit_in_loops(mesh, simplex, inverse)


@routine
def _fit_in_loops(mesh: Mesh, simplex: int, inverse: Inverse) -> float:
    keep_apart()
    keep_small()
    return fit_simplex(mesh, simplex, inverse)


@inline
def _keeps_vertices(editor: Editor, removed: int, added: int) -> bool:
    """Tell whether every vertex of the cavity is in a new simplex."""
    mesh, corners, kept = editor.mesh, dimension(editor.mesh.metric) + 1, True
    for mark in (1, 0):
        for simplex in range(added, editor.used[SIMPLICES]):
            for j in range(corners):
                if mesh.simplices[simplex, j] >= 0:
                    editor.seen[mesh.simplices[simplex, j]] = mark
        for index in range(removed, editor.used[REMOVED] if mark else removed):
            for j in range(corners):
                vertex = mesh.simplices[editor.removed[index], j]
                kept &= vertex < 0 or editor.seen[vertex] == 1
    return kept


@inline
def _scatter(vertex: int) -> np.uint64:
    """Hash a vertex, so that the exclusive or of its vertices' hashes names a face."""
    return mix(np.uint64(int64(vertex) + 2**32))


@inline
def _link(editor: Editor, vertex: int, added: int) -> bool:
    """Pair up the new simplices' faces through the vertex. A face without a twin is on the hull."""
    mesh, faces, d = editor.mesh, editor.faces, dimension(editor.mesh.metric)
    slots = 2
    while slots < 2 * d * (editor.used[SIMPLICES] - added):
        slots *= 2
    for slot in range(slots):
        faces[slot, 1] = EMPTY
    for simplex in range(added, editor.used[SIMPLICES]):
        whole = np.uint64(0)
        for j in range(d + 1):
            whole ^= _scatter(mesh.simplices[simplex, j])
        for face in range(d + 1):
            opposite = mesh.simplices[simplex, face]
            if opposite == vertex or opposite < 0:
                continue
            key = int64(whole ^ _scatter(opposite))
            slot = key & (slots - 1)
            while faces[slot, 1] != EMPTY and faces[slot, 0] != key:
                slot = (slot + 1) & (slots - 1)
            if faces[slot, 1] == MATCHED:
                return False
            if faces[slot, 1] == EMPTY:
                faces[slot, 0], faces[slot, 1] = key, simplex * (d + 1) + face
            else:
                twin, twin_face = divmod(faces[slot, 1], d + 1)
                mesh.neighbors[simplex, face], mesh.neighbors[twin, twin_face] = twin, simplex
                faces[slot, 1] = MATCHED
    return True


@inline
def _attach(mesh: Mesh, simplex: int, neighbor: int) -> None:
    """Point `neighbor` to `simplex`, across the face that they share."""
    if neighbor == OUTSIDE:
        return
    for face in range(dimension(mesh.metric) + 1):
        shared = False
        for j in range(dimension(mesh.metric) + 1):
            shared |= mesh.simplices[simplex, j] == mesh.simplices[neighbor, face]
        if not shared:
            mesh.neighbors[neighbor, face] = simplex


@inline
def undo(editor: Editor, points: int) -> None:
    """Go back to when so many points were in use, in time proportional to the cavities since."""
    mesh, kept, removed = editor.mesh, editor.marks[points, 0], editor.marks[points, 1]
    if editor.used[GROWN]:
        _detach(editor, kept, removed)
    for index in range(removed, editor.used[REMOVED]):
        simplex = int64(editor.removed[index])
        if simplex < kept:
            editor.successors[simplex] = ALIVE
            for face in range(dimension(mesh.metric) + 1):
                if mesh.neighbors[simplex, face] < kept:
                    _attach(mesh, simplex, int64(mesh.neighbors[simplex, face]))
    editor.used[POINTS], editor.used[SIMPLICES], editor.used[REMOVED] = points, kept, removed


@routine
def _detach(editor: Editor, kept: int, removed: int) -> None:
    """Clear every link from a kept simplex to a later one, so that faces of the hull are again."""
    keep_small()
    neighbors = editor.mesh.neighbors
    for index in range(removed, editor.used[REMOVED]):
        if editor.removed[index] < kept:
            _clear_links(neighbors, int64(editor.removed[index]), kept)
    for simplex in range(kept, editor.used[SIMPLICES]):
        for face in range(neighbors.shape[1]):
            if 0 <= neighbors[simplex, face] < kept:
                _clear_links(neighbors, int64(neighbors[simplex, face]), kept)


@inline
def _clear_links(neighbors: Indices, simplex: int, kept: int) -> None:
    for face in range(neighbors.shape[1]):
        if neighbors[simplex, face] >= kept:
            neighbors[simplex, face] = OUTSIDE


@kernel
def insert_vertices(editor: Editor, order: Ints) -> tuple[int, int]:
    """Triangulate rows of a lone block's points. Return how many went in, and the last status."""
    for count in range(len(order)):
        status = insert_vertex(editor, order[count], editor.used[SIMPLICES] - 1, boolean(True))
        if status != OK:
            return count, status
    return len(order), OK
