"""The five rules on a list of sites: a random one, or the one that gains most for its cost."""

import numpy as np

from fastdme.kernels._core.random import uniform
from fastdme.kernels._core.simplex import Inverse, invert, new_inverse
from fastdme.kernels._core.types import OK, TOLERANCE, Floats, Indices
from fastdme.kernels._pivot.solver import sphere_power
from fastdme.kernels._plan.engine import donors, match, worst_in_block, worst_simplex
from fastdme.kernels._plan.gains import choose_by_gain, new_scout
from fastdme.kernels._plan.probe import NONE, copy_vector
from fastdme.kernels._plan.rules import random_block, set_choice
from fastdme.kernels._plan.state import (
    RANDOM,
    RANDOM_SIMPLEX,
    SITE,
    SPENT,
    STATUS,
    Problem,
    Sites,
    State,
)
from fastdme.kernels._runtime.hints import keep_small
from fastdme.kernels._runtime.jit import allocating, inline, int64

# Where a random site must lie.
ANYWHERE, IN_SIMPLEX, IN_SPHERE = range(3)


@allocating
def choose_site(problem: Problem, state: State) -> None:
    """Set the state's next step."""
    keep_small()
    d, count = len(state.point), affordable(problem.sites, state.totals[SPENT])
    set_choice(state.choice, int64(NONE), int64(NONE), int64(NONE))
    if problem.rule in (RANDOM, RANDOM_SIMPLEX):
        aim, sphere, inverse = np.empty(d), np.empty(2 * d + 1), new_inverse(d)
        _choose_at_random(problem, state, count, aim, sphere, inverse, np.empty(0, np.int32))
    else:
        choose_by_gain(problem, state, new_scout(d, len(state.stuck), count))
    if state.choice[STATUS] == OK:
        copy_vector(problem.sites.points[state.choice[SITE]], state.point)


@inline
def affordable(sites: Sites, spent: float) -> int:
    """Return how many of the sites, used or not, the money that is left can pay for."""
    low, high = 0, len(sites.costs)
    while low < high:
        middle = (low + high) // 2
        if spent + sites.costs[middle] <= sites.limit:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _choose_at_random(
    problem: Problem,
    state: State,
    count: int,
    aim: Floats,
    sphere: Floats,
    inverse: Inverse,
    vertices: Indices,
) -> None:
    """Draw a block and a site. For the worst simplex, a site in it, or else in its circumsphere;
    a block that has neither is not drawn again."""
    engine, (metric, points) = state.engine, donors(state.engine)
    first, last = (ANYWHERE, ANYWHERE) if problem.rule == RANDOM else (IN_SIMPLEX, IN_SPHERE)
    while count:
        block, hint = random_block(problem.blocks, state.stream), int64(NONE)
        if state.stuck[block]:
            continue
        if first != ANYWHERE:
            vertices, hint = worst_simplex(engine, block)
            invert(metric, points, vertices, inverse)
            worst_in_block(engine, block, aim)
            match(engine, block, aim, hint, sphere)
        for where in range(first, last + 1):
            site = _random_site(problem.sites, state, count, where, vertices, inverse, sphere)
            if site != NONE:
                set_choice(state.choice, block, site, hint)
                return
        state.stuck[block], hope = True, False
        for other in problem.blocks:
            hope |= not state.stuck[other]
        if first == ANYWHERE or not hope:
            return


@inline
def _random_site(
    sites: Sites,
    state: State,
    count: int,
    where: int,
    vertices: Indices,
    inverse: Inverse,
    sphere: Floats,
) -> int:
    """Return a uniform one of the free sites that lie there, or NONE: by rejection, and after many
    misses by one pass over all."""
    (metric, points), chosen, seen = donors(state.engine), int64(NONE), 0
    for turn in range(-(count // 8 + 8), count):
        site = int64(uniform(state.stream) * count) if turn < 0 else turn
        point, fits = sites.points[site], state.free[sites.rows[site]]
        if fits and where == IN_SIMPLEX:
            fits = _in_simplex(points, vertices, inverse, point)
        elif fits and where == IN_SPHERE:
            fits = sphere_power(metric, sphere, point) < 0.0
        if fits and turn < 0:
            return site
        seen += fits
        if fits and uniform(state.stream) * seen < 1.0:
            chosen = site
    return chosen


@inline
def _in_simplex(points: Floats, vertices: Indices, inverse: Inverse, point: Floats) -> bool:
    for j in range(len(vertices)):
        weight = 1.0 if j == 0 else 0.0
        for axis in range(len(point)):
            weight += inverse.gradients[axis, j] * (point[axis] - points[vertices[0], axis])
        if weight < -TOLERANCE or (vertices[j] < 0 and weight > TOLERANCE):
            return False
    return True
