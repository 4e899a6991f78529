"""The fewest additions with which any plan could reach a goal.

An addition changes one block. So at any point, s additions leave at least the loss that remains
when its s largest block losses are set to zero.
"""

import numpy as np

from fastdme._checks import Floats
from fastdme._design.matching import by_block
from fastdme._plans.planner import Planner

#: The most block losses held at once, and the most corners of the region that are tried.
BATCH, MOST_CORNERS = 2**20, 1000


def floor(planner: Planner, goal: float, start: float, points: Floats, threads: int) -> int | None:
    """Return the floor, or None if the allowed blocks cannot reach the goal at all.

    `start` is the criterion's first value, and `points` are the plan's own, which are good
    witnesses for the region.
    """
    if start <= goal:
        return 0
    if planner.criterion == "targets":
        targets, losses = planner.covered("targeted", threads)
        counts = _counts(planner, targets[losses > goal], goal, threads, everywhere=False)
    elif planner.criterion == "region":
        witnesses = np.vstack([points, _region_witnesses(planner, threads)])
        counts = _counts(planner, witnesses, goal, threads, everywhere=True)
    else:
        over = np.flatnonzero(_block_bounds(planner, points, threads) > goal)
        counts = np.array([len(over) if np.isin(over, planner.blocks).all() else np.inf])
    most = counts.max(initial=1)
    return int(most) if np.isfinite(most) else None


def _region_witnesses(planner: Planner, threads: int) -> Floats:
    worst, cells = planner.design.worst_case(threads=threads).point, planner.geometry.cells(threads)
    if cells is None:
        return worst[None]
    corners = cells.corners[:: len(cells.corners) // MOST_CORNERS + 1]
    return np.vstack([worst, planner.geometry.from_box(corners)])


def _block_bounds(planner: Planner, points: Floats, threads: int) -> Floats:
    """Return each block's largest loss or, without a mesh, its largest at the plan's points."""
    if planner.geometry.handy_mesh(threads) is not None:
        return planner.design.waldron(threads=threads)
    losses = by_block(planner.design._request(points, threads=threads), "loss")
    return np.nan_to_num(losses).max(axis=0, initial=0.0)


def _counts(
    planner: Planner, points: Floats, goal: float, threads: int, everywhere: bool
) -> Floats:
    """Return how many blocks must change to bring each point to the goal: infinity if none do."""
    counts, size = [np.empty(0)], max(BATCH // planner.design.n_blocks, 1)
    fixed = np.setdiff1d(np.arange(planner.design.n_blocks), planner.blocks)
    for begin in range(0, len(points), size):
        request = planner.design._request(points[begin : begin + size], threads=threads)
        losses = by_block(request, "loss")
        if everywhere:
            losses = losses[np.isfinite(losses).all(axis=1)]
        allowance = goal * np.isfinite(losses).sum(axis=1) - np.nansum(losses[:, fixed], axis=1)
        kept = np.sort(np.nan_to_num(losses[:, planner.blocks])).cumsum(axis=1)
        counts.append(np.where(allowance < 0, np.inf, (kept > allowance[:, None]).sum(axis=1)))
    return np.concatenate(counts)
