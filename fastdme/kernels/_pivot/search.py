"""The one question that the index answers: which donors lie deepest in a ball or a half-space?

Both are the points where ``bend * |y - origin|**2 - slope @ (y - origin)`` is under a limit.
Without the tilt that is a sum over the axes, so its least value on a box is known exactly.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.listing import Listing, is_listed, new_lines
from fastdme.kernels._core.types import Floats, Ints, Metric, Tree, dimension
from fastdme.kernels._runtime.jit import by_reference, constructor, inline, int64, routine
from fastdme.kernels._runtime.simd import (
    TILE,
    Lanes,
    first_bit,
    fuse,
    higher,
    item,
    less,
    load,
    lower,
    prefetch,
    registers,
    spread,
    store,
)

#: The nodes that can wait at once: a tree of 2**31 donors has ten levels.
DEPTH = 11 * TILE
# The lines of `Search.terms`.
ORIGIN, SLOPE, BEND, TILT, BOTTOM = range(5)


@by_reference
class Search(NamedTuple):
    terms: Floats  # (5, d) the caller sets the origin and the slope
    nodes: Ints  # (DEPTH,) waiting to be opened
    bounds: Floats  # (DEPTH,) the least value in each
    spots: Ints  # the donors found, as positions in `Tree.rows`
    values: Floats  # theirs


@constructor
def new_search(d: int, room: int) -> Search:
    spots, values = np.empty(room + TILE, np.int64), np.empty(room + TILE)
    return Search(np.empty((5, d)), np.empty(DEPTH, np.int64), new_lines(DEPTH), spots, values)


@routine
def deepest(
    metric: Metric,
    tree: Tree,
    root: int,
    bend: float,
    limit: float,
    room: int,
    known: Listing,
    search: Search,
) -> tuple[int, float]:
    """Find the donors under `limit` that are not `known`, and return their number and the limit.

    If they exceed `room`, the limit is lowered until about half of them are left.
    """
    d, terms, values = dimension(metric), search.terms, registers()
    for axis in range(d):
        curve, slope = bend * metric.stretch[axis] ** 2, terms[SLOPE, axis]
        terms[BEND, axis], terms[TILT, axis] = curve, bend * metric.tilt[axis]
        terms[BOTTOM, axis] = 0.5 * slope / curve if curve > 0.0 else np.inf * (1 - 2 * (slope < 0))
    search.nodes[0], search.bounds[0], top, count = root, -np.inf, int64(1), int64(0)
    while top:
        top -= 1
        if not item(search.bounds, top) < limit:
            continue
        node = item(search.nodes, top)
        if node >= 0:
            top = _open(d, tree, node, limit, top, search)
            continue
        found = _leaf_values(d, tree, -1 - node, terms)
        lanes = less(found, limit)
        store(values, 0, found)
        while lanes:
            lane = first_bit(lanes)
            spot, lanes = (-1 - node) * TILE + lane, lanes & lanes - 1
            search.spots[np.uint64(count)] = spot
            search.values[np.uint64(count)] = item(values, lane)
            count += not (known.size[0] and is_listed(known, int64(item(tree.rows, spot))))
        while count > room:
            count, limit = _halve(count, search)
    return count, limit


@inline
def _open(d: int, tree: Tree, node: int, limit: float, top: int, search: Search) -> int:
    """Push the children that reach under the limit, with the deepest on top."""
    terms, bounds, least = search.terms, registers(), spread(0.0)
    for axis in range(d):
        at, origin = (2 * node * d + axis) * TILE, item(terms, ORIGIN * d + axis)
        step = higher(item(terms, BOTTOM * d + axis), load(tree.boxes, at) - origin)
        step = lower(step, load(tree.boxes, at + d * TILE) - origin)
        rate = fuse(step, item(terms, BEND * d + axis), -item(terms, SLOPE * d + axis))
        least = fuse(step, rate, least)
    store(bounds, 0, least)
    lanes, first = less(least, limit), item(tree.children, node)
    if not lanes:
        return top
    way, best, deepest = 1 if first >= 0 else -1, top, np.inf
    while lanes:
        lane = first_bit(lanes)
        child, bound, lanes = first + way * lane, item(bounds, lane), lanes & lanes - 1
        search.nodes[np.uint64(top)], search.bounds[np.uint64(top)] = child, bound
        best, deepest = top if bound < deepest else best, min(deepest, bound)
        prefetch(tree.leaves, (-1 - min(child, -1)) * d * TILE)
        top += 1
    last, chosen = np.uint64(top - 1), np.uint64(best)
    search.nodes[last], search.nodes[chosen] = search.nodes[chosen], search.nodes[last]
    search.bounds[last], search.bounds[chosen] = search.bounds[chosen], search.bounds[last]
    return top


@inline
def _leaf_values(d: int, tree: Tree, leaf: int, terms: Floats) -> Lanes:
    values = along = spread(0.0)
    for axis in range(d):
        step = load(tree.leaves, (leaf * d + axis) * TILE) - item(terms, ORIGIN * d + axis)
        rate = fuse(step, item(terms, BEND * d + axis), -item(terms, SLOPE * d + axis))
        values, along = fuse(step, rate, values), fuse(step, item(terms, TILT * d + axis), along)
    return fuse(along, along, values)


@inline
def _halve(count: int, search: Search) -> tuple[int, float]:
    """Keep the donors up to the mean value, and return their number and that value."""
    total, least = 0.0, np.inf
    for i in range(count):
        total, least = total + search.values[i], min(least, search.values[i])
    limit, kept = max(total / count, least), int64(0)
    for i in range(count):
        place, value = np.uint64(kept), search.values[i]
        search.spots[place], search.values[place] = search.spots[i], value
        kept += value <= limit
    return (kept, limit) if kept < count else (count // 2, least)  # all are equal, to rounding
