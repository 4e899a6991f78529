"""Point location for many targets at once.

Targets that follow each other on the curve form a tile, which walks as one. Each simplex on its way
tests the whole tile with a few vector instructions, and notes the targets that it holds. A step
has no branch to mispredict, and several walks take turns so that none waits for its own last step.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.types import (
    CLEARANCE,
    OUTSIDE,
    Blocks,
    Floats,
    Ints,
    Mesh,
    dimension,
)
from fastdme.kernels._match.atlas import BLOCKED, UNKNOWN, Atlas, cross, is_far, jump, look_across
from fastdme.kernels._pivot.shortlist import WHOLE
from fastdme.kernels._pivot.solver import Solver
from fastdme.kernels._runtime.jit import by_reference, constructor, inline, int64, routine
from fastdme.kernels._runtime.simd import (
    ALL_LANES,
    TILE,
    first_bit,
    fuse,
    item,
    less,
    load,
    lower,
    prefetch,
    spread,
)
from fastdme.kernels._runtime.threads import share

#: The most walks that take turns, each through its own part of the tiles.
WALKS = 6
#: One integer holds a set of lanes for each face, so tiles walk in at most so many dimensions.
MOST_WALKED = 6
EACH_FACE = 0x0101010101010101
#: In a visit: no simplex to search from.
NOWHERE = -1
# The entries of `Tour.walks` for each walk: its tile and its last tile's successor; its simplex;
# the targets of its tile that are still to be found; where its visits begin and end; the face
# before it; and, if it has halted there, the donor beyond.
AT, END, SIMPLEX, LEFT, FIRST, LAST, FACE, DONOR = range(0, 8 * WALKS, WALKS)


@by_reference
class Tour(NamedTuple):
    """The walks through one block. Read in order, their visits are in the order of the tiles."""

    walks: Ints
    visits: Ints  # see `visit`
    wanted: Ints  # (tiles,) the lanes to search for; the others are known to be outside the hull


@constructor
def new_tour(tiles: int) -> Tour:
    walks, visits = np.empty(8 * WALKS, np.int64), np.empty(tiles * TILE, np.int64)
    tour = Tour(walks, visits, np.empty(tiles, np.int64))
    want_all(tiles, tour)
    return tour


@inline
def want_all(tiles: int, tour: Tour) -> None:
    for tile in range(tiles):
        tour.wanted[tile] = ALL_LANES


@inline
def visit(tile: int, simplex: int, clear: int, unsure: int) -> int:
    """Pack a tile's targets that are well inside a simplex, and those that need a closer look."""
    return simplex << 32 | tile << 16 | unsure << 8 | clear


@inline
def read_visit(packed: int) -> tuple[int, int, int, int]:
    return packed >> 16 & 0xFFFF, packed >> 32, packed & ALL_LANES, packed >> 8 & ALL_LANES


@inline
def set_out(tiles: int, count: int, simplex: int, tour: Tour) -> None:
    """Share the tiles among `count` walks that start at a simplex."""
    walks = tour.walks
    for walk in range(WALKS):
        first, last = share(min(walk, count), count, tiles)
        walks[AT + walk], walks[END + walk] = first, min(last, tiles)
        walks[SIMPLEX + walk], walks[LEFT + walk] = simplex, ALL_LANES
        walks[FIRST + walk] = walks[LAST + walk] = first * TILE


@inline
def give_up(tour: Tour) -> None:
    """Leave the targets that the walks have not found to a closer look."""
    walks = tour.walks
    for walk in range(WALKS):
        for tile in range(walks[AT + walk], walks[END + walk]):
            left = walks[LEFT + walk] & tour.wanted[tile]
            tour.visits[walks[LAST + walk]] = visit(tile, int64(NOWHERE), 0, left)
            walks[LAST + walk], walks[LEFT + walk] = walks[LAST + walk] + 1, ALL_LANES


@routine
def walk_tiles(
    blocks: Blocks,
    block: int,
    lines: Floats,
    outsiders: int,
    tour: Tour,
    solver: Solver,
    atlas: Atlas,
) -> None:
    """Find the tiles' targets. The lanes in `outsiders` need a closer look outside the hull too."""
    walks, longest = tour.walks, 0
    for walk in range(WALKS):
        longest = max(longest, walks[END + walk] - walks[AT + walk])
    for _ in range(longest * TILE * 2 * len(atlas.exits) + 1):
        idle, halted = True, int64(0)
        for walk in range(WALKS):
            if walks[AT + walk] < walks[END + walk]:
                idle, halted = False, halted | _step(atlas, lines, outsiders, tour, walk) << walk
        if idle:
            return
        # A pivot's parts wait for each other, so like parts of different pivots go together.
        waiting = halted
        while waiting:
            walk, waiting = first_bit(waiting), waiting & waiting - 1
            simplex, face = item(walks, SIMPLEX + walk), item(walks, FACE + walk)
            walks[DONOR + walk] = look_across(blocks, block, simplex, face, solver.shortlist, atlas)
        while halted:
            _explore(blocks, block, lines, tour, first_bit(halted), solver, atlas)
            halted &= halted - 1


@inline
def _step(atlas: Atlas, lines: Floats, outsiders: int, tour: Tour, walk: int) -> int:
    """Note the targets that the walk's simplex holds, and move toward the first one left.

    Return 1 if a face must be explored before the walk can go on, or else 0.
    """
    d, walks = dimension(atlas.mesh.metric), tour.walks
    tile, simplex = walks[AT + walk], walks[SIMPLEX + walk]
    left = walks[LEFT + walk] & item(tour.wanted, tile)
    by_face, outside, near = _classify(atlas.mesh, simplex, lines, tile)
    held, left = left & ~outside, left & outside
    face = first_bit(by_face >> (first_bit(left) & TILE - 1) & EACH_FACE | 1 << 8 * d) >> 3
    moves = -int64(left != 0)
    across = simplex ^ (simplex ^ item(atlas.exits, simplex * (d + 1) + face)) & moves
    stopped = left & by_face >> 8 * face & across >> 63 & -int64(across != UNKNOWN)
    unsure = held & near | stopped & (outsiders | -int64(across != OUTSIDE))
    last, left = walks[LAST + walk], left & ~stopped
    tour.visits[np.uint64(last)] = visit(tile, simplex, held & ~near, unsure)
    walks[LAST + walk] = last + (held | unsure != 0)
    walks[SIMPLEX + walk] = across ^ (across ^ simplex) & across >> 63
    walks[LEFT + walk] = left | ALL_LANES & -int64(left == 0)
    walks[AT + walk], walks[FACE + walk] = tile + (left == 0), face
    _foresee(atlas, across)
    return int64(across == UNKNOWN)


@inline
def _classify(mesh: Mesh, simplex: int, lines: Floats, tile: int) -> tuple[int, int, int]:
    """Return the lanes beyond each face, those beyond any, and those not well inside all."""
    d, by_face, outside, least = dimension(mesh.metric), int64(0), int64(0), spread(np.inf)
    for face in range(d + 1):
        first = simplex * (d + 1) ** 2 + face
        distance = spread(item(mesh.planes, first + d * (d + 1)))
        for axis in range(d):
            term = item(mesh.planes, first + axis * (d + 1))
            distance = fuse(term, load(lines, (tile * d + axis) * TILE), distance)
        beyond = less(distance, -CLEARANCE)
        by_face, outside = by_face | beyond << 8 * face, outside | beyond
        least = lower(distance, least) if face else distance
    return by_face, outside, less(least, CLEARANCE)


@inline
def _foresee(atlas: Atlas, simplex: int) -> None:
    """Fetch a walk's next simplex while the other walks take their turns."""
    corners = dimension(atlas.mesh.metric) + 1
    for term in range(0, corners**2 + TILE - 1, TILE):
        prefetch(atlas.mesh.planes, simplex * corners**2 + min(term, corners**2 - 1))
    prefetch(atlas.exits, simplex * corners)


@inline
def _explore(
    blocks: Blocks,
    block: int,
    lines: Floats,
    tour: Tour,
    walk: int,
    solver: Solver,
    atlas: Atlas,
) -> None:
    """Extend the atlas toward a halted walk's first target."""
    d, walks, point = dimension(blocks.metric), tour.walks, atlas.vectors[0]
    face, shortlist = item(walks, FACE + walk), solver.shortlist
    tile, left, simplex = walks[AT + walk], walks[LEFT + walk], walks[SIMPLEX + walk]
    for axis in range(0 if shortlist.state[WHOLE] else d):
        point[axis] = item(lines, (tile * d + axis) * TILE + first_bit(left))
    if not is_far(blocks, point, shortlist):
        if item(atlas.exits, simplex * (d + 1) + face) == UNKNOWN:
            cross(blocks, block, simplex, face, item(walks, DONOR + walk), shortlist, atlas)
        across = item(atlas.exits, simplex * (d + 1) + face)
        walks[SIMPLEX + walk] = across if across >= 0 else simplex
        return
    simplex = jump(blocks, block, point, solver, atlas)
    walks[SIMPLEX + walk] = walks[SIMPLEX + walk] if simplex == BLOCKED else simplex
    if simplex == BLOCKED:
        tour.visits[walks[LAST + walk]] = visit(tile, int64(NOWHERE), 0, left & -left)
        left &= left - 1
        walks[LAST + walk] += 1
        walks[AT + walk], walks[LEFT + walk] = tile + (left == 0), left if left else ALL_LANES
