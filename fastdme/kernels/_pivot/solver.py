"""The pivot engine: matching without a mesh, by the dual simplex method.

No answer is taken on trust. Weights must give the target back, and their vertices must still lie
on the empty sphere; otherwise the solve is repeated with more care.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._convex.project import GAIN, Projector, new_projector, project
from fastdme.kernels._core.listing import append
from fastdme.kernels._core.types import (
    CYCLED,
    DEGENERATE,
    OK,
    OUTSIDE,
    TOLERANCE,
    Blocks,
    Floats,
    Metric,
    dimension,
    squared_distance,
    tilted_distance,
)
from fastdme.kernels._mesh.weights import Solution, new_solution, settle
from fastdme.kernels._pivot.basis import (
    FURTHEST,
    NO_FACE,
    Basis,
    entering_slot,
    exchange,
    leaving_face,
    new_basis,
    power_of,
    pull_at,
    refactorise,
    retarget,
    start,
)
from fastdme.kernels._pivot.shortlist import (
    AGE,
    BLOCK,
    LISTED,
    NO_BLOCK,
    STALE,
    WHOLE,
    Shortlist,
    admit_beyond,
    admit_inside,
    approach,
    beyond_fence,
    clear,
    list_whole,
    new_shortlist,
)
from fastdme.kernels._runtime.jit import by_reference, constructor, inline, int64, routine

#: The power that rounding may leave on a vertex, as a share of the simplex's squared size. It is
#: far below the tilt, so that ties are still broken by the rule.
DRIFT = 2.0**-38
#: The last basis is reused if the new point's negative weights in it add up to less than this.
#: Beyond that, a fresh start at the nearest donor takes fewer pivots.
WARM_DEFICIT = 6.0

# How a solve starts and proceeds: from the last basis; afresh; or afresh with Bland's rule and a
# refactorisation at every pivot.
WARM, COLD, CAREFUL = range(3)


@by_reference
class Solver(NamedTuple):
    """One thread's state. It takes O(d**2) memory, and O(d) for each donor that it lists."""

    solution: Solution
    basis: Basis
    projector: Projector
    shortlist: Shortlist


@constructor
def new_solver(blocks: Blocks, spare: int) -> Solver:
    """Return the state that `solve` needs for these blocks, and for `spare` added donors."""
    d, n = dimension(blocks.metric), spare
    for block in range(len(blocks.starts) - 1):
        n = max(n, blocks.starts[block + 1] - blocks.starts[block] + spare)
    d = int64(d)
    return Solver(new_solution(d), new_basis(d, n), new_projector(d), new_shortlist(d, n))


@inline
def forget(solver: Solver) -> None:
    """See that no bit of the next answer depends on the last ones."""
    clear(solver.shortlist)


@inline
def load_block(blocks: Blocks, block: int, solver: Solver) -> None:
    """List all the donors of a block, for `solve_listed`."""
    list_whole(blocks, block, solver.shortlist)


@inline
def add_donor(blocks: Blocks, row: int, solver: Solver) -> None:
    """List ``blocks.points[row]`` too."""
    d, shortlist = dimension(blocks.metric), solver.shortlist
    append(shortlist.listing, d, int64(row), blocks.points, row * d, int64(1))
    shortlist.state[BLOCK], shortlist.state[AGE] = NO_BLOCK, STALE


@inline
def solve_listed(blocks: Blocks, point: Floats, solver: Solver) -> int:
    """Do as `solve` does, among the donors from `load_block` and `add_donor`."""
    return solve(blocks, int64(LISTED), point, solver)


@inline
def circumsphere(blocks: Blocks, solver: Solver, out: Floats) -> None:
    """Write the last solution's empty sphere as 2d + 1 numbers, for `sphere_power`.

    Only a new donor inside it can change that solution.
    """
    d, origin = dimension(blocks.metric), blocks.points[solver.basis.vertices[0]]
    for axis in range(d):
        out[axis] = origin[axis]
    pull_at(blocks.metric, solver.basis, origin, out[d:])
    out[2 * d] = 0.0


@inline
def sphere_power(metric: Metric, sphere: Floats, point: Floats) -> float:
    """Return the power of `point` to a `circumsphere`: negative inside it."""
    d = dimension(metric)
    power = tilted_distance(metric, point, sphere) - sphere[2 * d]
    for axis in range(d):
        power -= sphere[d + axis] * (point[axis] - sphere[axis])
    return power


@inline
def solve(blocks: Blocks, block: int, point: Floats, solver: Solver) -> int:
    """Put the weights of `point` in one block into ``solver.solution``, and return a status."""
    status = solve_within(blocks, block, point, solver, TOLERANCE)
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


@routine
def nearest_point(
    blocks: Blocks, block: int, stretch: Floats, point: Floats, solver: Solver
) -> float:
    """Project `point` on the block's hull, and return the distance, or NaN on failure."""
    shortlist, corral, normal = solver.shortlist, solver.projector.corral, solver.projector.normal
    approach(blocks, block, point, shortlist)
    while True:
        distance = project(blocks.points, shortlist.listing, stretch, point, solver.projector)[1]
        for axis in range(len(normal)):
            normal[axis] = -normal[axis]
        if not admit_beyond(blocks, corral.point, normal, GAIN, GAIN, shortlist):
            return distance


@inline
def solve_nearest(blocks: Blocks, block: int, solver: Solver) -> int:
    """Match the point that `nearest_point` found. Return OK or DEGENERATE."""
    tolerance = TOLERANCE
    while tolerance > TOLERANCE / 2**13:
        if solve_within(blocks, block, solver.projector.corral.point, solver, tolerance) == OK:
            return OK
        tolerance /= 8
    return DEGENERATE


@routine
def solve_within(
    blocks: Blocks, block: int, point: Floats, solver: Solver, tolerance: float
) -> int:
    """Solve on a shortlist, and lengthen it until the answer holds for the whole block."""
    d, basis, shortlist = dimension(blocks.metric), solver.basis, solver.shortlist
    if beyond_fence(d, block, point, shortlist) > 2 * TOLERANCE:
        return OUTSIDE
    approach(blocks, block, point, shortlist)
    while True:
        status = _attempts(blocks, point, solver, tolerance)
        if shortlist.state[WHOLE]:
            return status
        if status == OK:
            origin = blocks.points[basis.vertices[0]]
            slack = DRIFT * squared_distance(blocks.metric, origin, point)
            pull_at(blocks.metric, basis, origin, basis.row)
            if not admit_inside(blocks, origin, basis.row, slack, shortlist):
                return OK
        elif status == OUTSIDE:
            known = basis.levels[FURTHEST]
            if not admit_beyond(blocks, point, basis.row, known, -0.5 * tolerance, shortlist):
                return OUTSIDE
        else:
            list_whole(blocks, shortlist.state[BLOCK], shortlist)


@inline
def _attempts(blocks: Blocks, point: Floats, solver: Solver, tolerance: float) -> int:
    metric, state, status = blocks.metric, solver.shortlist.state, CYCLED
    young = state[AGE] <= _refresh_period(dimension(metric))
    warm = young and retarget(metric, solver.basis, point) < WARM_DEFICIT
    for care in range(WARM if warm else COLD, CAREFUL + 1):
        if care != WARM:
            start(metric, solver.shortlist.listing, point, solver.basis)
            state[AGE] = 0
        status = _iterate(blocks, solver, care, tolerance)
        if status == OK:
            status = _accept(blocks, solver, care, tolerance)
        if status in (OK, OUTSIDE):
            break
    if status not in (OK, OUTSIDE) or tolerance != TOLERANCE:
        state[AGE] = STALE
    return status


@inline
def _refresh_period(d: int) -> int:
    """Return the pivots that may pass without a refactorisation, which costs about d of them."""
    return 32 + 3 * d


@inline
def _iterate(blocks: Blocks, solver: Solver, care: int, tolerance: float) -> int:
    """Pivot until the basis holds the target."""
    d, basis, listing = dimension(blocks.metric), solver.basis, solver.shortlist.listing
    period, n = _refresh_period(d), listing.size[0]
    limit = period if care == WARM else 20 * period if care == COLD else 200 * period + n
    stale = 0
    for _ in range(limit):
        if stale == (1 if care == CAREFUL else period):
            if not refactorise(blocks.metric, blocks.points, listing, basis):
                return DEGENERATE
            stale = 0
        face = leaving_face(d, basis, tolerance, care == CAREFUL)
        if face == NO_FACE:
            return OK
        slot = entering_slot(d, listing, basis, face, tolerance)
        if slot == OUTSIDE:
            return OUTSIDE if abs(basis.weights[face]) < np.inf else DEGENERATE
        exchange(d, listing, basis, face, slot)
        solver.shortlist.state[AGE] += 1
        stale += 1
    return CYCLED


@inline
def _accept(blocks: Blocks, solver: Solver, care: int, tolerance: float) -> int:
    """Turn a feasible basis into a solution, if it passes both checks."""
    basis, solution = solver.basis, solver.solution
    drift = size = 0.0
    for j in range(dimension(blocks.metric) + 1):
        vertex, weight = basis.vertices[j], basis.weights[j]
        counts = vertex >= 0 and weight > 0.0 and weight**2 > tolerance**2 * basis.squares[j]
        solution.vertices[j] = vertex
        solution.weights[j] = weight if counts else 0.0
        if vertex >= 0:
            drift += abs(power_of(basis, basis.slots[j]))
            size += squared_distance(blocks.metric, blocks.points[vertex], basis.target)
    if care != CAREFUL and not drift <= DRIFT * size:
        return DEGENERATE
    return OK if settle(blocks.metric, blocks.points, basis.target, solution) else DEGENERATE
