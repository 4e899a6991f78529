"""The five collection rules. Each picks a block, and a point in that block's hull."""

from fastdme.kernels._core.random import Stream, point_in_simplex, uniform
from fastdme.kernels._core.types import OK, Floats, Ints, dimension
from fastdme.kernels._plan.engine import (
    donors,
    draw_in_hull,
    worst_in_block,
    worst_simplex,
)
from fastdme.kernels._plan.probe import NONE, copy_vector
from fastdme.kernels._plan.state import (
    BLOCK,
    GEOMETRIC,
    HINT,
    RANDOM,
    RANDOM_SIMPLEX,
    SITE,
    SPENT_RULE,
    STATUS,
    TARGETED,
    Problem,
    State,
)
from fastdme.kernels._runtime.jit import inline, int64


@inline
def choose(problem: Problem, state: State) -> None:
    """Set the state's next step."""
    engine, stream, hint = state.engine, state.stream, int64(NONE)
    if problem.rule == RANDOM:
        block = random_block(problem.blocks, stream)
        hint = draw_in_hull(engine, block, stream, state.point)
    elif problem.rule == RANDOM_SIMPLEX:
        block = random_block(problem.blocks, stream)
        (metric, points), (vertices, hint) = donors(engine), worst_simplex(engine, block)
        d = int64(dimension(metric))
        point_in_simplex(d, points, vertices, stream, state.scratch, state.point)
    elif problem.rule == GEOMETRIC:
        block = largest_among(engine.bounds, problem.blocks)
        if block != NONE:
            hint = worst_in_block(engine, block, state.point)
    else:
        worst = state.worst_target if problem.rule == TARGETED else state.worst_point
        copy_vector(worst.point, state.point)
        block = largest_among(worst.losses, problem.blocks)
        hint = worst.hints[block]
    set_choice(state.choice, block, int64(NONE), hint)


@inline
def set_choice(choice: Ints, block: int, site: int, hint: int) -> None:
    choice[BLOCK], choice[SITE], choice[HINT] = block, site, hint
    choice[STATUS] = SPENT_RULE if block == NONE else OK


@inline
def random_block(blocks: Ints, stream: Stream) -> int:
    return blocks[int64(uniform(stream) * len(blocks))]


@inline
def largest_among(values: Floats, blocks: Ints) -> int:
    """Return the block with the largest value, or NONE if none is positive."""
    best, most = int64(NONE), 0.0
    for i in range(len(blocks)):
        if values[blocks[i]] > most:
            best, most = blocks[i], values[blocks[i]]
    return best
