"""The enclosing balls of simplices, and a queue that keeps each block's largest at hand."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._convex.welzl import Ball, new_ball, welzl
from fastdme.kernels._core.heap import NIL, Heap, merge, new_heap, pop, single
from fastdme.kernels._core.types import Floats, Ints, Mesh, dimension
from fastdme.kernels._mesh.insert import ALIVE, Editor
from fastdme.kernels._runtime.hints import keep_small
from fastdme.kernels._runtime.jit import allocating, by_reference, inline, routine
from fastdme.kernels._runtime.threads import Parallel, share


@routine
def ball_of_rows(
    points: Floats, stretch: Floats, lifts: Floats, count: int, ball: Ball
) -> tuple[int, float]:
    keep_small()
    return welzl(len(stretch), points, stretch, lifts, count, ball)


@inline
def simplex_ball(mesh: Mesh, simplex: int, ball: Ball) -> tuple[int, float]:
    """Return the size of the ball's support, and its squared radius: the simplex's largest loss."""
    count = 0
    for j in range(dimension(mesh.metric) + 1):
        ball.rows[j] = mesh.simplices[simplex, j]
        count += mesh.simplices[simplex, j] >= 0
    stretch = mesh.metric.stretch
    return ball_of_rows(mesh.points, stretch, stretch[:0], count, ball)


@Parallel
@allocating
def simplex_balls(lane: int, lanes: int, mesh: Mesh, squares: Floats) -> None:
    """Fill in the squared radius of every simplex's ball."""
    ball = new_ball(dimension(mesh.metric))
    first, last = share(lane, lanes, len(squares))
    for simplex in range(first, last):
        squares[simplex] = simplex_ball(mesh, simplex, ball)[1]


@by_reference
class Ranking(NamedTuple):
    """The original simplices, each block's in order of falling radius."""

    simplices: Ints  # (S,)
    squares: Floats  # (S,) in that order


@by_reference
class Queue(NamedTuple):
    """Each block's simplices by radius: a cursor into the ranking, and a heap of added ones.

    Removed simplices are skipped when they come up, so the ranking is shared and never changes.
    """

    cursors: Ints  # (K,)
    roots: Ints  # (K,)
    heap: Heap  # node i is the i-th added simplex
    widest: Ints  # (K,) the simplex with the largest ball
    squares: Floats  # (K,) its squared radius: Waldron's bound


def new_queue(blocks: int, spare: int) -> Queue:
    cursors, roots = np.empty(blocks, np.int64), np.empty(blocks, np.int64)
    return Queue(cursors, roots, new_heap(spare), np.empty(blocks, np.int64), np.empty(blocks))


@inline
def reset_queue(queue: Queue, ranking: Ranking, starts: Ints) -> None:
    for block in range(len(queue.roots)):
        queue.cursors[block], queue.roots[block] = starts[block], NIL
        queue.widest[block] = ranking.simplices[starts[block]]
        queue.squares[block] = ranking.squares[starts[block]]


@inline
def update_queue(
    queue: Queue, ranking: Ranking, editor: Editor, block: int, added: tuple[int, int], ball: Ball
) -> None:
    """Take in the simplices that an insertion added to the block."""
    heap, original, root = queue.heap, editor.mesh.starts[-1], queue.roots[block]
    for simplex in range(added[0], added[1]):
        square = simplex_ball(editor.mesh, simplex, ball)[1]
        root = merge(heap, root, single(heap, simplex - original, square))
    while editor.successors[original + root] != ALIVE:  # ends, since the added ones are alive
        root = pop(heap, root)
    cursor, end = queue.cursors[block], editor.mesh.starts[block + 1]
    while cursor < end and editor.successors[ranking.simplices[cursor]] != ALIVE:
        cursor += 1
    queue.cursors[block], queue.roots[block] = cursor, root
    if cursor < end and ranking.squares[cursor] >= heap.keys[root]:
        queue.widest[block], queue.squares[block] = (
            ranking.simplices[cursor],
            ranking.squares[cursor],
        )
    else:
        queue.widest[block], queue.squares[block] = original + root, heap.keys[root]
