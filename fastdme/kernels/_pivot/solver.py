"""The pivot engine: matching without a mesh, by the dual simplex method.

No answer is taken on trust. Weights must give the target back, and their vertices must still lie
on the empty sphere; otherwise the solve is repeated with more care.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._convex.project import Projector, new_projector, project
from fastdme.kernels._core.types import (
    CYCLED,
    DEGENERATE,
    OK,
    OUTSIDE,
    TOLERANCE,
    Blocks,
    Floats,
    Ints,
    dimension,
    squared_distance,
)
from fastdme.kernels._mesh.weights import Solution, new_solution, settle
from fastdme.kernels._pivot.basis import (
    NO_FACE,
    Basis,
    entering_donor,
    exchange,
    leaving_face,
    new_basis,
    refactorise,
    start,
    weights_at,
)
from fastdme.kernels._runtime.jit import constructor, inline, routine

#: The power that rounding may leave on a vertex, as a share of the simplex's squared size. It is
#: far below the tilt, so that ties are still broken by the rule.
DRIFT = 2.0**-38
#: The last basis is reused if the new point's negative weights in it add up to less than this.
#: Beyond that, a fresh start at the nearest donor takes fewer pivots.
WARM_DEFICIT = 6.0

# How a solve starts and proceeds: from the last basis; afresh; or afresh with Bland's rule and a
# refactorisation at every pivot.
WARM, COLD, CAREFUL = range(3)
# The entries of `Solver.memory`: the block of the last basis, and its pivots since a fresh start.
BLOCK, AGE = range(2)
NO_BLOCK = -1


class Solver(NamedTuple):
    """One thread's state. It takes O(n + d**2) memory, with n the size of the largest block."""

    solution: Solution
    basis: Basis
    projector: Projector
    memory: Ints


@constructor
def new_solver(blocks: Blocks) -> Solver:
    """Return the state that `solve` needs for these blocks."""
    d, n = dimension(blocks.metric), 0
    for block in range(len(blocks.starts) - 1):
        n = max(n, blocks.starts[block + 1] - blocks.starts[block])
    memory = np.empty(2, np.int64)
    memory[BLOCK], memory[AGE] = NO_BLOCK, 0
    return Solver(new_solution(d), new_basis(d, n), new_projector(d, n), memory)


@inline
def solve(blocks: Blocks, block: int, point: Floats, solver: Solver) -> int:
    """Put the weights of `point` in one block into ``solver.solution``, and return a status."""
    status = _attempts(blocks, block, point, solver, TOLERANCE)
    return status if status in (OK, OUTSIDE) else _solve_thin(blocks, block, point, solver)


@routine
def _solve_thin(blocks: Blocks, block: int, point: Floats, solver: Solver) -> int:
    """Where a block is about as thin as the tolerance, let the true distance decide, and match
    the nearest point, which is in the hull however fine the tolerance is."""
    distance = nearest_point(blocks, block, solver.solution.ones, point, solver)
    if distance > TOLERANCE:
        return OUTSIDE
    if distance != distance:
        return CYCLED
    return solve_nearest(blocks, block, solver)


@inline
def nearest_point(
    blocks: Blocks, block: int, stretch: Floats, point: Floats, solver: Solver
) -> float:
    """Project `point` on the block's hull, and return the distance, or NaN on failure."""
    first, last = blocks.starts[block], blocks.starts[block + 1]
    return project(blocks.points, blocks.columns, first, last, stretch, point, solver.projector)[1]


@routine
def solve_nearest(blocks: Blocks, block: int, solver: Solver) -> int:
    """Match the point that `nearest_point` found. Return OK or DEGENERATE."""
    tolerance = TOLERANCE
    while tolerance > TOLERANCE / 2**13:
        if _attempts(blocks, block, solver.projector.corral.point, solver, tolerance) == OK:
            return OK
        tolerance /= 8
    return DEGENERATE


@inline
def _attempts(blocks: Blocks, block: int, point: Floats, solver: Solver, tolerance: float) -> int:
    first = blocks.starts[block]
    n = blocks.starts[block + 1] - first
    status = CYCLED
    for care in range(WARM if _warm_start(blocks, block, point, solver) else COLD, CAREFUL + 1):
        if care != WARM:
            start(blocks, first, n, point, solver.basis)
            solver.memory[AGE] = 0
        status = _iterate(blocks, first, n, solver, care, tolerance)
        if status == OK:
            status = _accept(blocks, first, solver, care, tolerance)
        if status in (OK, OUTSIDE):
            solver.memory[BLOCK] = block if tolerance == TOLERANCE else NO_BLOCK
            return status
    solver.memory[BLOCK] = NO_BLOCK
    return status


@inline
def _refresh_period(d: int) -> int:
    """Return the pivots that may pass without a refactorisation, which costs about d of them."""
    return 32 + 3 * d


@inline
def _warm_start(blocks: Blocks, block: int, point: Floats, solver: Solver) -> bool:
    """Move the last basis's target to `point`, if the basis is young and the point is near it."""
    d, basis = dimension(blocks.metric), solver.basis
    if solver.memory[BLOCK] != block or solver.memory[AGE] > _refresh_period(d):
        return False
    weights_at(d, basis, point)
    deficit = 0.0
    for j in range(d + 1):
        basis.weights[j] = basis.column[j]
        deficit -= min(basis.column[j], 0.0)
    for axis in range(d):
        basis.target[axis] = point[axis]
    return deficit < WARM_DEFICIT


@inline
def _iterate(
    blocks: Blocks, first: int, n: int, solver: Solver, care: int, tolerance: float
) -> int:
    """Pivot until the basis holds the target."""
    d, basis = dimension(blocks.metric), solver.basis
    period = _refresh_period(d)
    limit = period if care == WARM else 20 * period if care == COLD else 200 * period + n
    stale = 0
    for _ in range(limit):
        if stale == (1 if care == CAREFUL else period):
            if not refactorise(blocks, first, n, basis):
                return DEGENERATE
            stale = 0
        face = leaving_face(d, basis, tolerance, care == CAREFUL)
        if face == NO_FACE:
            return OK
        entering = entering_donor(blocks, first, n, basis, face, tolerance)
        if entering == OUTSIDE:
            return OUTSIDE if abs(basis.weights[face]) < np.inf else DEGENERATE
        exchange(blocks, basis, face, entering)
        solver.memory[AGE] += 1
        stale += 1
    return CYCLED


@inline
def _accept(blocks: Blocks, first: int, solver: Solver, care: int, tolerance: float) -> int:
    """Turn a feasible basis into a solution, if it passes both checks."""
    basis, solution = solver.basis, solver.solution
    drift = size = 0.0
    for j in range(dimension(blocks.metric) + 1):
        vertex, weight = basis.vertices[j], basis.weights[j]
        counts = vertex >= 0 and weight > 0.0 and weight**2 > tolerance**2 * basis.squares[j]
        solution.vertices[j] = vertex
        solution.weights[j] = weight if counts else 0.0
        if vertex >= 0:
            drift += abs(basis.powers[vertex - first])
            size += squared_distance(blocks.metric, blocks.points[vertex], basis.target)
    if care != CAREFUL and not drift <= DRIFT * size:
        return DEGENERATE
    return OK if settle(blocks.metric, blocks.points, basis.target, solution) else DEGENERATE
