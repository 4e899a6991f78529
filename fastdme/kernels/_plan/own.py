"""A user's own rule: what it sees, what it may ask, and the check of what it returns."""

from typing import Any, NamedTuple

import numpy as np
from numba.core.imputils import impl_ret_borrowed
from numba.extending import lower_builtin, type_callable, types

from fastdme.kernels._core import random
from fastdme.kernels._core.random import Stream
from fastdme.kernels._core.types import OK, Flags, Floats, Ints
from fastdme.kernels._core.vectors import first_equal, largest
from fastdme.kernels._plan.engine import draw_in_hull, match, worst_in_block
from fastdme.kernels._plan.probe import NONE, coincide, copy_vector
from fastdme.kernels._plan.rules import set_choice
from fastdme.kernels._plan.state import (
    BAD_BLOCK,
    BAD_SITE,
    BLOCK,
    BOUND,
    HINT,
    NOT_FINITE,
    NOT_IN_HULL,
    REGION,
    SITE,
    SPENT,
    STATUS,
    STEPS,
    TARGETS,
    USED_SITE,
    VALUE,
    Problem,
    State,
)
from fastdme.kernels._runtime.hints import keep_small
from fastdme.kernels._runtime.jit import allocating, inline, int64, kernel


class PlanState(NamedTuple):
    """What a rule of one's own sees before each step. Arrays are read-only, in the user's units.

    Attributes
    ----------
    step : int
        The donors added so far.
    loss : float
        The criterion's value now.
    worst : (d,) array
        Where it is reached.
    losses : (K,) array
        Each block's loss there, or NaN where it does not hold the point. Under
        ``criterion="bound"``, each block's largest loss.
    blocks : array of int
        The blocks that may get donors.
    donors, starts : (P, d) and (K + 1,) arrays
        Block k began with the distinct points ``donors[starts[k]:starts[k + 1]]``.
    points, chosen : (step, d) and (step,) arrays
        The donors added so far, and their blocks.
    targets : (M, d) array
        The covered targets, worst first as at the start.
    sites, costs, free : (C, d), (C,) and (C,) arrays
        The candidates, their costs, and whether each is still unused. Empty without candidates.
    spent : float
        The cost of the sites used.
    """

    step: int
    loss: float
    worst: Floats
    losses: Floats
    blocks: Ints
    donors: Floats
    starts: Ints
    points: Floats
    chosen: Ints
    targets: Floats
    sites: Floats
    costs: Floats
    free: Flags
    spent: float
    private: tuple[Problem, State]


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


@type_callable(_read_only)
def _type_read_only(context: Any) -> Any:
    return lambda array: array.copy(readonly=True)


@lower_builtin(_read_only, types.Array)
def _lower_read_only(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return impl_ret_borrowed(context, builder, signature.return_type, values[0])


def show(problem: Problem, state: State) -> PlanState:
    """Return the state as a rule sees it, after `locate_worst`. It runs in Python or compiled."""
    given, step = problem.given, state.counts[STEPS]
    losses = state.worst_target.losses
    if problem.criterion != TARGETS:
        losses = state.worst_point.losses
    return PlanState(
        step,
        state.totals[VALUE],
        _read_only(state.probe.point),
        _read_only(losses),
        _read_only(problem.blocks),
        given.donors,
        given.starts,
        _read_only(state.points[:step]),
        _read_only(state.record[BLOCK][:step]),
        given.targets,
        given.sites,
        given.costs,
        _read_only(state.free),
        state.totals[SPENT],
        (problem, state),
    )


@inline
def locate_worst(problem: Problem, state: State) -> None:
    """Put the criterion's worst point into the scratch probe, in the user's units."""
    point, box = state.probe.point, problem.box
    if problem.criterion == BOUND:
        bounds = state.engine.bounds
        worst_in_block(state.engine, first_equal(bounds, largest(bounds)), point)
        copy_vector(bounds, state.worst_point.losses)  # a probe that this criterion leaves idle
    elif problem.criterion == TARGETS:
        copy_vector(state.worst_target.point, point)
    else:
        copy_vector(state.worst_point.point, point)
    for axis in range(len(point)):
        point[axis] = box.center[axis] + point[axis] * box.unit[axis]
    state.choice[BLOCK] = NONE


@inline
def accept(problem: Problem, state: State) -> int:
    """Make a rule's answer the next step, and return its status."""
    block, row = state.answer[BLOCK], state.answer[SITE]
    given, point, box = problem.given, state.point, problem.box
    if not (0 <= block < len(given.allowed) and given.allowed[block]):
        return BAD_BLOCK
    hint = state.choice[HINT] if state.choice[BLOCK] == block else int64(NONE)
    if len(given.sites):
        if not 0 <= row < len(given.sites):
            return BAD_SITE
        if not state.free[row]:
            return USED_SITE
        copy_vector(problem.sites.points[given.places[row]], point)
        paid = state.totals[SPENT] + given.costs[row] <= problem.sites.limit
        set_choice(state.choice, block if paid else int64(NONE), given.places[row], hint)
        return state.choice[STATUS]
    for axis in range(len(point)):
        point[axis] = (state.place[axis] - box.center[axis]) / box.unit[axis]
        if not abs(point[axis]) <= 1.0:
            return NOT_IN_HULL if abs(point[axis]) < np.inf else NOT_FINITE
    if problem.criterion == REGION and coincide(point, state.worst_point.point):
        hint = state.worst_point.hints[block]
    if not match(state.engine, block, point, hint, state.scratch) >= 0.0:
        return NOT_IN_HULL
    set_choice(state.choice, block, int64(NONE), hint)
    return OK


@kernel
def uniform(stream: Stream) -> float:
    """Return the next number of a rule's random stream, from [0, 1)."""
    return random.uniform(stream)


@allocating
def random_point(state: PlanState, block: int, stream: Stream) -> Floats:
    """Return a uniform point of a block's original hull, as the rule "random" draws it."""
    if not 0 <= block < len(state.starts) - 1:
        raise ValueError("random_point was given a block that the design does not have")
    keep_small()
    point = np.empty(len(state.worst))
    _draw(state.private[0], state.private[1], int64(block), stream, point)
    return point


@inline
def _draw(problem: Problem, state: State, block: int, stream: Stream, out: Floats) -> None:
    state.choice[BLOCK], state.choice[HINT] = block, draw_in_hull(state.engine, block, stream, out)
    for axis in range(len(out)):
        out[axis] = problem.box.center[axis] + out[axis] * problem.box.unit[axis]


@allocating
def loss_at(state: PlanState, block: int, point: Floats) -> float:
    """Return a block's present loss at a point in the user's units, or NaN outside its hull."""
    if not 0 <= block < len(state.starts) - 1:
        raise ValueError("loss_at was given a block that the design does not have")
    if len(point) != len(state.worst):
        raise ValueError("loss_at needs a point with one number for each covariate")
    box, own, boxed = state.private[0].box, state.private[1], np.empty(len(point))
    for axis in range(len(point)):
        boxed[axis] = (point[axis] - box.center[axis]) / box.unit[axis]
        if not abs(boxed[axis]) < 1e50:
            return np.nan
    return match(own.engine, int64(block), boxed, int64(NONE), own.scratch)
