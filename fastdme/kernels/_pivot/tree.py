"""Builds the spatial index: each large block's donors in curve order, packed into nested boxes."""

import numpy as np

from fastdme.kernels._core.curve import sort_parts
from fastdme.kernels._core.types import NO_ROOT, Floats, Ints, Metric, Tree
from fastdme.kernels._runtime.jit import inline, kernel
from fastdme.kernels._runtime.simd import (
    TILE,
    higher,
    highest,
    item,
    load,
    lower,
    lowest,
    prefetch,
    store,
)

#: A block is indexed if it would fill this many shortlists.
LEAST_SHORTLISTS = 4


def shortlist_room(d: int) -> int:
    """Return the most donors that are gathered around a target.

    The ball that holds them should usually hold the target's circumsphere, which is half as wide.
    """
    return min(12 << min(d, 8), 128 * d)


def build_tree(metric: Metric, points: Floats, starts: Ints) -> Tree:
    d, sizes = points.shape[1], np.diff(starts)
    large = np.flatnonzero(sizes > LEAST_SHORTLISTS * shortlist_room(d))
    leaves = level = -(-sizes[large] // TILE)
    nodes = 0
    while level.any():
        level = np.where(level > 1, -(-level // TILE), 0)
        nodes += level.sum()
    tree = Tree(
        np.full(len(sizes), NO_ROOT),
        np.empty(nodes, np.int64),
        np.empty((nodes, 2, d, TILE)),
        np.empty((leaves.sum(), d, TILE)),
        np.zeros(leaves.sum() * TILE, np.int32),
    )
    if len(large):
        order = np.arange(len(points))
        sort_parts(points, metric.stretch, starts[large], starts[large + 1], order, 1)
        _pack(points, starts, large, order, tree)
    return tree


@kernel
def _pack(points: Floats, starts: Ints, large: Ints, order: Ints, tree: Tree) -> None:
    leaf = node = 0
    for block in large:
        count = _fill_leaves(points, order[starts[block] : starts[block + 1]], leaf, tree)
        below, leaf = -1 - leaf, leaf + count
        while count > 1:
            for child in range(count):
                _enclose_child(tree, below, child, node + child // TILE)
            below, count = node, (count + TILE - 1) // TILE
            node += count
        tree.roots[block] = node - 1


@inline
def _fill_leaves(points: Floats, rows: Ints, first: int, tree: Tree) -> int:
    d, count = points.shape[1], (len(rows) + TILE - 1) // TILE
    for axis in range(d):
        store(tree.leaves, ((first + count - 1) * d + axis) * TILE, np.nan)
    for i in range(len(rows)):
        prefetch(points, rows[min(i + 2 * TILE, len(rows) - 1)] * d)
        tree.rows[first * TILE + i] = rows[i]
        for axis in range(d):
            tree.leaves[first + i // TILE, axis, i % TILE] = item(points, rows[i] * d + axis)
    return count


@inline
def _enclose_child(tree: Tree, below: int, child: int, parent: int) -> None:
    """Put the box around one child of the level that begins at `below` into its parent."""
    d, lane = tree.leaves.shape[1], child % TILE
    if lane == 0:
        tree.children[parent] = below - child if below < 0 else below + child
        for line in range(2 * d):
            store(tree.boxes, (parent * 2 * d + line) * TILE, np.nan)
    for axis in range(d):
        if below < 0:
            low = high = load(tree.leaves, ((child - 1 - below) * d + axis) * TILE)
        else:
            low = load(tree.boxes, ((below + child) * 2 * d + axis) * TILE)
            high = load(tree.boxes, (((below + child) * 2 + 1) * d + axis) * TILE)
        tree.boxes[parent, 0, axis, lane] = lowest(lower(low, np.inf))
        tree.boxes[parent, 1, axis, lane] = highest(higher(high, -np.inf))
