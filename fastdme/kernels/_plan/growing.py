"""Blocks that take new donors, matched by the pivot engine."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.types import (
    FULL,
    OK,
    ON_VERTEX,
    OUTSIDE,
    TOLERANCE,
    Blocks,
    Floats,
    Ints,
)
from fastdme.kernels._mesh.weights import solution_loss
from fastdme.kernels._pivot.solver import (
    Solver,
    add_donor,
    circumsphere,
    load_block,
    new_solver,
    solve_listed,
)
from fastdme.kernels._plan.probe import NONE, copy_vector
from fastdme.kernels._runtime.jit import constructor, inline, routine

# The rows of `Growing.chains`, and of `Growing.links`.
FIRST, LAST = range(2)
NEXT, PREVIOUS, OWNER = range(3)


class Growing(NamedTuple):
    """New donors are numbered from 0, fill the spare rows of `blocks.points`, and form a chain
    for each block."""

    blocks: Blocks
    solver: Solver
    count: Ints  # (1,) of new donors
    chains: Ints  # (2, K) or NONE
    links: Ints  # (3, spare)


@constructor
def new_growing(blocks: Blocks) -> Growing:
    spare = len(blocks.points) - blocks.starts[-1]
    count, chains = np.empty(1, np.int64), np.empty((2, len(blocks.starts) - 1), np.int64)
    count[0] = 0
    for block in range(chains.shape[1]):
        chains[FIRST, block] = chains[LAST, block] = NONE
    links = np.empty((3, spare), np.int64)
    return Growing(blocks, new_solver(blocks, spare), count, chains, links)


@inline
def row_of(growing: Growing, number: int) -> int:
    return growing.blocks.starts[-1] + number


@inline
def _coincide(first: Floats, second: Floats) -> bool:
    axis = 0
    while axis < len(first) and abs(first[axis] - second[axis]) <= TOLERANCE:
        axis += 1
    return axis == len(first)


@routine
def push_donor(growing: Growing, block: int, point: Floats) -> int:
    """Add a donor anywhere. Return OK, ON_VERTEX or FULL."""
    blocks, chains, links, number = growing.blocks, growing.chains, growing.links, growing.count[0]
    if number == links.shape[1]:
        return FULL
    for row in range(blocks.starts[block], blocks.starts[block + 1]):
        if _coincide(blocks.points[row], point):
            return ON_VERTEX
    earlier = chains[FIRST, block]
    while earlier != NONE:
        if _coincide(blocks.points[row_of(growing, earlier)], point):
            return ON_VERTEX
        earlier = links[NEXT, earlier]
    copy_vector(point, blocks.points[row_of(growing, number)])
    last = chains[LAST, block]
    links[NEXT, number], links[PREVIOUS, number], links[OWNER, number] = NONE, last, block
    if last == NONE:
        chains[FIRST, block] = number
    else:
        links[NEXT, last] = number
    chains[LAST, block], growing.count[0] = number, number + 1
    return OK


@inline
def pop_donor(growing: Growing) -> int:
    """Take back the last donor, and return its block."""
    number = growing.count[0] = growing.count[0] - 1
    block, last = growing.links[OWNER, number], growing.links[PREVIOUS, number]
    growing.chains[LAST, block] = last
    if last == NONE:
        growing.chains[FIRST, block] = NONE
    else:
        growing.links[NEXT, last] = NONE
    return block


@routine
def match_among(growing: Growing, block: int, point: Floats, last: int, sphere: Floats) -> float:
    """Match among the block's donors up to new donor `last`, and put the sphere into `sphere`.

    Return the loss: NaN outside the hull, and infinity on failure. Each solve starts afresh, so no
    bit depends on what the thread did before.
    """
    blocks, solver = growing.blocks, growing.solver
    load_block(blocks, block, solver)
    number = growing.chains[FIRST, block]
    while number != NONE and number <= last:
        add_donor(blocks, row_of(growing, number), solver)
        number = growing.links[NEXT, number]
    status = solve_listed(blocks, point, solver)
    if status != OK:
        return np.nan if status == OUTSIDE else np.inf
    circumsphere(blocks, solver, sphere)
    return solution_loss(blocks.metric, blocks.points, point, solver.solution)
