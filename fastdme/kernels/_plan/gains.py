"""The site that gains most for its cost.

A rule aims at a point, and a site's *gain* in a block is how far it would lower the loss there.
Measuring it takes an insertion, so three bounds rule out nearly all sites first.

1. Let g be that loss, P the site's depth in the circumsphere and D its squared distance from the
   point. A weight w on the site gains at most ``w * P``, and leaves at least ``D * w / (1 - w)``.
2. D limits P, so whole rings of sites around the point are ruled out unseen.
3. A trial leaves another empty sphere. A mixture of the two that excludes a site stays empty when
   the site is added, and so bounds the new loss from below.
"""

import math
from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.types import FULL, OK, Floats, Ints, Metric, squared_distance
from fastdme.kernels._pivot.solver import sphere_power
from fastdme.kernels._plan.engine import add, donors, match, retract, worst_in_block
from fastdme.kernels._plan.probe import NONE, copy_vector
from fastdme.kernels._plan.rules import largest_among, set_choice
from fastdme.kernels._plan.state import GEOMETRIC, STATUS, TARGETED, Problem, Sites, State
from fastdme.kernels._runtime.jit import constructor, inline, int64

#: A gain under this share of the loss is rounding.
LEAST_GAIN = 1e-9
#: A site that costs nothing counts as costing this share of the dearest.
LEAST_COST = 1e-12
#: The rings around the aim, and the trials in a block that are remembered.
RINGS, TRIALS = 64, 32


class Scout(NamedTuple):
    """The scratch space of one choice."""

    aim: Floats  # (d,)
    sphere: Floats  # (2d + 1,) the circumsphere at the aim
    losses: Floats  # (K,) at the aim, in the blocks that are yet to be tried
    edges: Floats  # (RINGS,) the least squared distance in each ring
    cheapest: Ints  # (RINGS,) each ring's first site, or NONE
    dearer: Ints  # (C,) the next site of the same ring, or NONE
    spheres: Floats  # (TRIALS, 2d + 1) that the last trials left
    gains: Floats  # (TRIALS,)


@constructor
def new_scout(d: int, blocks: int, sites: int) -> Scout:
    return Scout(
        np.empty(d),
        np.empty(2 * d + 1),
        np.empty(blocks),
        np.empty(int64(RINGS)),
        np.empty(int64(RINGS), np.int64),
        np.empty(sites, np.int64),
        np.empty((int64(TRIALS), 2 * d + 1)),
        np.empty(int64(TRIALS)),
    )


@inline
def choose_by_gain(problem: Problem, state: State, scout: Scout) -> None:
    """Go through the blocks from the worst on, while one may still hold a better site.

    The geometric rule aims at one block's own worst point, and so takes the first that has any.
    """
    alone, losses, sites = problem.rule == GEOMETRIC, scout.losses, problem.sites
    worst = state.worst_target if problem.rule == TARGETED else state.worst_point
    copy_vector(worst.point, scout.aim)
    copy_vector(state.engine.bounds if alone else worst.losses, losses)
    for block in range(len(losses) if alone else 0):
        losses[block] *= not state.stuck[block]
    best, ringed = 0.0, False
    while len(scout.dearer) and state.choice[STATUS] != FULL and not (alone and best > 0.0):
        block = largest_among(losses, problem.blocks)
        if block == NONE or losses[block] <= best * _price(sites, int64(0)):
            break
        hint = worst_in_block(state.engine, block, scout.aim) if alone else worst.hints[block]
        if alone or not ringed:
            _ring(donors(state.engine)[0], sites, state, losses[block], scout)
        best = _try_block(sites, state, block, hint, scout, best)
        losses[block], state.stuck[block], ringed = 0.0, best == 0.0, True


@inline
def _ring(metric: Metric, sites: Sites, state: State, loss: float, scout: Scout) -> None:
    """Deal the free sites to rings, half of which lie within a squared distance of `loss`."""
    for ring in range(RINGS):
        scout.edges[ring], scout.cheapest[ring] = loss * ring / (RINGS - ring), NONE
    for site in range(len(scout.dearer) - 1, -1, -1):
        if state.free[sites.rows[site]]:
            square = squared_distance(metric, sites.points[site], scout.aim)
            ring = RINGS - 1 - min(int64(RINGS * loss / (square + loss)), RINGS - 1)
            scout.dearer[site], scout.cheapest[ring] = scout.cheapest[ring], site


@inline
def _price(sites: Sites, site: int) -> float:
    return max(sites.costs[site], LEAST_COST * sites.costs[-1]) if sites.costs[-1] else 1.0


@inline
def _try_block(
    sites: Sites, state: State, block: int, hint: int, scout: Scout, best: float
) -> float:
    """Choose the block's best site if its gain for its cost beats `best`. Return the new best."""
    engine, metric, trials = state.engine, donors(state.engine)[0], int64(0)
    loss = match(engine, block, scout.aim, hint, scout.sphere)
    offset = _distance_to_centre(metric, scout.sphere, scout.aim)
    for ring in range(RINGS):
        site, deepest = scout.cheapest[ring], max(math.sqrt(scout.edges[ring]), offset)
        most = _gain_bound(loss, loss + deepest * (2 * offset - deepest), scout.edges[ring])
        while site != NONE and most > best * _price(sites, site):
            point, needed = sites.points[site], max(best * _price(sites, site), LEAST_GAIN * loss)
            if _may_gain(metric, scout, trials, loss, point, needed):
                status = add(engine, block, point, hint)
                if status == FULL:
                    state.choice[STATUS] = FULL
                    return best
                if status == OK:
                    slot, trials = trials % TRIALS, trials + 1
                    gain = loss - match(engine, block, scout.aim, hint, scout.spheres[slot])
                    scout.gains[slot] = gain
                    retract(engine)
                    if gain > needed:
                        best = gain / _price(sites, site)
                        set_choice(state.choice, block, site, hint)
            site = scout.dearer[site]
    return best


@inline
def _distance_to_centre(metric: Metric, sphere: Floats, point: Floats) -> float:
    d, square = len(point), 0.0
    for axis in range(d):
        stretch = metric.stretch[axis]
        square += ((sphere[axis] - point[axis]) * stretch + sphere[d + axis] / (2 * stretch)) ** 2
    return math.sqrt(square)


@inline
def _gain_bound(loss: float, depth: float, square: float) -> float:
    if depth <= 0.0:
        return 0.0
    total = depth + loss + square
    return 2 * depth * loss / (total + math.sqrt(max(total * total - 4 * depth * loss, 0.0)))


@inline
def _may_gain(
    metric: Metric, scout: Scout, trials: int, loss: float, site: Floats, needed: float
) -> bool:
    depth = -sphere_power(metric, scout.sphere, site)
    if not depth > needed:
        return False
    if not _gain_bound(loss, depth, squared_distance(metric, site, scout.aim)) > needed:
        return False
    for trial in range(min(trials, TRIALS)):
        power = sphere_power(metric, scout.spheres[trial], site)
        if power >= 0.0 and scout.gains[trial] * depth <= needed * (depth + power):
            return False
    return True
