"""The largest loss in the feasible region, by branch and bound.

The loss plus the squared length is convex. So in a cell with corners v, and for any centre z, the
loss is at most the largest of ``loss(v) + |v - z|**2``. The best z is the centre of a weighted
enclosing ball. The bound is exact once the cell lies within one simplex of every block.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._convex.corral import combine
from fastdme.kernels._convex.welzl import Ball, new_ball, welzl
from fastdme.kernels._core.heap import NIL, Heap, merge, new_heap, pop, single
from fastdme.kernels._core.types import (
    Floats,
    Indices,
    Ints,
    Mesh,
    Metric,
    dimension,
    squared_distance,
)
from fastdme.kernels._plan.probe import LOWER, UPPER, Probe, copy_probe, measure, new_probe
from fastdme.kernels._runtime.jit import allocating, boolean, constructor, inline, int64, routine


class Region(NamedTuple):
    """The feasible region, cut into simplices, and how hard to search it."""

    corners: Floats  # (V, d)
    cells: Ints  # (C, r + 1) rows of `corners`; r is the region's dimension
    gap: float  # the relative width at which a bracket is closed
    splits: int  # the most cells to split


class Tree(NamedTuple):
    corners: Floats
    losses: Floats
    cells: Ints
    heap: Heap
    ball: Ball


@constructor
def find_supremum(mesh: Mesh, successors: Indices, region: Region, worst: Probe) -> bool:
    """Put the worst point and its bracket into `worst`. Return False if a walk failed."""
    d, width = dimension(mesh.metric), region.cells.shape[1]
    corners, cells = len(region.corners), len(region.cells)
    rows, nodes = corners + region.splits, cells + 2 * region.splits
    space = np.empty((rows, d)), np.empty(rows), np.empty((nodes, width), np.int64)
    tree = Tree(space[0], space[1], space[2], new_heap(nodes), new_ball(d))
    return _search(mesh, successors, region, tree, new_probe(mesh), worst)


@allocating
def supremum(mesh: Mesh, successors: Indices, region: Region) -> tuple[bool, Probe]:
    worst = new_probe(mesh)
    return find_supremum(mesh, successors, region, worst), worst


@routine
def _search(
    mesh: Mesh, successors: Indices, region: Region, tree: Tree, probe: Probe, worst: Probe
) -> bool:
    for block in range(len(probe.homes)):
        probe.homes[block] = mesh.starts[block]
    worst.bracket[LOWER] = -np.inf
    for corner in range(len(region.corners)):
        if not _visit(mesh, successors, region.corners[corner], corner, tree, probe, worst):
            return False
    root, cells = int64(NIL), len(region.cells)
    for cell in range(cells):
        for j in range(tree.cells.shape[1]):
            tree.cells[cell, j] = region.cells[cell, j]
        root = merge(tree.heap, root, single(tree.heap, cell, _bound(mesh.metric, tree, cell)[1]))
    for corner in range(len(region.corners), len(tree.corners)):
        if tree.heap.keys[root] - worst.bracket[LOWER] <= region.gap * worst.bracket[LOWER]:
            break
        size = _bound(mesh.metric, tree, root)[0]
        if size == 1:  # the bound is the loss at a corner, up to rounding
            break
        if not _visit(mesh, successors, tree.ball.corral.point, corner, tree, probe, worst):
            return False
        if size > 2:
            _cut_widest_edge(mesh.metric, tree, size)
            if not _visit(mesh, successors, tree.ball.corral.point, corner, tree, probe, worst):
                return False
        root = _split(mesh.metric, tree, root, corner, cells)
        cells += 2
    worst.bracket[UPPER] = max(tree.heap.keys[root], worst.bracket[LOWER])
    return True


@inline
def _visit(
    mesh: Mesh,
    successors: Indices,
    point: Floats,
    corner: int,
    tree: Tree,
    probe: Probe,
    worst: Probe,
) -> bool:
    """Make `point` a corner, and the worst point if it is worse."""
    loss = measure(mesh, successors, point, probe.homes, boolean(True), probe)
    tree.losses[corner] = loss
    for axis in range(len(point)):
        tree.corners[corner, axis] = point[axis]
    if loss > worst.bracket[LOWER]:
        copy_probe(probe, worst)
    return loss == loss


@routine
def _bound(metric: Metric, tree: Tree, cell: int) -> tuple[int, float]:
    """Return the size of the cell's ball's support, and a bound on the loss in the cell."""
    ball, width = tree.ball, tree.cells.shape[1]
    for j in range(width):
        ball.rows[j] = tree.cells[cell, j]
    size = welzl(dimension(metric), tree.corners, metric.stretch, tree.losses, width, ball)[0]
    bound = 0.0
    for corner in tree.cells[cell]:  # valid for any centre, however inexact the ball is
        reach = squared_distance(metric, tree.corners[corner], ball.corral.point)
        bound = max(bound, tree.losses[corner] + reach)
    return size, bound


@inline
def _cut_widest_edge(metric: Metric, tree: Tree, size: int) -> None:
    """Narrow the ball's support to the edge that adds most to the bound, and go to its middle.

    Cutting all edges at the centre instead makes ever thinner cells, and takes far more cuts.
    """
    corral = tree.ball.corral
    members, most, ends = corral.span.members, -np.inf, (int64(0), int64(0))
    for i in range(size):
        for j in range(i):
            length = squared_distance(metric, tree.corners[members[i]], tree.corners[members[j]])
            if corral.weights[i] * corral.weights[j] * length > most:
                most, ends = (
                    corral.weights[i] * corral.weights[j] * length,
                    (members[i], members[j]),
                )
    members[0], members[1] = ends
    corral.weights[1] = 0.5
    combine(corral, int64(2), tree.corners)


@inline
def _split(metric: Metric, tree: Tree, parent: int, centre: int, first: int) -> int:
    """Replace the root by its parts on either side of the cut, and return the new root."""
    heap, support = tree.heap, tree.ball.corral.span.members
    for part in range(2):
        for j in range(tree.cells.shape[1]):
            corner = tree.cells[parent, j]
            tree.cells[first + part, j] = centre if corner == support[part] else corner
    root = pop(heap, parent)
    for cell in range(first, first + 2):
        bound = min(_bound(metric, tree, cell)[1], heap.keys[parent])
        root = merge(heap, root, single(heap, cell, bound))
    return root
