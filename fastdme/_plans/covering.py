"""The fewest donors that could serve several points at once, as a covering programme.

A new donor changes a point's loss in a block only if it lies in the sphere around the point's
simplex there, since that sphere is the dual solution of the point's linear programme. At best it
then takes the loss to zero. So one donor serves only points whose spheres meet each other.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from fastdme._checks import Floats

#: A block with more maximal sets of meeting spheres is relaxed to one set of them all.
MOST_SETS = 64
#: The solver's work is bounded by nodes and not by time, so that the floor is reproducible.
NODES = 20
#: With more sets, donors may be fractional: that bound is rarely lower, and takes a tenth as long.
MOST_INTEGERS = 60
#: Far more than the rounding in a sphere or the solver's tolerance, and on the safe side of both.
_SLACK = 1e-5


class Needs(NamedTuple):
    """What each of W points needs to reach the goal, and what each of K blocks could give it."""

    excess: Floats  # (W,) positive
    fewest: Floats  # (W,) the blocks that it takes to give that much
    gains: Floats  # (W, K)
    centers: Floats  # (W, K, d)
    radii: Floats  # (W, K) infinite where any donor might help


def fewest_donors(needs: Needs) -> int:
    """Return a lower bound on the donors that meet every need."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import block_array, coo_array, eye_array

    points, blocks = np.nonzero(needs.gains)
    pairs = np.full(needs.gains.shape, -1)
    pairs[points, blocks] = numbers = np.arange(len(points))
    sets = [pairs[members, block] for block, members in _sets(needs)]
    owners = np.repeat(np.arange(len(sets)), list(map(len, sets)))
    serves = coo_array((np.ones(len(owners)), (np.concatenate(sets), owners)))
    shares = np.minimum(needs.gains / needs.excess[:, None], 1)[points, blocks]
    # The unknowns are a donor for each set, then whether each pair of point and block is served.
    rows = block_array(
        [
            [serves, -eye_array(len(points))],
            [None, coo_array((shares, (points, numbers)))],
            [None, coo_array((np.ones(len(points)), (points, numbers)))],
        ]
    )
    least = np.concatenate(
        [np.zeros(len(points)), np.full(len(needs.excess), 1 - _SLACK), needs.fewest]
    )
    donors = np.repeat([1, 0], [len(sets), len(points)])
    whole = len(sets) <= MOST_INTEGERS
    found = milp(
        donors,
        integrality=donors * whole,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(rows, least),
        options={"node_limit": NODES},
    )
    bound = found.mip_dual_bound if whole else found.fun if found.success else None
    return math.ceil(bound * (1 - _SLACK)) if bound is not None and math.isfinite(bound) else 0


def _sets(needs: Needs) -> Iterator[tuple[int, list[int]]]:
    """Yield each block with each largest set of points that one donor might serve there."""
    for block in np.flatnonzero(needs.gains.any(axis=0)):
        points = np.flatnonzero(needs.gains[:, block])
        centers, radii = needs.centers[points, block], needs.radii[points, block]
        apart = np.linalg.norm(centers[:, None] - centers, axis=2)
        meet = apart <= (radii[:, None] + radii) * (1 + _SLACK)
        np.fill_diagonal(meet, False)
        neighbors = {int(p): set(points[row].tolist()) for p, row in zip(points, meet, strict=True)}
        sets = list(islice(_cliques(neighbors, [], set(neighbors), set()), MOST_SETS + 1))
        for members in sets if len(sets) <= MOST_SETS else [points.tolist()]:
            yield int(block), members


def _cliques(
    neighbors: dict[int, set[int]], chosen: list[int], untried: set[int], tried: set[int]
) -> Iterator[list[int]]:
    """Yield the maximal cliques that extend `chosen`, by Bron and Kerbosch's method."""
    if not untried and not tried:
        yield chosen
        return
    pivot = max(sorted(untried | tried), key=lambda point: len(neighbors[point] & untried))
    for point in sorted(untried - neighbors[pivot]):
        near = neighbors[point]
        yield from _cliques(neighbors, [*chosen, point], untried & near, tried & near)
        untried, tried = untried - {point}, tried | {point}
