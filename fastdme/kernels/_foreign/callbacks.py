"""The functions behind the C pointers. `include/fastdme.h` documents them."""

from typing import Any

import numba
import numpy as np
from numba import types

from fastdme.kernels._convex.enclose import smallest_ball
from fastdme.kernels._core.curve import new_sorter, sort_rows
from fastdme.kernels._core.types import OK, OUTSIDE, Floats, Ints
from fastdme.kernels._foreign.dense import sweep_all
from fastdme.kernels._foreign.packed import FLAT_VERSION, HEADER, Flat, flat_length, unflatten
from fastdme.kernels._foreign.public import to_box
from fastdme.kernels._match.totals import Means
from fastdme.kernels._mesh.weights import Solution, solution_loss
from fastdme.kernels._pivot.solver import new_solver, solve
from fastdme.kernels._runtime.jit import constructor, inline, int64

BAD_INPUT, NO_MEMORY = -6, -7
#: Larger coordinates could overflow when squared.
_LARGEST = 1e50

_INT, _INTS, _FLOATS = types.int64, types.CPointer(types.int64), types.CPointer(types.float64)
MATCH_SIGNATURE = _INT(_INTS, _FLOATS, _INT, _FLOATS, _INT, _INTS, _FLOATS, _FLOATS)
WEIGHTS_SIGNATURE = _INT(_INTS, _FLOATS, _INT, _INT, _INTS, _FLOATS)
BALL_SIGNATURE = _INT(_INT, _INT, _FLOATS, _FLOATS, _FLOATS)


def match(
    design: Any,
    outcomes: Any,
    count: int,
    targets: Any,
    min_blocks: int,
    n_blocks: Any,
    loss: Any,
    prediction: Any,
) -> int:
    header = numba.carray(design, HEADER)
    if not _accepts(header, count, min_blocks):
        return BAD_INPUT
    losses, predictions = numba.carray(loss, count), numba.carray(prediction, (count, 1))
    means = Means(numba.carray(n_blocks, count), losses, predictions, losses[:0], losses[:0])
    flat, points = (
        numba.carray(design, flat_length(header)),
        numba.carray(targets, (count, header[1])),
    )
    try:
        return _match(flat, numba.carray(outcomes, header[4]), points, min_blocks, means)
    except Exception:  # or Numba would print it, and return the code for success
        return NO_MEMORY


@inline
def _accepts(header: Ints, count: int, min_blocks: int) -> bool:
    return header[0] == FLAT_VERSION and count >= 0 and 1 <= min_blocks <= header[2]


@constructor
def _boxed(design: Flat, targets: Floats) -> Floats:
    points = np.empty(targets.shape)
    for target in range(len(points)):
        to_box(design.box, targets[target], points[target])
    return points


@constructor
def _match(flat: Ints, outcomes: Floats, targets: Floats, min_blocks: int, means: Means) -> int:
    design = unflatten(flat)
    points, order = _boxed(design, targets), np.empty(len(targets), np.int64)
    if not _bounded(points.reshape(-1), _LARGEST) or not _bounded(outcomes, np.inf):
        return BAD_INPUT
    for target in range(len(points)):
        order[target] = target
    sort_rows(points, design.blocks.metric.stretch, order, new_sorter(points.shape[1], len(points)))
    factors, dense = np.empty(len(design.rooms) + 1), False
    for held in range(len(factors)):
        factors[held] = 1.0 / held if held >= min_blocks else np.nan
    for block in range(len(design.rooms)):
        dense |= design.rooms[block] > 0 and len(points) >= design.crowds[block]
    if dense:
        return sweep_all(design, outcomes, targets, order, factors, means)
    return _solve_each(design, outcomes, points, order, factors, means)


@constructor
def _solve_each(
    design: Flat, outcomes: Floats, points: Floats, order: Ints, factors: Floats, means: Means
) -> int:
    """Match a few targets, without the sweep's pass over all the donors' outcomes."""
    blocks, solver = design.blocks, new_solver(design.blocks, int64(0))
    for target in order:
        means.n_blocks[target], means.loss[target], means.prediction[target, 0] = 0, 0.0, 0.0
    for block in range(len(design.rooms)):
        for target in order:
            point, found = points[target], solver.solution
            status = solve(blocks, block, point, solver)
            if status == OK:
                means.n_blocks[target] += 1
                means.loss[target] += solution_loss(blocks.metric, blocks.points, point, found)
                means.prediction[target, 0] += _predict(design, found, outcomes)
            elif status != OUTSIDE:
                return status
    for target in order:
        means.loss[target] *= factors[means.n_blocks[target]]
        means.prediction[target, 0] *= factors[means.n_blocks[target]]
    return OK


@constructor
def _donors(design: Flat, solution: Solution, j: int) -> Ints:
    """Return the donors that share the weight of a vertex; none, if it has no weight."""
    vertex = max(solution.vertices[j], 0)
    first = design.firsts[vertex]
    return design.rows[first : design.lasts[vertex] if solution.weights[j] > 0.0 else first]


@constructor
def _predict(design: Flat, solution: Solution, outcomes: Floats) -> float:
    total = 0.0
    for j in range(len(solution.vertices)):
        donors = _donors(design, solution, j)
        for donor in donors:
            total += solution.weights[j] * outcomes[donor] / len(donors)
    return total


def weigh(design: Any, target: Any, min_blocks: int, room: int, donors: Any, weights: Any) -> int:
    header = numba.carray(design, HEADER)
    if not _accepts(header, room, min_blocks):
        return BAD_INPUT
    flat, point = numba.carray(design, flat_length(header)), numba.carray(target, (1, header[1]))
    try:
        return _weigh(
            flat, point, min_blocks, numba.carray(donors, room), numba.carray(weights, room)
        )
    except Exception:
        return NO_MEMORY


@constructor
def _weigh(flat: Ints, target: Floats, min_blocks: int, donors: Ints, weights: Floats) -> int:
    design = unflatten(flat)
    point, solver = _boxed(design, target)[0], new_solver(design.blocks, int64(0))
    if not _bounded(point, _LARGEST):
        return BAD_INPUT
    count = held = 0
    for block in range(len(design.blocks.starts) - 1):
        status = solve(design.blocks, block, point, solver)
        if status not in (OK, OUTSIDE):
            return status
        held += status == OK
        for j in range(len(point) + 1 if status == OK else 0):
            sharing = _donors(design, solver.solution, j)
            for donor in sharing:
                if count < len(donors):
                    donors[count], weights[count] = donor, solver.solution.weights[j] / len(sharing)
                count += 1
    for entry in range(min(count, len(donors))):
        weights[entry] /= held
    return count if held >= min_blocks else 0


@inline
def _bounded(values: Floats, limit: float) -> bool:
    bounded = True
    for i in range(len(values)):
        bounded &= abs(values[i]) < limit
    return bounded


def ball(count: int, d: int, points: Any, center: Any, radius: Any) -> int:
    if count < 1 or d < 1 or not _bounded(numba.carray(points, count * d), _LARGEST):
        return BAD_INPUT
    try:
        return _ball(
            numba.carray(points, (count, d)), numba.carray(center, d), numba.carray(radius, 1)
        )
    except Exception:
        return NO_MEMORY


@constructor
def _ball(points: Floats, center: Floats, radius: Floats) -> int:
    found = smallest_ball(points)
    for axis in range(len(center)):
        center[axis] = found.center[axis]
    radius[0] = found.radius
    return found.status
