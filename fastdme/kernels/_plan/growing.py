"""Blocks that take new donors, matched by the pivot engine."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.types import (
    FULL,
    OK,
    ON_VERTEX,
    OUTSIDE,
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
from fastdme.kernels._plan.probe import NONE, coincide, copy_vector
from fastdme.kernels._runtime.hints import keep_small
from fastdme.kernels._runtime.jit import allocating, by_reference, inline, routine

# The rows of `Growing.chains`, and of `Growing.links`.
FIRST, LAST = range(2)
NEXT, PREVIOUS, OWNER = range(3)


@by_reference
class Growing(NamedTuple):
    """New donors are numbered from 0, fill the spare rows of `blocks.points`, and form a chain
    for each block."""

    blocks: Blocks
    solver: Solver
    added: Ints  # (1,) the count of new donors
    chains: Ints  # (2, K) or NONE
    links: Ints  # (3, spare)


@allocating
def _new_solver(blocks: Blocks, spare: int) -> Solver:
    return new_solver(blocks, spare)


def new_growing(blocks: Blocks, spare: int) -> Growing:
    """Return the blocks with room for so many donors."""
    blocks = blocks._replace(points=np.pad(blocks.points, [(0, spare), (0, 0)]))
    chains, links = np.full((2, len(blocks.starts) - 1), NONE), np.empty((3, spare), np.int64)
    return Growing(blocks, _new_solver(blocks, spare), np.zeros(1, np.int64), chains, links)


@inline
def row_of(growing: Growing, number: int) -> int:
    return growing.blocks.starts[-1] + number


@routine
def push_donor(growing: Growing, block: int, point: Floats) -> int:
    """Add a donor anywhere. Return OK, ON_VERTEX or FULL."""
    keep_small()
    blocks, chains, links, number = growing.blocks, growing.chains, growing.links, growing.added[0]
    if number == links.shape[1]:
        return FULL
    for row in range(blocks.starts[block], blocks.starts[block + 1]):
        if coincide(blocks.points[row], point):
            return ON_VERTEX
    earlier = chains[FIRST, block]
    while earlier != NONE:
        if coincide(blocks.points[row_of(growing, earlier)], point):
            return ON_VERTEX
        earlier = links[NEXT, earlier]
    copy_vector(point, blocks.points[row_of(growing, number)])
    last = chains[LAST, block]
    links[NEXT, number], links[PREVIOUS, number], links[OWNER, number] = NONE, last, block
    if last == NONE:
        chains[FIRST, block] = number
    else:
        links[NEXT, last] = number
    chains[LAST, block], growing.added[0] = number, number + 1
    return OK


@inline
def pop_donor(growing: Growing) -> int:
    """Take back the last donor, and return its block."""
    number = growing.added[0] = growing.added[0] - 1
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
