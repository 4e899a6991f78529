"""Matches every pair of a target and a block, with either engine, and keeps the weights."""

from typing import NamedTuple

from fastdme.kernels._core.types import (
    CYCLED,
    OK,
    OUTSIDE,
    Blocks,
    Floats,
    Indices,
    Mesh,
    dimension,
)
from fastdme.kernels._mesh.walk import walk
from fastdme.kernels._mesh.weights import solution_loss, weigh
from fastdme.kernels._pivot.solver import (
    BLOCK,
    NO_BLOCK,
    Solver,
    nearest_point,
    new_solver,
    solve,
    solve_nearest,
)
from fastdme.kernels._runtime.jit import allocating, inline, routine
from fastdme.kernels._runtime.threads import Parallel, share


class Pairs(NamedTuple):
    """The matches of M targets in K blocks. All but `status` is zero where there is no match."""

    status: Indices  # (K, M) OK; OUTSIDE, even if projected; or what went wrong
    loss: Floats  # (K, M)
    distance: Floats  # (K, M) to the hull, if projected
    vertices: Indices  # (K, M, d + 1)
    weights: Floats  # (K, M, d + 1)


@Parallel
@allocating
def match_pairs(
    lane: int,
    lanes: int,
    blocks: Blocks,
    mesh: Mesh,
    points: Floats,
    run: int,
    project: bool,
    pairs: Pairs,
) -> None:
    """Fill `pairs`. Blocks without simplices in `mesh` use the pivot engine.

    Each `run` of points is searched in order, every search starting where the last one ended.
    """
    solver = new_solver(blocks)
    runs = (len(points) + run - 1) // run
    first, last = share(lane, lanes, len(pairs.status) * runs)
    for task in range(first, last):
        block, begin = task // runs, task % runs * run
        end = min(begin + run, len(points))
        _match_run(blocks, mesh, block, points, begin, end, project, solver, pairs)


@routine
def _match_run(
    blocks: Blocks,
    mesh: Mesh,
    block: int,
    points: Floats,
    begin: int,
    end: int,
    project: bool,
    solver: Solver,
    pairs: Pairs,
) -> None:
    solver.memory[BLOCK] = NO_BLOCK  # or the last bits would depend on how lanes share the runs
    simplex = mesh.starts[block]
    meshed = simplex < mesh.starts[block + 1]
    for target in range(begin, end):
        point, status, distance = points[target], CYCLED, 0.0
        if meshed:
            status, simplex = walk(mesh, point, simplex)
            if status >= 0:
                status = weigh(mesh, simplex, point, solver.solution)
        if status not in (OK, OUTSIDE):
            status = solve(blocks, block, point, solver)
        matched = status == OK
        if status == OUTSIDE and project:
            distance = nearest_point(blocks, block, blocks.metric.stretch, point, solver)
            point = solver.projector.corral.point
            matched = distance == distance and solve_nearest(blocks, block, solver) == OK
            status = OUTSIDE if matched else CYCLED
        pairs.status[block, target], pairs.distance[block, target] = status, distance
        _record(blocks, point, solver, matched, pairs, block, target)


@inline
def _record(
    blocks: Blocks,
    point: Floats,
    solver: Solver,
    matched: bool,
    pairs: Pairs,
    block: int,
    target: int,
) -> None:
    solution = solver.solution
    loss = solution_loss(blocks.metric, blocks.points, point, solution) if matched else 0.0
    pairs.loss[block, target] = loss
    for j in range(dimension(blocks.metric) + 1):
        pairs.vertices[block, target, j] = max(solution.vertices[j], 0) if matched else 0
        pairs.weights[block, target, j] = solution.weights[j] if matched else 0.0
