"""All that a plan asks of a design. The mesh and the pivot engine both serve it.

An engine belongs to one thread. Points are in box coordinates. A *hint* helps an engine to find a
point again; NONE always serves. Every engine also has `bounds`, each block's largest loss.
"""

# mypy: disable-error-code="empty-body"

from fastdme.kernels._core.random import Stream
from fastdme.kernels._core.types import Floats, Indices, Metric
from fastdme.kernels._plan import on_mesh, on_pivot
from fastdme.kernels._plan.probe import Probe
from fastdme.kernels._runtime.generic import generic

Engine = on_mesh.MeshEngine | on_pivot.PivotEngine
served = generic({on_mesh.MeshEngine: on_mesh, on_pivot.PivotEngine: on_pivot})


@served
def donors(engine: Engine) -> tuple[Metric, Floats]:
    """Return the metric, and the points that vertices refer to."""


@served
def restart(engine: Engine) -> None:
    """Go back to the original design, without copying it."""


@served
def add(engine: Engine, block: int, point: Floats, hint: int) -> int:
    """Add a donor, and return a status. Unless it is OK, nothing has changed."""


@served
def retract(engine: Engine) -> None:
    """Take back the last donor, which only `match` may have seen."""


@served
def match(engine: Engine, block: int, point: Floats, hint: int, sphere: Floats) -> float:
    """Return one block's loss at a point, or NaN outside it, and set the circumsphere there."""


@served
def measure(engine: Engine, target: int, point: Floats, probe: Probe) -> float:
    """Put a watched target into `probe`. Return its loss, or NaN on failure."""


@served
def disturbed(engine: Engine, probe: Probe, block: int) -> bool:
    """Tell whether the block's last donor may have lowered the probe's loss."""


@served
def loss_drops(engine: Engine, block: int, targets: Floats, drops: Floats) -> None:
    """Set how far the block's last donor lowered its loss at each watched target.

    It is NaN where the block may not have held the target before.
    """


@served
def find_worst_point(engine: Engine, probe: Probe, worst: Probe) -> bool:
    """Move `worst` to the region's worst point, with `probe` as scratch; False on failure."""


@served
def update_bound(engine: Engine, block: int) -> None:
    """Bring the block's entry of `bounds` up to date, after a donor."""


@served
def worst_in_block(engine: Engine, block: int, out: Floats) -> int:
    """Set the point with the block's largest loss, and return a hint."""


@served
def worst_simplex(engine: Engine, block: int) -> tuple[Indices, int]:
    """Return the vertices around that point, with any artificial ones last, and a hint."""


@served
def draw_in_hull(engine: Engine, block: int, stream: Stream, out: Floats) -> int:
    """Set a uniform point of the block's original hull, and return a hint."""
