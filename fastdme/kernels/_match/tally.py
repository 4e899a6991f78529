"""Adds matches up: each target's sums over blocks, and its weights on the donors."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.types import Flags, Floats, Indices, Ints, Mesh, dimension
from fastdme.kernels._mesh.weights import Solution
from fastdme.kernels._runtime.jit import by_reference, inline, int64
from fastdme.kernels._runtime.simd import (
    TILE,
    Lanes,
    choose,
    first_bit,
    fuse,
    item,
    less,
    load,
    prefetch,
    registers,
    spread,
    store,
    total,
)

# A tile's sums have a line for the blocks that hold a target, for its loss, and for each outcome;
# and, counted from the end, for its squared weights and its distance.
COUNT, LOSS, OUTCOMES, SQUARES, DISTANCE = 0, 1, 2, -2, -1
FIXED_LINES = 4
#: Weights from a simplex's planes are as good as the solver's, unless a target lies this many
#: heights from the first vertex.
ASPECT = 2.0**13


@by_reference
class Slots(NamedTuple):
    """Where each block's weights go. Empty, if they are not wanted.

    A tile has d + 1 slots for each target. But a run of *pooled* tiles, whose targets are all of
    one group, shares its slots: one for each donor that gets weight.
    """

    starts: Ints  # (tiles + 1,) each tile's first slot
    pooled: Flags  # (tiles,)
    factors: Floats  # (tiles * TILE,) for the weights of a pooled target
    vertices: Indices  # (K, slots)
    weights: Floats  # (K, slots) zero in a slot that is not used


@by_reference
class Tally(NamedTuple):
    """What one task adds to. Tiles are numbered from the task's first."""

    outcomes: Floats  # (P, R)
    inverses: Floats  # (P,) one over the donors at each point; empty, if squares are not wanted
    sums: Floats  # flat (tiles, FIXED_LINES + R, TILE)
    slots: Slots  # with `starts`, `pooled` and `factors` from the task's first tile on
    homes: Indices  # (P,) each point's slot in the open run; anything, if it has none
    run: Ints  # the open run's first slot, and its first free one


@inline
def line_count(tally: Tally) -> int:
    return FIXED_LINES + tally.outcomes.shape[1]


@inline
def open_block(block: int, tiles: int, tally: Tally) -> None:
    slots = tally.slots
    if len(slots.starts):
        tally.run[0] = -1
        weights = slots.weights[block, slots.starts[0] : slots.starts[tiles]]
        for slot in range(len(weights)):
            weights[slot] = 0.0


@inline
def _add(sums: Floats, at: int, lanes: int, values: Lanes | float) -> None:
    store(sums, at, load(sums, at) + choose(lanes, values, 0.0))


@inline
def foresee_tile(mesh: Mesh, simplex: int) -> None:
    """Fetch what `add_tile` reads of a simplex, and a walk does not."""
    corners = simplex * (dimension(mesh.metric) + 1)
    prefetch(mesh.simplices, corners)
    prefetch(mesh.lifts, corners)
    prefetch(mesh.steepness, corners)


@inline
def add_tile(
    mesh: Mesh, block: int, simplex: int, lines: Floats, tile: int, lanes: int, tally: Tally
) -> int:
    """Add the targets of a tile that lie well inside a simplex. Return any that it is too thin for.

    All is measured from the first vertex, so that no digits are lost in a small simplex.
    """
    d, steps, weights = dimension(mesh.metric), registers(), registers()
    corners, first = simplex * (d + 1), int64(item(mesh.simplices, simplex * (d + 1)))
    loss = length = spread(0.0)
    for axis in range(d):
        point, origin = load(lines, (tile * d + axis) * TILE), item(mesh.points, first * d + axis)
        step = point - origin
        rate = fuse(
            point + origin, -(mesh.metric.stretch[axis] ** 2), item(mesh.lifts, corners + axis)
        )
        loss, length = fuse(step, rate, loss), fuse(step, step, length)
        store(steps, axis * TILE, step)
    rest, steepest = spread(1.0), 0.0
    for j in range(1, d + 1):
        distance, steepness = spread(0.0), item(mesh.steepness, corners + j)
        for axis in range(d):
            term = item(mesh.planes, (corners + axis) * (d + 1) + j)
            distance = fuse(term, load(steps, axis * TILE), distance)
        store(weights, j * TILE, distance * steepness)
        rest, steepest = rest - distance * steepness, max(steepest, steepness)
    store(weights, 0, rest)
    served = lanes & less(length * steepest**2, ASPECT**2)

    at, columns = tile * line_count(tally) * TILE, tally.outcomes.shape[1]
    _add(tally.sums, at + COUNT * TILE, served, 1.0)
    _add(tally.sums, at + LOSS * TILE, served, loss)
    for column in range(columns):
        base = item(tally.outcomes, first * columns + column)
        prediction = spread(base)
        for j in range(1, d + 1):
            outcome = item(tally.outcomes, item(mesh.simplices, corners + j) * columns + column)
            prediction = fuse(load(weights, j * TILE), outcome - base, prediction)
        _add(tally.sums, at + (OUTCOMES + column) * TILE, served, prediction)
    if len(tally.inverses):
        squares = spread(0.0)
        for j in range(d + 1):
            weight = load(weights, j * TILE)
            inverse = item(tally.inverses, item(mesh.simplices, corners + j))
            squares = fuse(weight * inverse, weight, squares)
        _add(tally.sums, at + (line_count(tally) + SQUARES) * TILE, served, squares)
    if len(tally.slots.starts):
        _keep_tile(mesh, block, simplex, tile, served, weights, tally)
    return lanes & ~served


@inline
def _keep_tile(
    mesh: Mesh, block: int, simplex: int, tile: int, lanes: int, weights: Floats, tally: Tally
) -> None:
    d, slots = dimension(mesh.metric), tally.slots
    if slots.pooled[np.uint64(tile)]:
        factors = choose(lanes, load(slots.factors, tile * TILE), 0.0)
        for j in range(d + 1):
            vertex = int64(item(mesh.simplices, simplex * (d + 1) + j))
            _pool(block, tile, vertex, total(factors * load(weights, j * TILE)), tally)
        return
    spilled = registers()
    for j in range(d + 1):
        store(spilled, j * TILE, load(weights, j * TILE))
    while lanes:
        lane = first_bit(lanes)
        first, lanes = item(slots.starts, tile) + lane * (d + 1), lanes & lanes - 1
        for j in range(d + 1):
            place = np.uint64(block), np.uint64(first + j)
            slots.vertices[place] = item(mesh.simplices, simplex * (d + 1) + j)
            slots.weights[place] = item(spilled, j * TILE + lane)


@inline
def _pool(block: int, tile: int, vertex: int, weight: float, tally: Tally) -> None:
    """Add to a donor's weight in a pooled run. Tiles must come in order."""
    slots, run, row = tally.slots, tally.run, np.uint64(block)
    if run[0] != item(slots.starts, tile):
        run[0] = run[1] = item(slots.starts, tile)
    home = int64(item(tally.homes, vertex))
    if not (run[0] <= home < run[1] and slots.vertices[row, np.uint64(home)] == vertex):
        if not weight > 0.0:
            return
        home = tally.homes[vertex] = run[1]
        slots.vertices[row, home], run[1] = vertex, home + 1
    slots.weights[row, np.uint64(home)] += weight


@inline
def add_to_lane(tile: int, lane: int, line: int, value: float, tally: Tally) -> None:
    count = line_count(tally)
    tally.sums[np.uint64((tile * count + (line + count if line < 0 else line)) * TILE + lane)] += (
        value
    )


@inline
def add_solution(
    d: int, block: int, tile: int, lane: int, solution: Solution, tally: Tally
) -> None:
    """Add what follows from one target's weights."""
    slots, columns = tally.slots, tally.outcomes.shape[1]
    for j in range(d + 1):
        vertex, weight = int64(max(solution.vertices[j], 0)), solution.weights[j]
        for column in range(columns):
            outcome = item(tally.outcomes, vertex * columns + column)
            add_to_lane(tile, lane, OUTCOMES + column, weight * outcome, tally)
        if len(tally.inverses):
            add_to_lane(tile, lane, int64(SQUARES), weight**2 * tally.inverses[vertex], tally)
        if not len(slots.starts):
            continue
        if slots.pooled[tile]:
            _pool(block, tile, vertex, weight * slots.factors[tile * TILE + lane], tally)
        else:
            slot = slots.starts[tile] + lane * (d + 1) + j
            slots.vertices[block, slot], slots.weights[block, slot] = vertex, weight
