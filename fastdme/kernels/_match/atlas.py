"""The simplices that one task has found in one block, kept so that no later target pivots for them.

An atlas is no triangulation. It has a simplex only if a walk has entered it, each is the result of
one pivot, and whatever is doubtful is left to the solver. A target is only ever served by a simplex
that holds it and whose sphere is empty, so a wrong link could cost time, but not change an answer.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.listing import least_slot, tile_count
from fastdme.kernels._core.types import (
    CLEARANCE,
    OK,
    OUTSIDE,
    TOLERANCE,
    Blocks,
    Floats,
    Indices,
    Ints,
    Mesh,
    dimension,
)
from fastdme.kernels._match.refit import SPILL, pivoted, refit
from fastdme.kernels._pivot.shortlist import (
    WHOLE,
    Shortlist,
    admit_beyond,
    admit_inside,
    approach,
    offset,
)
from fastdme.kernels._pivot.solver import DRIFT, Solver, solve_within
from fastdme.kernels._runtime.jit import by_reference, constructor, inline, int64, routine
from fastdme.kernels._runtime.simd import (
    TILE,
    choose,
    fuse,
    item,
    less,
    load,
    registers,
    spread,
    store,
)

#: In place of a neighbour: a face that only the solver may cross, and one that nobody has yet.
BLOCKED, UNKNOWN = -6, -7
#: The most that a sphere's diameter may exceed its simplex's size by. In a flatter simplex, powers
#: lose too many digits to break ties by the rule.
FLATNESS = 2.0**12
#: The most leverage that a face of the hull may have, for `CLEARANCE` beyond it to be outside.
LEVERAGE = CLEARANCE / TOLERANCE / 2
#: A target more than this many squared radii from the shortlist is solved, not walked to.
FAR = 16.0
#: An entry of the table of faces is a hash, over this many bits for the simplex and the face.
OWNER_BITS = 24
# The entries of `Atlas.state`: the simplices found, the most to keep, and the table's size less 1.
USED, ROOM, MASK = range(3)


@by_reference
class Atlas(NamedTuple):
    mesh: Mesh
    exits: Indices  # the neighbours, for walks of whole tiles
    faces: Ints  # a hash table
    state: Ints
    vectors: Floats  # (2, d) scratch


def exits_of(mesh: Mesh) -> Indices:
    """Return a full mesh's neighbours, but BLOCKED where a face of the hull is too small to trust.

    A hull is convex only to the tolerance, so the plane of a small face may cut it.
    """
    exits, d = mesh.neighbors.copy(), mesh.points.shape[1]
    simplices, faces = np.nonzero(exits == OUTSIDE)
    steepness = mesh.steepness[simplices]
    others = steepness.sum(axis=1) - steepness[np.arange(len(faces)), faces]
    doubtful = d + d**0.5 * others > LEVERAGE
    exits[simplices[doubtful], faces[doubtful]] = BLOCKED
    return exits


@inline
def _table_size(d: int, room: int) -> int:
    size = 1
    while size <= (d + 1) * room:
        size *= 2
    return size


@constructor
def new_atlas(blocks: Blocks, built: Mesh, exits: Indices, room: int) -> Atlas:
    """Return an atlas with room for so many simplices; or, with no room, the `built` mesh."""
    d, mesh = int64(dimension(blocks.metric)), built
    if room:
        exits = np.empty((room, d + 1), np.int32)
        mesh = Mesh(
            blocks.metric,
            blocks.points,
            built.starts,
            np.empty((room, d + 1), np.int32),
            exits,
            np.empty((room + SPILL, d + 1, d + 1)),
            np.empty((room + SPILL, d + 1)),
            np.empty((room, d + 1)),
            np.empty((room, d)),
        )
    faces, state = np.empty(_table_size(d, room), np.int64), np.empty(3, np.int64)
    return Atlas(mesh, exits, faces, state, np.empty((2, d)))


@inline
def open_atlas(blocks: Blocks, block: int, room: int, solver: Solver, atlas: Atlas) -> int:
    """Empty the atlas, and return a first simplex, or BLOCKED if the block is too flat for any.

    It is the one at ``atlas.vectors[0]``, or else one in the middle of the block.
    """
    d, point, first = dimension(blocks.metric), atlas.vectors[0], blocks.starts[block]
    size = _table_size(d, room)
    atlas.state[USED], atlas.state[ROOM], atlas.state[MASK] = 0, room, size - 1
    for entry in range(size):
        atlas.faces[entry] = 0
    # Packed points are in no spatial order, so the mean of the first few is well inside.
    count, simplex = min(blocks.starts[block + 1] - first, 4 * d), BLOCKED
    for attempt in range(3):
        simplex = jump(blocks, block, point, solver, atlas)
        if simplex >= 0:
            break
        for axis in range(d):
            total = 0.0
            for row in range(count):
                total += blocks.points[first + row, axis] * (1 + attempt * row**0.5)
            point[axis] = total / _weight_sum(count, attempt)
    return max(simplex, BLOCKED)


@inline
def _weight_sum(count: int, attempt: int) -> float:
    total = 0.0
    for row in range(count):
        total += 1 + attempt * row**0.5
    return total


@inline
def is_far(blocks: Blocks, point: Floats, shortlist: Shortlist) -> bool:
    """Tell whether walking to a point would take more pivots than solving for it."""
    return not shortlist.state[WHOLE] and offset(blocks, point, shortlist) > FAR


@routine
def jump(blocks: Blocks, block: int, point: Floats, solver: Solver, atlas: Atlas) -> int:
    """Solve for a point, and return its simplex in the atlas, or BLOCKED."""
    d, mesh, new = dimension(blocks.metric), atlas.mesh, atlas.state[USED]
    if new == atlas.state[ROOM] or solve_within(blocks, block, point, solver, TOLERANCE) != OK:
        return BLOCKED
    for j in range(d + 1):
        mesh.simplices[new, j] = solver.basis.vertices[j]
        if solver.basis.vertices[j] < 0:
            return BLOCKED
    whole = _hash(d, mesh, new)
    owner = atlas.faces[_find(atlas, whole - _mix(mesh.simplices[new, 0]))] & 2**OWNER_BITS - 1
    if owner:
        simplex, face = (owner - 1) // TILE, (owner - 1) % TILE
        for known in (simplex, int64(mesh.neighbors[simplex, face])):
            if known >= 0 and _hash(d, mesh, known) == whole:
                return known
    guess = registers()
    for axis in range(d):
        store(guess, axis * TILE, 0.0)
        for j in range(d + 1):
            guess[axis * TILE + j] = solver.basis.inverse.gradients[axis, j]
    return _link(d, atlas) if _is_round(mesh, new, refit(mesh, new, guess)) else BLOCKED


@inline
def cross(
    blocks: Blocks,
    block: int,
    simplex: int,
    face: int,
    donor: int,
    shortlist: Shortlist,
    atlas: Atlas,
) -> None:
    """Enter the neighbour across a face, given the `donor` from `look_across`.

    If the index has a better one, list it and leave the face unknown.
    """
    d, mesh, new = dimension(blocks.metric), atlas.mesh, atlas.state[USED]
    origin, normal = blocks.points[mesh.simplices[simplex, int64(face == 0)]], atlas.vectors[1]
    if donor == OUTSIDE:
        for axis in range(d):
            normal[axis] = -mesh.planes[simplex, axis, face]
        if not admit_beyond(blocks, origin, normal, TOLERANCE / 2, TOLERANCE / 2, shortlist):
            mesh.neighbors[simplex, face] = OUTSIDE
        return
    if new < atlas.state[ROOM]:
        for j in range(d + 1):
            mesh.simplices[np.uint64(new), j] = item(mesh.simplices, simplex * (d + 1) + j)
        mesh.simplices[np.uint64(new), np.uint64(face)], guess = donor, registers()
        pivoted(mesh, simplex, face, donor, guess)
        first, size = blocks.points[mesh.simplices[new, 0]], refit(mesh, new, guess)
        if size == size and admit_inside(blocks, first, mesh.spheres[new], DRIFT * size, shortlist):
            return
        if _is_round(mesh, new, size):
            _link(d, atlas)
    if item(mesh.neighbors, simplex * (d + 1) + face) == UNKNOWN:
        mesh.neighbors[simplex, face] = BLOCKED


@inline
def look_across(
    blocks: Blocks, block: int, simplex: int, face: int, shortlist: Shortlist, atlas: Atlas
) -> int:
    """Push the sphere through a face, and return the listed donor that it meets, or OUTSIDE."""
    d, metric, mesh = dimension(blocks.metric), blocks.metric, atlas.mesh
    listing = shortlist.listing
    corners, least, where = simplex * (d + 1), spread(np.inf), spread(0.0)
    origin = int64(item(mesh.simplices, corners + (face == 0)))
    approach(blocks, block, blocks.points[origin], shortlist)
    first, level, terms = item(mesh.simplices, corners) * d, 0.0, registers()
    for axis in range(d):
        at = item(mesh.points, first + axis)
        normal = -item(mesh.planes, (corners + axis) * (d + 1) + face)
        terms[axis], terms[TILE + axis] = at, normal
        level += normal * (at - item(mesh.points, origin * d + axis))
    for tile in range(tile_count(listing)):
        power, along, beyond = spread(0.0), spread(0.0), spread(level)
        for axis in range(d):
            step = load(listing.tiles, (tile * d + axis) * TILE) - terms[axis]
            rate = fuse(step, metric.stretch[axis] ** 2, -item(mesh.spheres, simplex * d + axis))
            power, along = fuse(step, rate, power), fuse(step, metric.tilt[axis], along)
            beyond = fuse(step, terms[TILE + axis], beyond)
        ratios = fuse(along, along, power) / beyond
        better = less(TOLERANCE / 2, beyond) & less(ratios, least)
        least, where = choose(better, ratios, least), choose(better, float(tile), where)
    slot, ratio = least_slot(least, where)
    donor = int64(item(listing.rows, slot))
    return donor if ratio < np.inf else OUTSIDE


@inline
def _is_round(mesh: Mesh, simplex: int, size: float) -> bool:
    square = 0.0
    for axis in range(dimension(mesh.metric)):
        square += (mesh.spheres[simplex, axis] / mesh.metric.stretch[axis]) ** 2
    return square <= FLATNESS**2 * size


@inline
def _mix(vertex: int) -> int:
    """Return 59 unrelated bits, so that the sum for a simplex stays positive."""
    mixed = np.uint64(vertex + 1) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return int64(mixed >> np.uint64(5))


@inline
def _hash(d: int, mesh: Mesh, simplex: int) -> int:
    total = 0
    for j in range(d + 1):
        total += _mix(mesh.simplices[simplex, j])
    return total


@inline
def _find(atlas: Atlas, key: int) -> int:
    """Return the place in the table that has this face, or else the empty one for it."""
    place = key >> OWNER_BITS & atlas.state[MASK]
    while item(atlas.faces, place) and (item(atlas.faces, place) ^ key) >> OWNER_BITS:
        place = place + 1 & atlas.state[MASK]
    return place


@inline
def _link(d: int, atlas: Atlas) -> int:
    """Keep the newest simplex, join it to those that share a face with it, and return it."""
    mesh, new = atlas.mesh, atlas.state[USED]
    whole = _hash(d, mesh, new)
    for face in range(d + 1):
        key = whole - _mix(mesh.simplices[new, face])
        place = _find(atlas, key)
        owner = (item(atlas.faces, place) & 2**OWNER_BITS - 1) - 1
        if owner >= 0:
            mesh.neighbors[np.uint64(new), face] = owner >> 3
            mesh.neighbors[np.uint64(owner >> 3), owner & TILE - 1] = new
        else:
            mesh.neighbors[new, face] = UNKNOWN
            atlas.faces[place] = key >> OWNER_BITS << OWNER_BITS | new * TILE + face + 1
    atlas.state[USED] = new + 1
    return new
