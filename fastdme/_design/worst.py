"""The worst case of a design: over targets, or over the feasible region."""

from dataclasses import dataclass

import numpy as np

from fastdme._checks import Floats
from fastdme._design.ball import enclosing_ball
from fastdme._design.geometry import Geometry
from fastdme._design.matching import Match, match
from fastdme._design.region import Cells
from fastdme._design.schedule import Request
from fastdme._design.search import inner_point, region_peaks
from fastdme._frozen import Frozen
from fastdme.kernels._core.types import Mesh
from fastdme.kernels._mesh.editor import all_alive
from fastdme.kernels._plan.probe import Probe, new_probe
from fastdme.kernels._plan.supremum import Tree, new_tree, plant, scratch_ball
from fastdme.kernels._runtime.jit import pin

#: The default relative width of a bracket.
GAP = 1e-6
#: Branch and bound stops after this many cuts, or this many walks: a few seconds.
MOST_CUTS, MOST_WALKS = 500_000, 20_000_000


@dataclass(frozen=True, eq=False)
class WorstCase(Frozen):
    """The largest loss, from `Design.worst_case`. A budget is half the curvature times it.

    Attributes
    ----------
    point : (d,) array
        The worst point found, in the user's units.
    lower : float
        The loss at that point, in scaled units.
    upper : float
        A proven bound: no point has a larger loss.
    closed : bool
        Whether the two ends are as close as was asked. If not, the bracket is open, and the true
        worst case may be anywhere in it.
    """

    point: Floats
    lower: float
    upper: float
    closed: bool

    def __str__(self) -> str:
        place = np.array2string(self.point, precision=6, separator=", ")
        if self.closed:
            return f"The worst loss is {self.upper:.6g}, at {place}."
        return (
            f"The bracket is open: the worst loss is at least {self.lower:.6g}, found at {place}, "
            f"and at most {self.upper:.6g}."
        )


class UncoveredError(ValueError):
    """No target is covered."""


def covered_match(request: Request) -> Match:
    """Match targets of which at least one is covered."""
    found = match(request, None)
    if not found.covered.any():
        raise UncoveredError(
            f"none of the {len(found.loss):,} targets is covered, so they have no worst case; "
            "use fewer blocks, or a lower min_blocks"
        )
    return found


def worst_target(request: Request) -> WorstCase:
    losses = covered_match(request).loss
    row = np.nanargmax(losses)
    return WorstCase(request.targets[row].copy(), float(losses[row]), float(losses[row]), True)


def most_cuts(blocks: int) -> int:
    return min(MOST_CUTS, MOST_WALKS // blocks)


def branch_and_bound(mesh: Mesh, cells: Cells, gap: float) -> tuple[Tree, Probe]:
    """Return the region's cells as they were cut, and its worst point."""
    d, blocks = mesh.points.shape[1], len(mesh.starts) - 1
    tree, worst = new_tree(*cells, most_cuts(blocks), gap, most_cuts(blocks)), new_probe(d, blocks)
    probes = pin(new_probe(d, blocks)), pin(worst)
    if not plant(pin(mesh), all_alive(mesh), *cells, pin(tree), pin(scratch_ball(d)), probes):
        raise RuntimeError("a walk through the mesh did not end")
    return tree, worst


def tree_for_plans(first: Tree) -> Tree:
    """Return an empty tree for the searches that follow the first. It gathers the cuts of many,
    so memory limits its room, however short each search must be."""
    room = MOST_CUTS - first.effort if first.effort else 0
    return new_tree(first.corners, first.cells, room, first.gap, first.effort)


def worst_in_region(geometry: Geometry, gap: float, threads: int) -> WorstCase:
    cells = geometry.cells(threads)
    if cells is None:
        peaks = region_peaks(geometry, inner_point(geometry, threads), threads)
        peak = peaks[peaks[:, -1].argmax()]
        point, lower = geometry.from_box(peak[:-1]), float(peak[-1])
        upper = max(_crude_bound(geometry, threads), lower)
    else:
        worst = branch_and_bound(geometry.mesh(threads), cells, gap)[1]
        point, (lower, upper) = geometry.from_box(worst.point), worst.bracket.tolist()
    return WorstCase(point, lower, upper, upper - lower <= gap * lower + geometry.negligible_loss)


def _crude_bound(geometry: Geometry, threads: int) -> float:
    """Return the mean of the blocks' largest losses, or of the balls that bound those."""
    if (mesh := geometry.handy_mesh(threads)) is not None:
        return float(geometry.ranking(threads).squares[mesh.starts[:-1]].mean())
    blocks = geometry.blocks
    parts = np.split(blocks.points * blocks.metric.stretch, blocks.starts[1:-1])
    return float(np.mean([enclosing_ball(part).radius ** 2 for part in parts]))
