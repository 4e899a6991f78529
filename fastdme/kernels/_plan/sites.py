"""The five rules on a list of sites: a random one, or the one that gains most for its cost.

A rule aims at a point, and a site's *gain* in a block is how far it would lower the loss there.
With g that loss, P the site's depth in the circumsphere and D its squared distance from the point,
a weight w on the site gains at most ``w * P``, and leaves a loss of at least ``D * w / (1 - w)``.
That bounds the gain, so few sites need to be tried.
"""

import math

import numpy as np

from fastdme.kernels._core.random import uniform
from fastdme.kernels._core.simplex import Inverse, invert, new_inverse
from fastdme.kernels._core.types import (
    FULL,
    OK,
    TOLERANCE,
    Floats,
    Indices,
    Metric,
    squared_distance,
)
from fastdme.kernels._pivot.solver import sphere_power
from fastdme.kernels._plan.engine import (
    add,
    donors,
    match,
    retract,
    worst_in_block,
    worst_simplex,
)
from fastdme.kernels._plan.probe import NONE, copy_vector
from fastdme.kernels._plan.rules import largest_among, random_block, set_choice
from fastdme.kernels._plan.state import (
    GEOMETRIC,
    RANDOM,
    RANDOM_SIMPLEX,
    SITE,
    SPENT,
    STATUS,
    TARGETED,
    Problem,
    Sites,
    State,
)
from fastdme.kernels._runtime.hints import keep_small
from fastdme.kernels._runtime.jit import allocating, inline, int64

#: A gain under this share of the loss is rounding.
LEAST_GAIN = 1e-9
#: A site that costs nothing counts as costing this share of the dearest.
LEAST_COST = 1e-12
# Where a random site must lie.
ANYWHERE, IN_SIMPLEX, IN_SPHERE = range(3)


@allocating
def choose_site(problem: Problem, state: State) -> None:
    """Set the state's next step."""
    keep_small()
    d, count = len(state.point), affordable(problem.sites, state.totals[SPENT])
    aim, sphere, inverse = np.empty(d), np.empty(2 * d + 1), new_inverse(d)
    set_choice(state.choice, int64(NONE), int64(NONE), int64(NONE))
    if problem.rule in (RANDOM, RANDOM_SIMPLEX):
        _choose_at_random(problem, state, count, aim, sphere, inverse, np.empty(0, np.int32))
    else:
        _choose_by_gain(problem, state, count, aim, sphere, np.empty(len(state.stuck)))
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
def _choose_by_gain(
    problem: Problem, state: State, count: int, aim: Floats, sphere: Floats, losses: Floats
) -> None:
    """Go through the blocks from the worst on, while one may still hold a better site.

    The geometric rule aims at one block's own worst point, and so takes the first that has any.
    """
    alone = problem.rule == GEOMETRIC
    worst = state.worst_target if problem.rule == TARGETED else state.worst_point
    copy_vector(worst.point, aim)
    copy_vector(state.engine.bounds if alone else worst.losses, losses)
    for block in range(len(losses) if alone else 0):
        losses[block] *= not state.stuck[block]
    best = 0.0
    while count and state.choice[STATUS] != FULL and not (alone and best > 0.0):
        block = largest_among(losses, problem.blocks)
        if block == NONE or losses[block] <= best * _price(problem.sites, int64(0)):
            break
        hint = worst_in_block(state.engine, block, aim) if alone else worst.hints[block]
        best = _try_block(problem.sites, state, count, (block, hint), aim, sphere, best)
        losses[block], state.stuck[block] = 0.0, best == 0.0


@inline
def _price(sites: Sites, site: int) -> float:
    return max(sites.costs[site], LEAST_COST * sites.costs[-1]) if sites.costs[-1] else 1.0


@inline
def _try_block(
    sites: Sites,
    state: State,
    count: int,
    place: tuple[int, int],
    aim: Floats,
    sphere: Floats,
    best: float,
) -> float:
    """Choose the block's best site if its gain for its cost beats `best`. Return the new best."""
    engine, (block, hint), metric = state.engine, place, donors(state.engine)[0]
    loss = match(engine, block, aim, hint, sphere)
    likeliest, most = NONE, best
    for site in range(count):
        if not loss > most * _price(sites, site):
            break
        promise = _gain_bound(metric, sphere, aim, loss, sites.points[site]) / _price(sites, site)
        if promise > most and state.free[sites.rows[site]]:
            likeliest, most = site, promise
    # The likeliest goes first, since its gain rules out most of the others.
    for turn in range(-1, count if likeliest != NONE else -1):
        site = likeliest if turn < 0 else turn
        point, needed = sites.points[site], max(best * _price(sites, site), LEAST_GAIN * loss)
        if loss <= needed:
            break
        if _gain_bound(metric, sphere, aim, loss, point) > needed and state.free[sites.rows[site]]:
            status = add(engine, block, point, hint)
            if status == FULL:
                state.choice[STATUS] = FULL
                break
            if status == OK:
                gain = loss - match(engine, block, aim, hint, state.scratch)
                retract(engine)
                if gain > needed:
                    best = gain / _price(sites, site)
                    set_choice(state.choice, block, site, hint)
    return best


@inline
def _gain_bound(metric: Metric, sphere: Floats, aim: Floats, loss: float, site: Floats) -> float:
    depth = -sphere_power(metric, sphere, site)
    if depth <= 0.0:
        return 0.0
    total = depth + loss + squared_distance(metric, site, aim)
    return 2 * depth * loss / (total + math.sqrt(max(total * total - 4 * depth * loss, 0.0)))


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
