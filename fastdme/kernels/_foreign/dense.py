"""Runs the sweep for a C caller whose targets are many enough to share simplices."""

import numpy as np

from fastdme.kernels._core.listing import new_lines
from fastdme.kernels._core.types import DEGENERATE, OK, Floats, Ints, Mesh
from fastdme.kernels._foreign.packed import Flat
from fastdme.kernels._match.sweep import EMPTY, LONGEST_CHUNK, NO_FAULT, Batch, Ground, sweep
from fastdme.kernels._match.tally import FIXED_LINES, Slots
from fastdme.kernels._match.totals import Means, finish
from fastdme.kernels._runtime.jit import boolean, constructor, int64
from fastdme.kernels._runtime.simd import TILE

_sweep, _finish = sweep.lane, finish.lane


@constructor
def sweep_all(
    design: Flat, outcomes: Floats, targets: Floats, order: Ints, factors: Floats, means: Means
) -> int:
    """Fill in the means, one chunk of targets after another, and return a status."""
    ground, averages = _ground(design, len(targets)), _averages(design, outcomes)
    rows, lines = np.empty(LONGEST_CHUNK, np.int64), FIXED_LINES + 1
    room, nothing = new_lines(LONGEST_CHUNK // TILE * lines), means.squares
    vertices, weights = ground.mesh.simplices, ground.mesh.spheres
    slots = Slots(rows[:0], np.empty(0, np.bool_), nothing, vertices, weights)
    tickets, faults = np.empty(2, np.int64), np.empty((1, 2), np.int64)
    for first in range(0, len(order), LONGEST_CHUNK):
        tiles = min(len(order) - first + TILE - 1, LONGEST_CHUNK) // TILE
        lanes = rows[: tiles * TILE]
        for i in range(len(lanes)):
            lanes[i] = order[first + i] if first + i < len(order) else EMPTY
        sums = room[: len(lanes) * lines].reshape(1, tiles, lines, TILE)
        tickets[0], tickets[1], faults[0, 0] = 0, 1, NO_FAULT
        batch = Batch(targets, lanes, tiles, boolean(False), averages, nothing, sums, slots, faults)
        _sweep(int64(0), int64(1), ground, batch, tickets)
        if faults[0, 0] != NO_FAULT:
            return DEGENERATE
        _finish(int64(0), int64(1), sums, lanes, factors, means)
    return OK


@constructor
def _ground(design: Flat, count: int) -> Ground:
    blocks, rooms = design.blocks, np.empty(len(design.rooms), np.int64)
    starts = np.empty(len(rooms) + 1, np.int64)
    for block in range(len(rooms)):
        rooms[block] = design.rooms[block] if count >= design.crowds[block] else 0
        starts[block] = starts[block + 1] = 0
    indices, floats, planes = np.empty((0, 0), np.int32), np.empty((0, 0)), np.empty((0, 0, 0))
    mesh = Mesh(
        blocks.metric, blocks.points, starts, indices, indices, planes, floats, floats, floats
    )
    return Ground(design.box, blocks, mesh, indices, rooms)


@constructor
def _averages(design: Flat, outcomes: Floats) -> Floats:
    averages = np.empty((len(design.firsts), 1))
    for point in range(len(averages)):
        total = 0.0
        for i in range(design.firsts[point], design.lasts[point]):
            total += outcomes[design.rows[i]]
        averages[point, 0] = total / (design.lasts[point] - design.firsts[point])
    return averages
