"""Collection plans: each step chooses a point, inserts it, and updates what its cavity touched.

No loss ever rises. So the worst point stays the worst until its own simplex is removed, and a
target's last known loss stays a ceiling: most steps measure nothing at all.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.random import Stream, branch
from fastdme.kernels._core.types import CYCLED, DEGENERATE, OK, ON_VERTEX, Floats, Ints, Mesh
from fastdme.kernels._core.vectors import largest
from fastdme.kernels._mesh.editor import make_editor
from fastdme.kernels._mesh.insert import ALIVE, Editor, insert_point, undo
from fastdme.kernels._plan.balls import Queue, Ranking, new_queue, reset_queue, update_queue
from fastdme.kernels._plan.probe import LOWER, UPPER, Probe, copy_probe, measure, new_probe
from fastdme.kernels._plan.rules import RANDOM, RANDOM_SIMPLEX, Choice, Options, choose, new_choice
from fastdme.kernels._plan.supremum import Region, find_supremum
from fastdme.kernels._runtime.jit import allocating, constructor, inline, int64, routine
from fastdme.kernels._runtime.threads import Parallel, share

TARGETS, REGION, BOUND = range(3)
#: A random point that lands within rounding of a sliver is drawn again, at most so often.
DRAWS = 100


class Watchlist(NamedTuple):
    """The covered targets, in order of falling loss."""

    points: Floats  # (M, d)
    losses: Floats  # (M,)
    homes: Ints  # (T, K) the simplices of the first few, to start their walks from
    inside: bool  # whether every block holds every target


class Problem(NamedTuple):
    """All that a plan only reads. The parts that its rule and criterion do not need are empty."""

    mesh: Mesh
    options: Options
    criterion: int
    ranking: Ranking
    watchlist: Watchlist
    region: Region
    worst_target: Probe
    worst_point: Probe


class State(NamedTuple):
    """All that a plan changes."""

    editor: Editor
    queue: Queue
    worst_target: Probe
    worst_point: Probe
    probe: Probe
    ceilings: Floats  # (M,) on the targets' losses, for the first `measured` of them
    measured: Ints  # (1,)
    choice: Choice
    stream: Stream


class Task(NamedTuple):
    """Replications of a plan. One that is continued must be alone, and get its state back."""

    seed: np.uint64
    offset: int  # the number of the first replication
    first: int  # the step to continue from, or 0 to start afresh
    goal: float  # the value of the criterion to stop at
    paths: Floats  # (replications, steps + 1) out: the criterion


class Record(NamedTuple):
    """The steps of a plan. Their number is how far it may go."""

    points: Floats  # (steps, d)
    blocks: Ints  # (steps,)


@constructor
def _new_state(problem: Problem, steps: int, spare: int) -> State:
    mesh = problem.mesh
    return State(
        make_editor(mesh, steps, spare),
        new_queue(len(mesh.starts) - 1, spare),
        new_probe(mesh),
        new_probe(mesh),
        new_probe(mesh),
        np.empty(len(problem.watchlist.losses)),
        np.empty(1, np.int64),
        new_choice(mesh.points.shape[1]),
        np.empty(1, np.uint64),
    )


@inline
def _restart(problem: Problem, state: State) -> None:
    """Go back to the original design, without copying it."""
    undo(state.editor, len(problem.mesh.points))
    if len(problem.ranking.squares):
        reset_queue(state.queue, problem.ranking, problem.mesh.starts)
    if len(problem.watchlist.losses):
        copy_probe(problem.worst_target, state.worst_target)
    if len(problem.region.cells):
        copy_probe(problem.worst_point, state.worst_point)
    state.measured[0] = 0


@inline
def _value(problem: Problem, state: State) -> float:
    if problem.criterion == BOUND:
        return largest(state.queue.squares)
    if problem.criterion == TARGETS:
        return state.worst_target.bracket[UPPER]
    return state.worst_point.bracket[UPPER]


@inline
def _find_worst_target(watchlist: Watchlist, state: State) -> bool:
    """Measure the targets that may still be the worst. Return False if a walk failed."""
    mesh, successors, worst = state.editor.mesh, state.editor.successors, state.worst_target
    worst.bracket[LOWER] = -np.inf
    for target in range(len(watchlist.losses)):
        if watchlist.losses[target] <= worst.bracket[LOWER]:
            break
        if target == state.measured[0]:
            state.ceilings[target] = watchlist.losses[target]
            state.measured[0] += 1
        if state.ceilings[target] > worst.bracket[LOWER]:
            hints = watchlist.homes[target] if target < len(watchlist.homes) else mesh.starts
            point = watchlist.points[target]
            loss = measure(mesh, successors, point, hints, watchlist.inside, state.probe)
            if loss != loss:
                return False
            state.ceilings[target] = loss
            if loss > worst.bracket[LOWER]:
                copy_probe(state.probe, worst)
    return True


@inline
def _disturbed(editor: Editor, worst: Probe, block: int) -> bool:
    return editor.successors[worst.homes[block]] != ALIVE


@inline
def _step(problem: Problem, state: State) -> tuple[int, int]:
    """Add one point. Return a status and the block; ON_VERTEX means that the rule is spent."""
    editor, choice = state.editor, state.choice
    drawn = problem.options.rule in (RANDOM, RANDOM_SIMPLEX)
    status, block, added = int64(DEGENERATE), int64(0), (int64(0), int64(0))
    for _ in range(DRAWS if drawn else 1):
        worst = state.worst_target, state.worst_point
        block, start = choose(
            editor.mesh, problem.options, state.queue, worst, state.stream, choice
        )
        if block < 0:
            return ON_VERTEX, block
        status, _removed, added = insert_point(editor, choice.point, start)
        if status != DEGENERATE:
            break
    if status != OK:
        return OK if drawn and status == ON_VERTEX else status, block
    if len(problem.ranking.squares):
        update_queue(state.queue, problem.ranking, editor, block, added, choice.ball)
    found = True
    if len(problem.watchlist.losses) and _disturbed(editor, state.worst_target, block):
        found &= _find_worst_target(problem.watchlist, state)
    if len(problem.region.cells) and _disturbed(editor, state.worst_point, block):
        found &= find_supremum(editor.mesh, editor.successors, problem.region, state.worst_point)
    return OK if found else CYCLED, block


@routine
def _run(problem: Problem, state: State, task: Task, row: int, record: Record) -> tuple[int, int]:
    """Run one replication. Return the number of steps taken in all, and a status."""
    values = task.paths[row]
    if task.first == 0:
        _restart(problem, state)
        values[0] = _value(problem, state)
        state.stream[0] = branch(branch(task.seed, problem.options.rule), task.offset + row)
    for step in range(task.first, len(record.blocks)):
        if values[step] <= task.goal:
            return step, OK
        status, record.blocks[step] = _step(problem, state)
        if status != OK:
            return step, status
        for axis in range(record.points.shape[1]):
            record.points[step, axis] = state.choice.point[axis]
        # The last value is still a bound, so rounding never makes a path rise.
        values[step + 1] = min(_value(problem, state), values[step])
    return len(record.blocks), OK


@allocating
def new_state(problem: Problem, steps: int, spare: int) -> State:
    """Return the state for a plan of so many steps, which may add `spare` simplices."""
    return _new_state(problem, steps, spare)


@Parallel
@allocating
def advance(
    lane: int, lanes: int, problem: Problem, task: Task, state: State, record: Record, ends: Ints
) -> None:
    """Fill the task's paths. A path that stops early keeps its last value.

    Lane 0 works in `state` and `record`, and the others in their own. Each sets its row of `ends`
    to the steps and the status of its last replication, and gives up at the first that fails.
    """
    first, last = share(lane, lanes, len(task.paths))
    steps = len(record.blocks)
    if lane > 0 and first < last:
        spare = len(state.editor.successors) - len(problem.mesh.simplices)
        state = _new_state(problem, steps, spare)
        record = Record(np.empty(record.points.shape), np.empty(steps, np.int64))
    for row in range(first, last):
        taken, status = _run(problem, state, task, row, record)
        ends[lane, 0], ends[lane, 1] = taken, status
        if status not in (OK, ON_VERTEX, DEGENERATE):
            return
        for step in range(taken, steps):
            task.paths[row, step + 1] = task.paths[row, taken]
