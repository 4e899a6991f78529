"""The worst case of a design: over targets, or over the feasible region."""

from dataclasses import dataclass

import numpy as np

from fastdme._checks import Floats
from fastdme._design.ball import enclosing_ball
from fastdme._design.geometry import Geometry
from fastdme._design.matching import match
from fastdme._design.region import Cells
from fastdme._design.schedule import Request
from fastdme._design.search import search
from fastdme._frozen import Frozen
from fastdme.kernels._mesh.editor import all_alive
from fastdme.kernels._plan.supremum import Region, supremum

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


def covered_losses(request: Request) -> Floats:
    """Return the targets' losses, of which at least one is not NaN."""
    found = match(request, None)
    if not found.covered.any():
        raise ValueError(
            f"none of the {len(found.loss):,} targets is covered, so they have no worst case; "
            "use fewer blocks, or a lower min_blocks"
        )
    return found.loss


def worst_target(request: Request) -> WorstCase:
    losses = covered_losses(request)
    row = np.nanargmax(losses)
    return WorstCase(request.targets[row].copy(), float(losses[row]), float(losses[row]), True)


def as_region(cells: Cells, blocks: int, gap: float) -> Region:
    return Region(cells.corners, cells.cells, gap, min(MOST_CUTS, MOST_WALKS // blocks))


def worst_in_region(geometry: Geometry, gap: float, threads: int) -> WorstCase:
    cells = geometry.cells(threads)
    if cells is None:
        point, lower = search(geometry, threads)
        upper = max(_crude_bound(geometry, threads), lower)
    else:
        mesh = geometry.mesh(threads)
        found, worst = supremum(mesh, all_alive(mesh), as_region(cells, len(geometry.sizes), gap))
        if not found:
            raise RuntimeError("a walk through the mesh did not end")
        point, (lower, upper) = geometry.from_box(worst.point), worst.bracket.tolist()
    return WorstCase(point, lower, upper, upper - lower <= gap * lower + geometry.negligible_loss)


def _crude_bound(geometry: Geometry, threads: int) -> float:
    """Return the mean of the blocks' largest losses, or of the balls that bound those."""
    if (mesh := geometry.handy_mesh(threads)) is not None:
        return float(geometry.ranking(threads).squares[mesh.starts[:-1]].mean())
    blocks = geometry.blocks
    parts = np.split(blocks.points * blocks.metric.stretch, blocks.starts[1:-1])
    return float(np.mean([enclosing_ball(part).radius ** 2 for part in parts]))
