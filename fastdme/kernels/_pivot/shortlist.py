"""The donors that a thread pivots on: a whole small block, or those of a large one near a target.

An answer found among some donors holds for all, if no other lies inside its sphere or beyond its
plane. The index either confirms that, or supplies the donors that were missing.
"""

import math
from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.listing import Listing, append, corner, new_listing
from fastdme.kernels._core.types import (
    NO_ROOT,
    Blocks,
    Floats,
    Ints,
    dimension,
    squared_distance,
)
from fastdme.kernels._pivot.search import ORIGIN, SLOPE, Search, deepest, new_search
from fastdme.kernels._pivot.tree import shortlist_room
from fastdme.kernels._runtime.jit import by_reference, constructor, inline, int64, routine
from fastdme.kernels._runtime.simd import TILE, item

#: In place of a block: the donors that are listed now, and no others.
LISTED = -2
NO_BLOCK = -1
# The entries of `Shortlist.state`: the block listed; whether all of it is; the pivots made since a
# fresh start on this very list, or STALE; the room for near donors; and the block of the fence.
BLOCK, WHOLE, AGE, ROOM, FENCED = range(5)
STALE = 2**40
# The entries of `Shortlist.levels`: the squared radius within which all donors are listed, the one
# to try next, and the level of the fence.
REACH, GUESS, FENCE = range(3)
# The lines of `Shortlist.vectors`: the centre of that ball; and the normal and a point of the
# *fence*, the last plane that was shown to have no donor beyond it.
CENTRE, NORMAL, POST = range(3)
#: The share of the ball's radius that is relied on. The rest covers the tilt and rounding.
SAFE = 0.999


@by_reference
class Shortlist(NamedTuple):
    listing: Listing
    search: Search
    state: Ints
    levels: Floats
    vectors: Floats


_shortlist_room = inline(shortlist_room)


@constructor
def new_shortlist(d: int, n: int) -> Shortlist:
    state = np.empty(5, np.int64)
    state[ROOM] = _shortlist_room(d)
    search = new_search(d, state[ROOM])
    shortlist = Shortlist(new_listing(d, n), search, state, np.empty(3), np.empty((3, d)))
    state[BLOCK], state[WHOLE] = NO_BLOCK, True
    clear(shortlist)
    return shortlist


@inline
def clear(shortlist: Shortlist) -> None:
    """Forget whatever could make a bit of what follows depend on what went before."""
    state = shortlist.state
    state[BLOCK] = state[BLOCK] if state[WHOLE] else NO_BLOCK
    state[AGE], state[FENCED], shortlist.levels[GUESS] = STALE, NO_BLOCK, np.inf


@inline
def list_whole(blocks: Blocks, block: int, shortlist: Shortlist) -> None:
    d, listing, state = dimension(blocks.metric), shortlist.listing, shortlist.state
    listing.size[0], state[BLOCK], state[WHOLE], state[AGE] = 0, block, True, STALE
    for row in range(blocks.starts[block], blocks.starts[block + 1]):
        append(listing, d, row, blocks.points, row * d, int64(1))


@inline
def approach(blocks: Blocks, block: int, point: Floats, shortlist: Shortlist) -> None:
    """See that the block's donors near `point` are listed."""
    state = shortlist.state
    if block == LISTED:
        return
    if blocks.tree.roots[block] == NO_ROOT:
        if state[BLOCK] != block:
            list_whole(blocks, block, shortlist)
    elif (
        state[BLOCK] != block
        or state[WHOLE]
        or offset(blocks, point, shortlist) * dimension(blocks.metric) ** 2 > 1.0
    ):
        _gather(blocks, block, point, shortlist)


@inline
def offset(blocks: Blocks, point: Floats, shortlist: Shortlist) -> float:
    """Return the point's squared distance from the ball's centre, in squared radii."""
    square = squared_distance(blocks.metric, point, shortlist.vectors[CENTRE])
    return square / shortlist.levels[REACH] if square > 0.0 else 0.0


@routine
def _gather(blocks: Blocks, block: int, point: Floats, shortlist: Shortlist) -> None:
    d, listing, search = dimension(blocks.metric), shortlist.listing, shortlist.search
    state, levels, vectors = shortlist.state, shortlist.levels, shortlist.vectors
    for axis in range(d):
        search.terms[ORIGIN, axis] = vectors[CENTRE, axis] = point[axis]
        search.terms[SLOPE, axis] = 0.0
    listing.size[0], state[BLOCK], state[WHOLE] = 0, block, False
    root, room, limit = blocks.tree.roots[block], state[ROOM], levels[GUESS]
    while True:
        count, reach = deepest(blocks.metric, blocks.tree, root, 1.0, limit, room, listing, search)
        if 5 * count >= room or limit == np.inf:
            break
        limit = np.inf
    wanted = 0.6 * room
    levels[REACH] = reach
    levels[GUESS] = reach * (1.0 + 4.0 / (d + 1) * (wanted - count) / (wanted + count))
    _list_found(blocks, count, shortlist)


@inline
def _list_found(blocks: Blocks, count: int, shortlist: Shortlist) -> None:
    d, tree = dimension(blocks.metric), blocks.tree
    for i in range(count):
        spot = shortlist.search.spots[i]
        row = int64(item(tree.rows, spot))
        append(shortlist.listing, d, row, tree.leaves, corner(d, spot), int64(TILE))
    shortlist.state[AGE] = STALE


@inline
def admit_inside(
    blocks: Blocks, origin: Floats, pull: Floats, slack: float, shortlist: Shortlist
) -> bool:
    """List some of the unlisted donors inside a sphere, and return whether there are any.

    The sphere passes through `origin`, as in `Mesh.spheres`. Powers down to ``-slack`` are on it.
    """
    if shortlist.state[WHOLE]:
        return False
    radius = shift = 0.0
    for axis in range(dimension(blocks.metric)):
        stretch = blocks.metric.stretch[axis]
        arm = 0.5 * pull[axis] / stretch
        radius += arm**2
        shift += (arm + stretch * (origin[axis] - shortlist.vectors[CENTRE, axis])) ** 2
    if math.sqrt(radius) + math.sqrt(shift) < SAFE * math.sqrt(shortlist.levels[REACH]):
        return False
    count = _ask(blocks, origin, pull, 1.0, -slack, shortlist)
    if count:
        _list_found(blocks, count, shortlist)
    return count > 0


@inline
def admit_beyond(
    blocks: Blocks, origin: Floats, normal: Floats, known: float, level: float, shortlist: Shortlist
) -> bool:
    """If an unlisted donor has ``normal @ (donor - origin)`` above `level`, list the furthest ones
    and return True. `known` is at most `level`, and no listed donor is above it."""
    if shortlist.state[WHOLE]:
        return False
    count = _ask(blocks, origin, normal, 0.0, -known, shortlist)
    for i in range(count):
        known = max(known, -shortlist.search.values[i])
    if known > level:
        _list_found(blocks, count, shortlist)
        return True
    for axis in range(dimension(blocks.metric)):
        shortlist.vectors[NORMAL, axis], shortlist.vectors[POST, axis] = normal[axis], origin[axis]
    shortlist.state[FENCED], shortlist.levels[FENCE] = shortlist.state[BLOCK], known
    return False


@inline
def _ask(
    blocks: Blocks, origin: Floats, slope: Floats, bend: float, limit: float, shortlist: Shortlist
) -> int:
    listing, search, state = shortlist.listing, shortlist.search, shortlist.state
    for axis in range(dimension(blocks.metric)):
        search.terms[ORIGIN, axis], search.terms[SLOPE, axis] = origin[axis], slope[axis]
    root, room = blocks.tree.roots[state[BLOCK]], state[ROOM] // 4
    return deepest(blocks.metric, blocks.tree, root, bend, limit, room, listing, search)[0]


@inline
def beyond_fence(d: int, block: int, point: Floats, shortlist: Shortlist) -> float:
    """Return how far the point is known to lie outside the block's hull, or else 0."""
    if shortlist.state[FENCED] != block:
        return 0.0
    distance = -shortlist.levels[FENCE]
    for axis in range(d):
        distance += shortlist.vectors[NORMAL, axis] * (point[axis] - shortlist.vectors[POST, axis])
    return distance
