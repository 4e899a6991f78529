"""Collection plans: each step chooses a point, adds it, and updates what it disturbed.

No loss ever rises. So a worst point stays the worst until a donor changes its own loss, and most
steps measure nothing at all.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.random import branch
from fastdme.kernels._core.types import CYCLED, DEGENERATE, OK, ON_VERTEX, Flags, Floats
from fastdme.kernels._core.vectors import largest
from fastdme.kernels._plan.engine import (
    add,
    disturbed,
    find_worst_point,
    measure,
    restart,
    update_bound,
)
from fastdme.kernels._plan.own import accept, locate_worst
from fastdme.kernels._plan.probe import NONE, UPPER, copy_probe
from fastdme.kernels._plan.rules import choose
from fastdme.kernels._plan.state import (
    BLOCK,
    BOUND,
    HINT,
    OWN,
    RANDOM,
    RANDOM_SIMPLEX,
    REFUSED,
    SITE,
    SPENT,
    SPENT_RULE,
    STATUS,
    STEPS,
    TARGETS,
    USED,
    VALUE,
    Problem,
    State,
)
from fastdme.kernels._plan.targets import (
    find_worst_target,
    mean_loss,
    measure_largest,
    reset_targets,
    update_targets,
)
from fastdme.kernels._runtime.hints import keep_small
from fastdme.kernels._runtime.jit import inline, int64, kernel
from fastdme.kernels._runtime.linking import call_native

#: A random point that lands within rounding of a sliver is drawn again, at most so often.
DRAWS = 100
# Who chooses a step, unless it is a kernel of the problem and the state, given by its address:
# one of the five rules; or the caller, who has put one step into the state.
BUILT_IN, CALLER = range(2)


class Task(NamedTuple):
    """Replications of a plan. One that is continued must be alone, and get its state back."""

    chooser: int
    seed: np.uint64
    offset: int  # the number of the first replication
    afresh: bool  # or else the state's plan is continued
    steps: int  # to go as far as
    goal: float  # the value of the criterion to stop at
    paths: Floats  # (replications, steps + 1 or more) out: the criterion
    means: Floats  # out: likewise the mean loss of the targets; or empty
    halt: Flags  # (1,) another thread sets it to abandon the task


@kernel
def advance(problem: Problem, state: State, task: Task) -> tuple[int, int]:
    """Fill the task's paths. A path that stops early keeps its last value.

    Return the row of the last replication that was begun, and its status: OK, SPENT_RULE, or the
    failure that ended the task.
    """
    keep_small()
    status = int64(OK)
    if not state.counts[USED] and not _find_firsts(problem, state):
        return 0, CYCLED
    for row in range(len(task.paths)):
        if task.afresh:
            _restart(problem, state)
            state.stream[0] = branch(branch(task.seed, problem.rule), task.offset + row)
        status, first = int64(OK), state.counts[STEPS]
        for step in range(first, task.steps + 1):
            if task.halt[0]:
                return row, status
            if step > first and status == OK and state.totals[VALUE] > task.goal:
                status = _step(problem, state, task.chooser)
            if problem.rule == OWN and status == OK:
                locate_worst(problem, state)
            task.paths[row, step] = state.totals[VALUE]
            if len(task.means):
                task.means[row, step] = mean_loss(state)
        if status not in (OK, SPENT_RULE):
            return row, status
    return len(task.paths) - 1, status


@inline
def _find_firsts(problem: Problem, state: State) -> bool:
    engine, target, point, found = state.engine, state.first_target, state.first_point, True
    if problem.watches.targets:
        found &= measure(engine, int64(0), problem.watchlist.points[0], target) >= 0.0
    if problem.watches.region:
        found &= find_worst_point(engine, state.probe, point)
    state.counts[USED] = found
    return found


@inline
def _restart(problem: Problem, state: State) -> None:
    restart(state.engine)
    reset_targets(problem, state)
    if problem.watches.targets:
        copy_probe(state.first_target, state.worst_target)
    if problem.watches.region:
        copy_probe(state.first_point, state.worst_point)
    for step in range(state.counts[STEPS] if len(state.free) else 0):
        state.free[problem.sites.rows[state.record[SITE, step]]] = True
    for block in range(len(state.stuck)):
        state.stuck[block] = False
    state.counts[STEPS], state.totals[SPENT], state.totals[VALUE] = 0, 0.0, _value(problem, state)


@inline
def _value(problem: Problem, state: State) -> float:
    if problem.criterion == BOUND:
        return largest(state.engine.bounds)
    if problem.criterion == TARGETS:
        return state.worst_target.bracket[UPPER]
    return state.worst_point.bracket[UPPER]


@inline
def _step(problem: Problem, state: State, chooser: int) -> int:
    """Add one donor, and return a status."""
    drawn, choice = problem.rule in (RANDOM, RANDOM_SIMPLEX, OWN), state.choice
    status = int64(DEGENERATE)
    for _ in range(DRAWS if drawn and chooser != CALLER else 1):
        if chooser == BUILT_IN:
            choose(problem, state)
        elif chooser != CALLER and call_native(chooser, (problem, state)):
            return REFUSED
        if problem.rule == OWN:
            choice[STATUS] = accept(problem, state)
        if choice[STATUS] != OK:
            return choice[STATUS]
        status = add(state.engine, choice[BLOCK], state.point, choice[HINT])
        if status != DEGENERATE:
            break
    if status == OK:
        status = OK if _update(problem, state, choice[BLOCK]) else CYCLED
    elif status == ON_VERTEX and drawn:  # a wasted donor
        status = OK
    elif status in (ON_VERTEX, DEGENERATE):
        status = SPENT_RULE
    if status == OK:
        _record(problem, state)
    return status


@inline
def _update(problem: Problem, state: State, block: int) -> bool:
    """Bring what is watched up to date, after a donor. Return False on failure."""
    engine, watches, found = state.engine, problem.watches, True
    if watches.blocks:
        update_bound(engine, block)
    if watches.every_target:
        found &= update_targets(problem.watchlist, state, block)
    if watches.targets and watches.widening:
        found &= measure_largest(problem.watchlist, state)
    elif watches.targets and disturbed(engine, state.worst_target, block):
        found &= find_worst_target(problem.watchlist, state)
    if watches.region and disturbed(engine, state.worst_point, block):
        found &= find_worst_point(engine, state.probe, state.worst_point)
    # Where the last value is still a bound, rounding must not make a path rise.
    value = _value(problem, state)
    state.totals[VALUE] = min(value, state.totals[VALUE]) if problem.falls else value
    return found


@inline
def _record(problem: Problem, state: State) -> None:
    step, site, box = state.counts[STEPS], state.choice[SITE], problem.box
    state.record[BLOCK, step], state.record[SITE, step] = state.choice[BLOCK], site
    for axis in range(len(state.point)):
        state.points[step, axis] = box.center[axis] + state.point[axis] * box.unit[axis]
    if site != NONE:
        state.free[problem.sites.rows[site]] = False
        state.totals[SPENT] += problem.sites.costs[site]
    state.counts[STEPS] += 1
