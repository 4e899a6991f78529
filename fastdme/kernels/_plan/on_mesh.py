"""The engine of a plan on a mesh. `engine.py` says what each function does.

A hint is a simplex at or near the point, which may have been removed since.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._convex.corral import combine
from fastdme.kernels._convex.welzl import Ball
from fastdme.kernels._core.random import Stream, point_in_simplex, uniform
from fastdme.kernels._core.simplex import simplex_loss
from fastdme.kernels._core.types import OK, Flags, Floats, Indices, Ints, Mesh, Metric, dimension
from fastdme.kernels._mesh.cavity import cavity_extent, loss_drop
from fastdme.kernels._mesh.insert import ALIVE, ORIGINAL, POINTS, Editor, insert_point, living, undo
from fastdme.kernels._mesh.walk import walk
from fastdme.kernels._plan.balls import Queue, Ranking, reset_queue, simplex_ball, update_queue
from fastdme.kernels._plan.probe import LEAST_WEIGHT, NONE, Probe, copy_vector, walk_blocks
from fastdme.kernels._plan.supremum import CORNERS, Tree, resume
from fastdme.kernels._runtime.hints import keep_small
from fastdme.kernels._runtime.jit import by_reference, inline, int64, routine


@by_reference
class MeshEngine(NamedTuple):
    """The parts that a plan's rule and criterion do not need are empty."""

    original: Mesh  # shared
    editor: Editor
    grows: bool  # whether donors may lie outside the hulls
    inside: bool  # whether every block holds every target
    homes: Ints  # (T, K) the original simplices of the worst targets, to start their walks from
    housed: Flags  # (T,) whether a target's have been found
    volumes: Floats  # (S,) shared: each simplex's running share of its block's hull
    ranking: Ranking  # shared
    queue: Queue
    bounds: Floats  # (K,) the queue's squares
    first_tree: Tree  # shared
    tree: Tree
    ball: Ball


@inline
def donors(engine: MeshEngine) -> tuple[Metric, Floats]:
    return engine.editor.mesh.metric, engine.editor.mesh.points


@inline
def restart(engine: MeshEngine) -> None:
    undo(engine.editor, engine.editor.used[ORIGINAL])
    if len(engine.ranking.squares):
        reset_queue(engine.queue, engine.ranking, engine.editor.mesh.starts)
    engine.tree.used[CORNERS] = 0


@inline
def _start(editor: Editor, block: int, hint: int) -> int:
    return editor.mesh.starts[block] if hint == NONE else hint


@inline
def add(engine: MeshEngine, block: int, point: Floats, hint: int) -> int:
    return insert_point(engine.editor, point, _start(engine.editor, block, hint), engine.grows)[0]


@inline
def retract(engine: MeshEngine) -> None:
    undo(engine.editor, engine.editor.used[POINTS] - 1)


@inline
def match(engine: MeshEngine, block: int, point: Floats, hint: int, sphere: Floats) -> float:
    editor, mesh, d = engine.editor, engine.editor.mesh, dimension(engine.editor.mesh.metric)
    simplex = walk(mesh, point, living(editor.successors, _start(editor, block, hint)))[0]
    if simplex < OK:
        return np.nan
    for axis in range(d):
        sphere[axis] = mesh.points[mesh.simplices[simplex, 0], axis]
        sphere[d + axis] = mesh.spheres[simplex, axis]
    sphere[2 * d] = 0.0
    return simplex_loss(mesh, simplex, point)


@routine
def measure(engine: MeshEngine, target: int, point: Floats, probe: Probe) -> float:
    keep_small()
    mesh, hints = engine.editor.mesh, engine.original.starts
    if target < len(engine.homes):
        hints = engine.homes[target]
        for block in range(0 if engine.housed[target] else len(hints)):
            hints[block] = walk(engine.original, point, mesh.starts[block])[1]
        engine.housed[target] = True
    return walk_blocks(mesh, engine.editor.successors, point, hints, engine.inside, probe)


@inline
def disturbed(engine: MeshEngine, probe: Probe, block: int) -> bool:
    return engine.editor.successors[probe.hints[block]] != ALIVE


@inline
def loss_drops(engine: MeshEngine, block: int, targets: Floats, drops: Floats) -> None:
    _loss_drops(engine.editor, targets, drops)


@routine
def _loss_drops(editor: Editor, targets: Floats, drops: Floats) -> None:
    vertex = editor.used[POINTS] - 1
    for target in range(len(drops)):
        drops[target] = 1.0
    for axis in range(dimension(editor.mesh.metric)):
        low, high = cavity_extent(editor, vertex, axis)
        for target in range(len(drops)):
            drops[target] *= (low <= targets[target, axis]) & (targets[target, axis] <= high)
    for target in range(len(drops)):
        if drops[target]:
            drops[target] = loss_drop(editor, vertex, targets[target])


@inline
def find_worst_point(engine: MeshEngine, probe: Probe, worst: Probe) -> bool:
    return resume(engine.editor, engine.first_tree, engine.tree, engine.ball, (probe, worst))


@inline
def update_bound(engine: MeshEngine, block: int) -> None:
    editor, points = engine.editor, engine.editor.used[POINTS]
    added = editor.marks[points - 1, 0], editor.marks[points, 0]
    update_queue(engine.queue, engine.ranking, editor, block, added, engine.ball)


@inline
def worst_in_block(engine: MeshEngine, block: int, out: Floats) -> int:
    simplex, corral, kept, total = engine.queue.widest[block], engine.ball.corral, 0, 0.0
    for j in range(simplex_ball(engine.editor.mesh, simplex, engine.ball)[0]):
        if corral.weights[j] > LEAST_WEIGHT:
            corral.span.members[kept] = corral.span.members[j]
            corral.weights[kept] = corral.weights[j]
            total += corral.weights[j]
            kept += 1
    for j in range(kept):
        corral.weights[j] /= total
    combine(corral, kept, engine.editor.mesh.points)
    copy_vector(corral.point, out)
    return simplex


@inline
def worst_simplex(engine: MeshEngine, block: int) -> tuple[Indices, int]:
    return engine.editor.mesh.simplices[engine.queue.widest[block]], engine.queue.widest[block]


@inline
def draw_in_hull(engine: MeshEngine, block: int, stream: Stream, out: Floats) -> int:
    """Pick among the block's original simplices, which fill its hull however it is refined."""
    mesh, share = engine.editor.mesh, uniform(stream)
    low, count = mesh.starts[block], mesh.starts[block + 1] - mesh.starts[block]
    while count > 1:
        half = count // 2
        low += half * (engine.volumes[low + half - 1] <= share)
        count -= half
    d, cuts = int64(dimension(mesh.metric)), engine.ball.offset
    point_in_simplex(d, mesh.points, mesh.simplices[low], stream, cuts, out)
    return low
