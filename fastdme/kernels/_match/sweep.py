"""The one loop that matches targets in blocks, with or without a mesh.

A *task* is a chunk of targets in a band of blocks. In each block its tiles walk through the mesh,
or through an atlas that grows as they go. The targets that this leaves open, or all of them where
walking would not pay, are solved one by one. A task's results depend on nothing outside it.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.box import Box
from fastdme.kernels._core.listing import new_lines
from fastdme.kernels._core.types import (
    CYCLED,
    NO_ROOT,
    OK,
    OUTSIDE,
    Blocks,
    Floats,
    Indices,
    Ints,
    Mesh,
    dimension,
)
from fastdme.kernels._match.atlas import Atlas, new_atlas, open_atlas
from fastdme.kernels._match.locate import (
    FIRST,
    LAST,
    MOST_WALKED,
    NOWHERE,
    WALKS,
    Tour,
    give_up,
    new_tour,
    read_visit,
    set_out,
    walk_tiles,
    want_all,
)
from fastdme.kernels._match.screen import screen
from fastdme.kernels._match.tally import (
    COUNT,
    DISTANCE,
    LOSS,
    Slots,
    Tally,
    add_solution,
    add_tile,
    add_to_lane,
    foresee_tile,
    open_block,
)
from fastdme.kernels._mesh.walk import walk
from fastdme.kernels._mesh.weights import solution_loss, weigh
from fastdme.kernels._pivot.solver import (
    Solver,
    forget,
    load_block,
    nearest_point,
    new_solver,
    solve,
    solve_nearest,
)
from fastdme.kernels._runtime.jit import (
    allocating,
    by_reference,
    constructor,
    inline,
    int64,
    routine,
)
from fastdme.kernels._runtime.simd import ALL_LANES, TILE, first_bit, item, prefetch, take_ticket
from fastdme.kernels._runtime.threads import Parallel, share

#: In `Batch.rows`: a lane without a target.
EMPTY = -1
NO_FAULT = -1
#: Targets are scattered in memory, and are fetched this many rows early.
AHEAD = 24
#: Likewise a visit's simplex.
VISITS_AHEAD = 6
#: The most targets in a chunk, whose tiles and sums should stay in the cache.
LONGEST_CHUNK = 2**13


@by_reference
class Ground(NamedTuple):
    """What targets are matched in."""

    box: Box
    blocks: Blocks
    mesh: Mesh  # in which a block may have no simplices
    exits: Indices  # from `exits_of`
    rooms: Ints  # (K,) the most simplices in each block's atlas; all zero if there is a mesh


@by_reference
class Batch(NamedTuple):
    """Some chunks of targets, and the results of their tasks."""

    targets: Floats  # in the user's units
    rows: Ints  # (tiles * TILE,) of the targets, in curve order; a tile's first is never EMPTY
    chunk: int  # in tiles
    project: bool
    outcomes: Floats  # as in a Tally
    inverses: Floats  # likewise
    sums: Floats  # (bands, tiles, lines, TILE)
    slots: Slots
    faults: Ints  # (tasks, 2) a target and a block that defeated the solver, or NO_FAULT


@by_reference
class Chunk(NamedTuple):
    """The targets of the task in hand."""

    lines: Floats  # flat (tiles, d, TILE), in box coordinates
    present: Ints  # (tiles,) the lanes that have a target
    point: Floats  # (d,) scratch


@Parallel
@allocating
def sweep(lane: int, lanes: int, ground: Ground, batch: Batch, tickets: Ints) -> None:
    """Do the tasks from ``tickets[0]`` up to ``tickets[1]``. A chunk's tasks are adjacent."""
    blocks, bands, room = ground.blocks, len(batch.sums), 0
    for block in range(len(ground.rooms)):
        room = max(room, ground.rooms[block])
    solver, atlas = new_solver(blocks, int64(0)), new_atlas(blocks, ground.mesh, ground.exits, room)
    chunk, tour = _new_chunk(int64(dimension(blocks.metric)), batch.chunk), new_tour(batch.chunk)
    homes, run = np.empty(len(blocks.points), np.int32), np.empty(2, np.int64)
    loaded = -1
    while True:
        task = take_ticket(tickets, 0)
        if task >= tickets[1]:
            return
        first, band = task // bands * batch.chunk, task % bands
        tiles = min(batch.chunk, len(batch.rows) // TILE - first)
        starts, pooled, factors, vertices, weights = batch.slots
        slots = Slots(starts[first:], pooled[first:], factors[first * TILE :], vertices, weights)
        sums = batch.sums[band, first : first + tiles].reshape(-1)
        tally = Tally(batch.outcomes, batch.inverses, sums, slots, homes, run)
        _do_task(ground, batch, task, first != loaded, chunk, tour, solver, atlas, tally)
        loaded = first


@routine
def _do_task(
    ground: Ground,
    batch: Batch,
    task: int,
    fresh: bool,
    chunk: Chunk,
    tour: Tour,
    solver: Solver,
    atlas: Atlas,
    tally: Tally,
) -> None:
    bands, project = len(batch.sums), batch.project
    rows = batch.rows[task // bands * batch.chunk * TILE :][: batch.chunk * TILE]
    if fresh:
        _load(ground, batch.targets, rows, chunk)
    for i in range(len(tally.sums)):
        tally.sums[i] = 0.0
    forget(solver)
    tiles, (begin, end) = len(rows) // TILE, share(task % bands, bands, len(ground.rooms))
    for block in range(begin, end):
        _locate(ground, block, tiles, project, chunk, tour, solver, atlas)
        failed = _serve(ground.blocks, block, tiles, project, chunk, tour, solver, atlas, tally)
        if failed != NO_FAULT:
            batch.faults[task, 0], batch.faults[task, 1] = rows[failed], block
            return


@constructor
def _new_chunk(d: int, tiles: int) -> Chunk:
    return Chunk(new_lines(tiles * d), np.empty(tiles, np.int64), np.empty(d))


@inline
def _load(ground: Ground, targets: Floats, rows: Ints, chunk: Chunk) -> None:
    """Lay out the tiles. An empty lane follows its neighbour, so that it never leads a walk."""
    d, box, row = dimension(ground.blocks.metric), ground.box, 0
    for tile in range(len(rows) // TILE):
        present = 0
        for lane in range(TILE):
            i = tile * TILE + lane
            prefetch(targets, item(rows, min(i + AHEAD, len(rows) - 1)) * d)
            if item(rows, i) != EMPTY:
                row, present = item(rows, i), present | 1 << lane
            for axis in range(d):
                boxed = (item(targets, row * d + axis) - box.center[axis]) / box.unit[axis]
                chunk.lines[np.uint64((tile * d + axis) * TILE + lane)] = boxed
        chunk.present[tile] = present


@inline
def _locate(
    ground: Ground,
    block: int,
    tiles: int,
    project: bool,
    chunk: Chunk,
    tour: Tour,
    solver: Solver,
    atlas: Atlas,
) -> None:
    """Fill the tour with visits that account for every target, but those outside the hull."""
    blocks, mesh, d = ground.blocks, ground.mesh, dimension(ground.blocks.metric)
    simplex, walks = int64(NOWHERE), int64(WALKS)
    indexed = blocks.tree.roots[block] != NO_ROOT
    meshed = mesh.starts[block] < mesh.starts[block + 1]
    few = tiles <= blocks.starts[block + 1] - blocks.starts[block]  # more would share their steps
    screened = few and not (project or indexed or meshed)
    if screened:
        load_block(blocks, block, solver)
        screen(d, solver.shortlist.listing, chunk.lines, tiles, tour.wanted)
    if ground.rooms[block]:
        # In an indexed block, each walk would need its own shortlist.
        walks, tile = (int64(1), int64(0)) if indexed else (walks, tiles // 2)
        lane = first_bit(tour.wanted[tile]) % TILE
        for axis in range(d):
            atlas.vectors[0, axis] = chunk.lines[(tile * d + axis) * TILE + lane]
        simplex = open_atlas(blocks, block, ground.rooms[block], solver, atlas)
    elif meshed and d <= MOST_WALKED:
        flat = mesh.simplices[mesh.starts[block], d] < 0  # so it has no inside
        simplex = NOWHERE if flat else mesh.starts[block]
    set_out(tiles, walks, simplex, tour)
    if simplex >= 0:
        walk_tiles(blocks, block, chunk.lines, ALL_LANES * project, tour, solver, atlas)
    give_up(tour)
    want_all(tiles * screened, tour)


@routine
def _serve(
    blocks: Blocks,
    block: int,
    tiles: int,
    project: bool,
    chunk: Chunk,
    tour: Tour,
    solver: Solver,
    atlas: Atlas,
    tally: Tally,
) -> int:
    """Add up the tour's visits. Return NO_FAULT, or the place of a target that has no match."""
    d, mesh = dimension(blocks.metric), atlas.mesh
    open_block(block, tiles, tally)
    last = mesh.starts[block] if mesh.starts[block] < mesh.starts[block + 1] else NOWHERE
    for part in range(WALKS):
        for i in range(tour.walks[FIRST + part], tour.walks[LAST + part]):
            tile, simplex, clear, unsure = read_visit(item(tour.visits, i))
            later = item(tour.visits, min(i + VISITS_AHEAD, tour.walks[LAST + part] - 1))
            foresee_tile(mesh, read_visit(later)[1])
            if clear:
                unsure |= add_tile(mesh, block, simplex, chunk.lines, tile, clear, tally)
            unsure &= item(chunk.present, tile)
            while unsure:
                lane = first_bit(unsure)
                for axis in range(d):
                    chunk.point[axis] = item(chunk.lines, (tile * d + axis) * TILE + lane)
                start, unsure = last if simplex == NOWHERE else simplex, unsure & unsure - 1
                status, ended = _weigh(blocks, block, mesh, start, chunk.point, solver)
                last = ended if last != NOWHERE else NOWHERE
                if not _add(blocks, block, tile, lane, status, project, chunk.point, solver, tally):
                    return tile * TILE + lane
    return NO_FAULT


@inline
def _weigh(
    blocks: Blocks, block: int, mesh: Mesh, simplex: int, point: Floats, solver: Solver
) -> tuple[int, int]:
    """Match one point, by a walk if there is a simplex to start at. Return where that ended too."""
    status = CYCLED
    if simplex != NOWHERE:
        status, simplex = walk(mesh, point, simplex)
        if status >= 0:
            status = weigh(mesh, simplex, point, solver.solution)
    if status not in (OK, OUTSIDE):
        status = solve(blocks, block, point, solver)
    return status, simplex


@inline
def _add(
    blocks: Blocks,
    block: int,
    tile: int,
    lane: int,
    status: int,
    project: bool,
    point: Floats,
    solver: Solver,
    tally: Tally,
) -> bool:
    """Add one target's match, projecting it if need be. Return False if it has defeated us."""
    if status == OK:
        add_to_lane(tile, lane, int64(COUNT), 1.0, tally)
    elif status != OUTSIDE or not project:
        return status == OUTSIDE
    else:
        distance = nearest_point(blocks, block, blocks.metric.stretch, point, solver)
        if distance != distance or solve_nearest(blocks, block, solver) != OK:
            return False
        add_to_lane(tile, lane, int64(DISTANCE), distance, tally)
        point = solver.projector.corral.point
    loss = solution_loss(blocks.metric, blocks.points, point, solver.solution)
    add_to_lane(tile, lane, int64(LOSS), loss, tally)
    add_solution(dimension(blocks.metric), block, tile, lane, solver.solution, tally)
    return True
