"""Packs what the planning kernels read."""

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme._design.geometry import Geometry
from fastdme._design.worst import GAP, as_region
from fastdme._plans.names import CRITERIA, RULES
from fastdme.kernels._core.types import Mesh
from fastdme.kernels._mesh.editor import all_alive
from fastdme.kernels._plan.balls import Ranking
from fastdme.kernels._plan.plan import Problem, Watchlist
from fastdme.kernels._plan.probe import Probe, survey
from fastdme.kernels._plan.rules import Options
from fastdme.kernels._plan.supremum import Region, supremum

#: Walks for the worst targets start from stored simplices, about this many in all.
STORED_HOMES = 4096


def watches_targets(rule: str, criterion: str) -> bool:
    return rule == "targeted" or criterion == "targets"


def watches_region(rule: str, criterion: str) -> bool:
    return rule == "minimax" or criterion == "region"


def watches_balls(rule: str, criterion: str) -> bool:
    return rule in ("geometric", "random-simplex") or criterion == "bound"


def pack_problem(
    geometry: Geometry,
    rule: str,
    criterion: str,
    blocks: Ints,
    covered: tuple[Floats, Floats],
    everywhere: bool,
    threads: int,
) -> Problem:
    """`covered` holds the watched targets and their falling losses; `everywhere` says whether all
    blocks hold them."""
    mesh, count = geometry.mesh(threads), len(geometry.sizes)
    successors, no_rows = all_alive(mesh), np.empty(0, np.int64)
    targets, losses = geometry.to_box(covered[0]), covered[1]
    homes = np.empty((min(len(targets), STORED_HOMES // count + 8), count), np.int64)
    worst_target = worst_point = Probe(np.empty(0), no_rows, np.empty(0), np.empty(0))
    if len(targets):
        worst_target = survey(mesh, successors, targets[: len(homes)], everywhere, homes)
    region = Region(targets[:0], np.empty((0, 1), np.int64), GAP, 0)
    if watches_region(rule, criterion) and (cells := geometry.cells(threads)) is not None:
        region = as_region(cells, count, GAP)
        found, worst_point = supremum(mesh, successors, region)
        if not found:
            raise RuntimeError("a walk through the mesh did not end")
    return Problem(
        mesh,
        Options(RULES.index(rule), blocks, _volumes(mesh) if rule == "random" else np.empty(0)),
        CRITERIA.index(criterion),
        geometry.ranking(threads)
        if watches_balls(rule, criterion)
        else Ranking(no_rows, losses[:0]),
        Watchlist(targets, losses, homes, everywhere),
        region,
        worst_target,
        worst_point,
    )


def _volumes(mesh: Mesh) -> Floats:
    """Return each simplex's running share of its block's volume."""
    edges = mesh.points[mesh.simplices[:, 1:].clip(0)] - mesh.points[mesh.simplices[:, :1]]
    artificial = mesh.simplices[:, 1:] < 0
    edges[artificial] = np.eye(edges.shape[1])[-1 - mesh.simplices[:, 1:][artificial]]
    parts = np.split(np.abs(np.linalg.det(edges)), mesh.starts[1:-1])
    return np.concatenate([part.cumsum() / part.sum() for part in parts])
