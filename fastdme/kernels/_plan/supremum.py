"""The largest loss in the feasible region, by branch and bound.

The loss plus the squared length is convex. So in a cell with corners v, and for any centre z, the
loss is at most the largest of ``loss(v) + |v - z|**2``. The best z is the centre of a weighted
enclosing ball. The bound is exact once the cell lies within one simplex of every block.

No insertion raises a loss, so the bounds outlive it. A later search takes up the same cells, and
brings only those that come to the top up to date.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._convex.corral import combine
from fastdme.kernels._convex.welzl import Ball, new_ball
from fastdme.kernels._core.heap import NIL, Heap, merge, new_heap, pop, single
from fastdme.kernels._core.types import (
    Floats,
    Indices,
    Ints,
    Mesh,
    Metric,
    squared_distance,
)
from fastdme.kernels._mesh.cavity import loss_drop
from fastdme.kernels._mesh.insert import POINTS, Editor
from fastdme.kernels._plan.balls import ball_of_rows
from fastdme.kernels._plan.probe import LOWER, UPPER, Probe, copy_probe, copy_vector, walk_blocks
from fastdme.kernels._runtime.hints import keep_small
from fastdme.kernels._runtime.jit import (
    allocating,
    boolean,
    by_reference,
    inline,
    int64,
    kernel,
    routine,
)

# The entries of `Tree.used`: the corners and cells in use, and the cell with the highest bound.
CORNERS, CELLS, ROOT = range(3)
#: A walk in one block costs about as much as testing so many simplices of a cavity.
WALK_COST = 3


@by_reference
class Tree(NamedTuple):
    """The region, cut into simplices. A *date* is the number of points that the mesh then had."""

    used: Ints  # (3,)
    corners: Floats  # (V, d)
    losses: Floats  # (V,)
    measured: Ints  # (V,) the date of each loss
    cells: Ints  # (C, r + 1) rows of `corners`; r is the region's dimension
    heap: Heap  # of the cells, by their bounds
    gap: float  # the relative width at which a bracket is closed
    effort: int  # the most cuts of one search


def new_tree(corners: Floats, cells: Ints, room: int, gap: float, effort: int) -> Tree:
    """Return a tree that holds these corners and cells, with `room` for so many cuts."""
    rows, nodes = len(corners) + room, len(cells) + 2 * room
    return Tree(
        np.zeros(3, np.int64),
        np.empty((rows, corners.shape[1])),
        np.empty(rows),
        np.empty(rows, np.int64),
        np.empty((nodes, cells.shape[1]), np.int64),
        new_heap(nodes),
        gap,
        effort,
    )


@allocating
def scratch_ball(d: int) -> Ball:
    return new_ball(d)


@kernel
def plant(
    mesh: Mesh,
    successors: Indices,
    corners: Floats,
    cells: Ints,
    tree: Tree,
    ball: Ball,
    probes: tuple[Probe, Probe],
) -> bool:
    """Search the cells. Put the worst point into the second probe; False if a walk failed."""
    keep_small()
    (probe, worst), date = probes, len(mesh.points)
    copy_vector(mesh.starts[:-1], probe.hints)
    worst.bracket[LOWER] = -np.inf
    for corner in range(len(corners)):
        _visit(mesh, successors, corners[corner], corner, date, tree, probes)
    root = int64(NIL)
    for cell in range(len(cells)):
        copy_vector(cells[cell], tree.cells[cell])
        bound = _bound(mesh.metric, tree, ball, cell)[1]
        root = merge(tree.heap, root, single(tree.heap, cell, bound))
    tree.used[CORNERS], tree.used[CELLS], tree.used[ROOT] = len(corners), len(cells), root
    while _is_open(tree, worst) and _cut(mesh, successors, date, tree, ball, probes):
        pass
    return _close(tree, probes)


@routine
def resume(
    editor: Editor, first: Tree, tree: Tree, ball: Ball, probes: tuple[Probe, Probe]
) -> bool:
    """Move the second probe, an earlier worst point, to the present one; False if a walk failed.

    A tree that is empty, or that has filled up, starts from `first`, the original mesh's.
    """
    keep_small()
    mesh, successors, (probe, worst) = editor.mesh, editor.successors, probes
    date, fresh = editor.used[POINTS], tree.used[CORNERS] == 0
    if fresh:
        _copy_tree(first, tree)
    loss = walk_blocks(mesh, successors, worst.point, worst.hints, boolean(True), worst)
    worst.bracket[LOWER] = loss
    copy_vector(worst.hints, probe.hints)
    cuts = 0
    while _is_open(tree, worst) and cuts < tree.effort:
        root = tree.used[ROOT]
        _refresh_root(editor, tree, probes)
        bound = _bound(mesh.metric, tree, ball, root)[1]
        if bound < tree.heap.keys[root]:
            rest = pop(tree.heap, root)
            tree.used[ROOT] = merge(tree.heap, rest, single(tree.heap, root, bound))
        elif not _is_open(tree, worst) or _cut(mesh, successors, date, tree, ball, probes):
            cuts += 1
        elif fresh or tree.used[CORNERS] < len(tree.losses):
            break
        else:
            _copy_tree(first, tree)
            fresh = True
    return _close(tree, probes)


@inline
def _is_open(tree: Tree, worst: Probe) -> bool:
    lower = worst.bracket[LOWER]
    return tree.heap.keys[tree.used[ROOT]] - lower > tree.gap * lower


@inline
def _close(tree: Tree, probes: tuple[Probe, Probe]) -> bool:
    worst = probes[1]
    worst.bracket[UPPER] = max(tree.heap.keys[tree.used[ROOT]], worst.bracket[LOWER])
    return worst.bracket[LOWER] == worst.bracket[LOWER]


@inline
def _copy_tree(source: Tree, tree: Tree) -> None:
    corners, cells = source.used[CORNERS], source.used[CELLS]
    copy_vector(source.used, tree.used)
    for corner in range(corners):
        copy_vector(source.corners[corner], tree.corners[corner])
        tree.losses[corner], tree.measured[corner] = source.losses[corner], source.measured[corner]
    for cell in range(cells):
        copy_vector(source.cells[cell], tree.cells[cell])
        tree.heap.keys[cell] = source.heap.keys[cell]
        tree.heap.left[cell], tree.heap.right[cell] = (
            source.heap.left[cell],
            source.heap.right[cell],
        )


@inline
def _refresh_root(editor: Editor, tree: Tree, probes: tuple[Probe, Probe]) -> None:
    """Bring the losses at the top cell's corners up to date."""
    date, count = editor.used[POINTS], len(probes[0].hints)
    for corner in tree.cells[tree.used[ROOT]]:
        since, point = tree.measured[corner], tree.corners[corner]
        if since == date:
            continue
        quick = editor.marks[date, 0] - editor.marks[since, 0] < WALK_COST * count
        for vertex in range(since, date if quick else since):
            drop = loss_drop(editor, vertex, point)
            tree.losses[corner] -= drop / count if drop > 0.0 else 0.0
        tree.measured[corner] = date
        if not quick or tree.losses[corner] > probes[1].bracket[LOWER]:
            _visit(editor.mesh, editor.successors, point, corner, date, tree, probes)


@routine
def _cut(
    mesh: Mesh, successors: Indices, date: int, tree: Tree, ball: Ball, probes: tuple[Probe, Probe]
) -> bool:
    """Replace the top cell by its two parts. Return False if that cannot be done, or gain."""
    keep_small()
    corner, first, parent = tree.used[CORNERS], tree.used[CELLS], tree.used[ROOT]
    size = _bound(mesh.metric, tree, ball, parent)[0]
    if corner == len(tree.losses) or size == 1:  # the latter: the bound is the loss at a corner
        return False
    _visit(mesh, successors, ball.corral.point, corner, date, tree, probes)
    if size > 2:
        _cut_widest_edge(mesh.metric, tree, ball, size)
        _visit(mesh, successors, ball.corral.point, corner, date, tree, probes)
    heap, ends = tree.heap, ball.corral.span.members
    for part in range(2):
        for j in range(tree.cells.shape[1]):
            old = tree.cells[parent, j]
            tree.cells[first + part, j] = corner if old == ends[part] else old
    root = pop(heap, parent)
    for cell in range(first, first + 2):
        bound = min(_bound(mesh.metric, tree, ball, cell)[1], heap.keys[parent])
        root = merge(heap, root, single(heap, cell, bound))
    tree.used[CORNERS], tree.used[CELLS], tree.used[ROOT] = corner + 1, first + 2, root
    return True


@routine
def _visit(
    mesh: Mesh,
    successors: Indices,
    point: Floats,
    corner: int,
    date: int,
    tree: Tree,
    probes: tuple[Probe, Probe],
) -> None:
    """Make `point` a corner, and the worst point if it is worse.

    A walk that fails makes the worst loss NaN, which ends the search.
    """
    keep_small()
    probe, worst = probes
    loss = walk_blocks(mesh, successors, point, probe.hints, boolean(True), probe)
    tree.losses[corner], tree.measured[corner] = loss, date
    copy_vector(point, tree.corners[corner])
    if loss > worst.bracket[LOWER]:
        copy_probe(probe, worst)
    elif loss != loss:
        worst.bracket[LOWER] = np.nan


@routine
def _bound(metric: Metric, tree: Tree, ball: Ball, cell: int) -> tuple[int, float]:
    """Return the size of the cell's ball's support, and a bound on the loss in the cell."""
    keep_small()
    width = tree.cells.shape[1]
    for j in range(width):
        ball.rows[j] = tree.cells[cell, j]
    size = ball_of_rows(tree.corners, metric.stretch, tree.losses, width, ball)[0]
    bound = 0.0
    for corner in tree.cells[cell]:  # valid for any centre, however inexact the ball is
        reach = squared_distance(metric, tree.corners[corner], ball.corral.point)
        bound = max(bound, tree.losses[corner] + reach)
    return size, bound


@inline
def _cut_widest_edge(metric: Metric, tree: Tree, ball: Ball, size: int) -> None:
    """Narrow the ball's support to the edge that adds most to the bound, and go to its middle.

    Cutting all edges at the centre instead makes ever thinner cells, and takes far more cuts.
    """
    corral = ball.corral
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
