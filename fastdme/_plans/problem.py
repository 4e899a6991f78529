"""Packs what the planning kernels read, whichever engine serves them."""

import numpy as np

from fastdme._checks import Ints
from fastdme._design.geometry import Geometry
from fastdme._frozen import read_only
from fastdme._plans.candidates import COST_SLACK, Candidates
from fastdme.kernels._plan.state import Given, Sites


def pack_sites(geometry: Geometry, candidates: Candidates | None) -> Sites:
    if candidates is None:
        return Sites(np.empty((0, geometry.d)), np.empty(0), np.empty(0, np.int64), np.inf)
    rows = np.argsort(candidates.costs, kind="stable")
    limit = np.inf if candidates.max_cost is None else candidates.max_cost * (1 + COST_SLACK)
    return Sites(geometry.to_box(candidates.points, rows), candidates.costs[rows], rows, limit)


def pack_given(
    geometry: Geometry, blocks: Ints, targets: np.ndarray, candidates: Candidates | None, own: bool
) -> Given:
    """Only a user's rule reads the points, so the others are spared their copies."""
    nothing = np.empty((0, geometry.d))
    points, costs = candidates[:2] if own and candidates else (nothing, np.empty(0))
    given = Given(
        geometry.from_box(geometry.blocks.points) if own else nothing,
        geometry.blocks.starts,
        np.bincount(blocks, minlength=len(geometry.sizes)) > 0,
        targets,
        points,
        costs,
        np.argsort(np.argsort(costs, kind="stable")),
    )
    return Given._make(read_only(np.ascontiguousarray(array).view()) for array in given)
