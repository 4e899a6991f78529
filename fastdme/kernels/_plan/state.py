"""What a plan reads, and what it changes."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.box import Box
from fastdme.kernels._core.random import Stream
from fastdme.kernels._core.types import Flags, Floats, Ints
from fastdme.kernels._plan.engine import Engine
from fastdme.kernels._plan.probe import Probe, new_probe
from fastdme.kernels._runtime.jit import by_reference

# These numbers name the random streams, so they must never change.
GEOMETRIC, RANDOM, RANDOM_SIMPLEX, TARGETED, MINIMAX, OWN = range(6)
TARGETS, REGION, BOUND = range(3)
# The rows of `State.record`, and the entries of `State.choice`, which has the step's status too.
BLOCK, SITE, HINT, STATUS = range(4)
# The entries of `State.counts`: the steps taken, the targets that have a ceiling, and whether the
# state has been used.
STEPS, MEASURED, USED = range(3)
# The entries of `State.totals`: the criterion, and the money spent.
VALUE, SPENT = range(2)
# A step's status, besides the kernels' own: the rule has no choice left; or it failed.
SPENT_RULE, REFUSED = -6, -7
# Or why the answer of a user's rule was turned down.
BAD_BLOCK, BAD_SITE, USED_SITE, NOT_FINITE, NOT_IN_HULL = range(1, 6)


class Watches(NamedTuple):
    """What the rule and the criterion need to be kept up to date."""

    targets: bool  # the worst target
    region: bool  # the worst point of the region
    blocks: bool  # the worst point of each block
    every_target: bool
    widening: bool  # whether a block may come to hold a target that it did not


@by_reference
class Watchlist(NamedTuple):
    """The covered targets, in order of falling loss."""

    points: Floats  # (M, d)
    losses: Floats  # (M,)
    counts: Ints  # (M,) of the blocks that hold each


@by_reference
class Sites(NamedTuple):
    """The candidates, cheapest first."""

    points: Floats  # (C, d)
    costs: Floats  # (C,)
    rows: Ints  # (C,) among the user's candidates
    limit: float  # on the money spent


@by_reference
class Given(NamedTuple):
    """What a user's rule reads of the problem: read-only, and in the user's units and order."""

    donors: Floats  # (P, d)
    starts: Ints  # (K + 1,)
    allowed: Flags  # (K,)
    targets: Floats  # (M, d)
    sites: Floats  # (C, d)
    costs: Floats  # (C,)
    places: Ints  # (C,) among the `Sites`


@by_reference
class Problem(NamedTuple):
    """All that a plan only reads. The parts that it does not need are empty."""

    rule: int
    criterion: int
    watches: Watches
    falls: bool  # whether the criterion is known never to rise
    box: Box
    blocks: Ints  # those that may get donors
    watchlist: Watchlist
    sites: Sites
    given: Given


@by_reference
class State(NamedTuple):
    """All that a plan changes. Each thread has its own, and uses it again and again."""

    engine: Engine
    stream: Stream
    counts: Ints  # (3,)
    totals: Floats  # (2,)
    worst_target: Probe
    worst_point: Probe
    probe: Probe
    first_target: Probe  # the worst at the start, once it is known
    first_point: Probe  # likewise
    ceilings: Floats  # (M,) on the targets' losses
    losses: Floats  # (M,) of the targets, if every one is watched
    holders: Ints  # (M,) and the blocks that hold each
    drops: Floats  # (M,) scratch
    point: Floats  # (d,) of the next step
    scratch: Floats  # (2d + 1,)
    choice: Ints  # (4,) the rest of the next step
    answer: Ints  # (2,) the block, and the row of the candidates, that a user's rule returned
    place: Floats  # (d,) or its point, in the user's units
    points: Floats  # (steps, d) in the user's units
    record: Ints  # (2, steps) each step's block, and its place among the sites
    free: Flags  # (C,) by the user's rows
    stuck: Flags  # (K,) blocks that no site can serve


def new_state(problem: Problem, engine: Engine, steps: int) -> State:
    d, blocks = len(problem.box.unit), len(problem.given.allowed)
    targets = len(problem.watchlist.losses)
    return State(
        engine,
        np.empty(1, np.uint64),
        np.zeros(3, np.int64),
        np.zeros(2),
        new_probe(d, blocks),
        new_probe(d, blocks),
        new_probe(d, blocks),
        new_probe(d, blocks),
        new_probe(d, blocks),
        np.empty(targets),
        np.empty(targets),
        np.empty(targets, np.int64),
        np.empty(targets),
        np.empty(d),
        np.empty(2 * d + 1),
        np.empty(4, np.int64),
        np.empty(2, np.int64),
        np.empty(d),
        np.empty((steps, d)),
        np.empty((2, steps), np.int64),
        np.ones(len(problem.sites.rows), bool),
        np.zeros(blocks if len(problem.sites.rows) else 0, bool),
    )
