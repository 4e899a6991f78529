"""The fewest additions with which any plan could reach a goal.

An addition changes one block. So at any point, s additions leave at least the loss that remains
when its s largest block losses are set to zero. The hardest points are then taken together, in
`covering`, since those that lie apart need separate donors.
"""

import numpy as np

from fastdme._checks import Floats
from fastdme._plans.covering import Needs, fewest_donors
from fastdme._plans.planner import Planner
from fastdme.kernels._core.types import OK

#: The most block losses held at once, and the most corners of the region that are tried.
BATCH, MOST_CORNERS = 2**20, 1000
#: The most points in the covering programme, and the most pairs of a point and a block.
MOST_WITNESSES, MOST_PAIRS = 24, 12_000

_FLAT, _ROUNDING = 1e-6, 1e-13


def floor(planner: Planner, goal: float, start: float, points: Floats, threads: int) -> int | None:
    """Return the floor, or None if the allowed blocks cannot reach the goal at all.

    `start` is the criterion's first value, and `points` are the plan's own, which are good
    witnesses for the region.
    """
    if start <= goal:
        return 0
    if planner.criterion == "bound":
        over = np.flatnonzero(_block_bounds(planner, points, threads) > goal)
        return max(len(over), 1) if np.isin(over, planner.blocks).all() else None
    if planner.criterion == "targets":
        rows, losses, _ = planner.covered(threads)
        witnesses = np.asarray(planner.targets)[rows[losses > goal]]
    else:
        witnesses = np.vstack([points, _region_witnesses(planner, threads)])
    witnesses = np.unique(witnesses, axis=0)
    counts = _counts(planner, witnesses, goal, threads)
    if np.isinf(counts).any():
        return None
    most = min(MOST_WITNESSES, MOST_PAIRS // len(planner.blocks), int(np.count_nonzero(counts)))
    alone = int(counts.max(initial=1))
    if most < 2:
        return alone
    hardest = np.argsort(-counts, kind="stable")[:most]
    return max(alone, fewest_donors(_needs(planner, witnesses[hardest], goal, threads)))


def _region_witnesses(planner: Planner, threads: int) -> Floats:
    worst, cells = planner.design.worst_case(threads=threads).point, planner.view.cells(threads)
    if cells is None:
        return worst[None]
    corners = cells.corners[:: len(cells.corners) // MOST_CORNERS + 1]
    return np.vstack([worst, planner.geometry.from_box(corners)])


def _block_bounds(planner: Planner, points: Floats, threads: int) -> Floats:
    """Return each block's largest loss or, without a mesh, its largest at the plan's points."""
    if planner.geometry.handy_mesh(threads) is not None:
        return planner.design.waldron(threads=threads)
    losses = planner.view.block_losses(points, threads)
    return np.nan_to_num(losses).max(axis=0, initial=0.0)


def _gaps(planner: Planner, losses: Floats, goal: float) -> tuple[Floats, Floats]:
    """Return by how much each point's summed loss is too large, and the most that each allowed
    block could take off it."""
    held = np.isfinite(losses)
    excess = np.nansum(losses, axis=1) - goal * held.sum(axis=1)
    if planner.criterion == "region":
        excess[~held.all(axis=1)] = 0
    # A listed site can widen a hull, which brings one more block into the mean, at best with 0.
    joining = 0.0 if planner.sites is None else goal
    return excess, np.where(held, losses, joining)[:, planner.blocks]


def _fewest_blocks(excess: Floats, gains: Floats) -> Floats:
    """Return how many blocks must change to bring each point to the goal: infinity if none do."""
    reach = np.sort(gains)[:, ::-1].cumsum(axis=1) * (1 + _ROUNDING)
    counts = (reach < excess[:, None]).sum(axis=1) + (excess > 0)
    return np.where(counts > gains.shape[1], np.inf, counts)


def _counts(planner: Planner, points: Floats, goal: float, threads: int) -> Floats:
    counts, size = [np.empty(0)], max(BATCH // planner.design.n_blocks, 1)
    for begin in range(0, len(points), size):
        losses = planner.view.block_losses(points[begin : begin + size], threads)
        counts.append(_fewest_blocks(*_gaps(planner, losses, goal)))
    return np.concatenate(counts)


def _needs(planner: Planner, points: Floats, goal: float, threads: int) -> Needs:
    pairs, packed = planner.view.pairs(points, threads), planner.geometry.blocks
    excess, gains = _gaps(planner, np.where(pairs.status == OK, pairs.loss, np.nan), goal)
    vertices = pairs.vertices[:, planner.blocks]
    centers, radii = _circumspheres(packed.points[vertices] * packed.metric.stretch)
    radii[(vertices < 0).any(axis=2)] = np.inf
    over = excess > 0
    fewest = _fewest_blocks(excess, gains)
    return Needs(*(each[over] for each in (excess, fewest, gains, centers, radii)))


def _circumspheres(corners: Floats) -> tuple[Floats, Floats]:
    """Return the centres and radii. A simplex too flat to fix its sphere gets an infinite one."""
    edges = corners[..., 1:, :] - corners[..., :1, :]
    widths = np.linalg.svd(edges, compute_uv=False)
    flat = widths[..., -1] <= _FLAT * widths[..., 0]
    edges[flat] = np.eye(edges.shape[-1])
    offsets = np.linalg.solve(edges, np.square(edges).sum(axis=-1, keepdims=True) / 2)[..., 0]
    return corners[..., 0, :] + offsets, np.where(flat, np.inf, np.linalg.norm(offsets, axis=-1))
