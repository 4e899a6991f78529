"""Keeps the losses of the covered targets as a plan goes on.

A target's last known loss stays a ceiling, so finding the worst measures only a few.
"""

import numpy as np

from fastdme.kernels._plan.engine import loss_drops, measure
from fastdme.kernels._plan.probe import LOWER, NONE, copy_probe, copy_vector
from fastdme.kernels._plan.state import MEASURED, Problem, State, Watchlist
from fastdme.kernels._runtime.jit import inline, int64


@inline
def reset_targets(problem: Problem, state: State) -> None:
    state.counts[MEASURED] = 0
    if problem.watches.every_target:
        copy_vector(problem.watchlist.losses, state.losses)
        copy_vector(problem.watchlist.counts, state.holders)


@inline
def find_worst_target(watchlist: Watchlist, state: State) -> bool:
    """Measure the target with the highest ceiling, until that is the worst. False on failure."""
    worst, found, ceilings = state.worst_target, int64(NONE), state.ceilings
    worst.bracket[LOWER] = -np.inf
    while True:
        known, target = state.counts[MEASURED], int64(0)
        if known < len(ceilings):  # the later ones are no higher
            ceilings[known] = watchlist.losses[known]
        for other in range(min(known + 1, len(ceilings))):
            target = other if ceilings[other] > ceilings[target] else target
        if target == found:
            return True
        loss = measure(state.engine, target, watchlist.points[target], state.probe)
        if loss != loss:
            return False
        ceilings[target], state.counts[MEASURED] = loss, max(known, target + 1)
        if loss > worst.bracket[LOWER] or (loss == worst.bracket[LOWER] and target < found):
            copy_probe(state.probe, worst)
            found = target


@inline
def update_targets(watchlist: Watchlist, state: State, block: int) -> bool:
    """Bring every target's loss up to date, after a donor. Return False on failure."""
    losses, found = state.losses, True
    loss_drops(state.engine, block, watchlist.points, state.drops)
    for target in range(len(losses)):
        if state.drops[target] > 0.0:
            losses[target] = max(losses[target] - state.drops[target] / state.holders[target], 0.0)
        elif state.drops[target] != state.drops[target]:
            losses[target] = measure(state.engine, target, watchlist.points[target], state.probe)
            found &= losses[target] == losses[target]
            state.holders[target] = 0
            for loss in state.probe.losses:
                state.holders[target] += loss == loss
    return found


@inline
def measure_largest(watchlist: Watchlist, state: State) -> bool:
    """Find the worst target from every target's loss, where those may rise."""
    worst = 0
    for target in range(len(state.losses)):
        if state.losses[target] > state.losses[worst]:
            worst = target
    return measure(state.engine, worst, watchlist.points[worst], state.worst_target) >= 0.0


@inline
def mean_loss(state: State) -> float:
    total = 0.0
    for loss in state.losses:
        total += loss
    return total / len(state.losses)
