"""The functions behind the C pointers. `include/fastdme.h` documents them."""

from typing import Any

import numba
import numpy as np
from numba import types

from fastdme.kernels._convex.enclose import smallest_ball
from fastdme.kernels._core.types import OK, OUTSIDE, Floats, Ints
from fastdme.kernels._foreign.packed import FLAT_VERSION, flat_length, unflatten
from fastdme.kernels._foreign.public import to_box
from fastdme.kernels._mesh.weights import Solution, solution_loss
from fastdme.kernels._pivot.solver import new_solver, solve
from fastdme.kernels._runtime.jit import constructor, inline

BAD_INPUT, NO_MEMORY = -6, -7
#: Larger coordinates could overflow when squared.
_LARGEST = 1e50

_INT, _INTS, _FLOATS = types.int64, types.CPointer(types.int64), types.CPointer(types.float64)
MATCH_SIGNATURE = _INT(_INTS, _FLOATS, _INT, _FLOATS, _INT, _INTS, _FLOATS, _FLOATS)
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
    header = numba.carray(design, 5)
    if header[0] != FLAT_VERSION or count < 0 or not 1 <= min_blocks <= header[2]:
        return BAD_INPUT
    totals = (
        numba.carray(n_blocks, count),
        numba.carray(loss, count),
        numba.carray(prediction, count),
    )
    flat, points = (
        numba.carray(design, flat_length(header)),
        numba.carray(targets, (count, header[1])),
    )
    try:
        return _match(flat, numba.carray(outcomes, header[4]), points, min_blocks, totals)
    except Exception:  # or Numba would print it, and return the code for success
        return NO_MEMORY


@constructor
def _match(
    flat: Ints,
    outcomes: Floats,
    targets: Floats,
    min_blocks: int,
    totals: tuple[Ints, Floats, Floats],
) -> int:
    box, blocks, rows, bounds = unflatten(flat)
    n_blocks, loss, prediction = totals
    points, solver = np.empty(targets.shape), new_solver(blocks)
    for target in range(len(points)):
        to_box(box, targets[target], points[target])
        n_blocks[target], loss[target], prediction[target] = 0, 0.0, 0.0
    if not _bounded(points.reshape(-1), _LARGEST) or not _bounded(outcomes, np.inf):
        return BAD_INPUT
    for block in range(len(blocks.starts) - 1):
        for target in range(len(points)):
            status = solve(blocks, block, points[target], solver)
            if status == OK:
                n_blocks[target] += 1
                loss[target] += solution_loss(
                    blocks.metric, blocks.points, points[target], solver.solution
                )
                prediction[target] += _predict(solver.solution, rows, bounds, outcomes)
            elif status != OUTSIDE:
                return status
    for target in range(len(points)):
        factor = 1.0 / n_blocks[target] if n_blocks[target] >= min_blocks else np.nan
        loss[target] *= factor
        prediction[target] *= factor
    return OK


@inline
def _predict(solution: Solution, rows: Ints, bounds: Ints, outcomes: Floats) -> float:
    total = 0.0
    for j in range(len(solution.vertices)):
        vertex = max(solution.vertices[j], 0)
        donors = rows[bounds[vertex] : bounds[vertex + 1]]
        for donor in donors:
            total += solution.weights[j] * outcomes[donor] / len(donors)
    return total


@inline
def _bounded(values: Floats, limit: float) -> bool:
    bounded = True
    for value in values:
        bounded &= abs(value) < limit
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
