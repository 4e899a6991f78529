"""Compiled kernels: arrays in, arrays and status codes out.

The names exported here are stable, and may be called from users' own ``@njit`` and ``prange``
code. Their arrays come from `fastdme.Design.packed`. The modules themselves are private.
"""

from fastdme.kernels._convex.enclose import SmallestBall, smallest_ball
from fastdme.kernels._core.box import Box
from fastdme.kernels._core.types import (
    CYCLED,
    DEGENERATE,
    FULL,
    OK,
    ON_VERTEX,
    OUTSIDE,
    Blocks,
    Mesh,
)
from fastdme.kernels._foreign.packed import Packed
from fastdme.kernels._foreign.public import (
    from_box,
    insert,
    living,
    locate,
    loss,
    new_solution,
    new_solver,
    solve,
    stretch,
    to_box,
    undo,
    weights,
)
from fastdme.kernels._mesh.editor import enlarge, new_editor
from fastdme.kernels._mesh.insert import Editor, Insertion
from fastdme.kernels._mesh.weights import Solution
from fastdme.kernels._pivot.solver import Solver
from fastdme.kernels._plan.own import PlanState, loss_at, random_point, uniform

__all__ = [
    "CYCLED",
    "DEGENERATE",
    "FULL",
    "OK",
    "ON_VERTEX",
    "OUTSIDE",
    "Blocks",
    "Box",
    "Editor",
    "Insertion",
    "Mesh",
    "Packed",
    "PlanState",
    "SmallestBall",
    "Solution",
    "Solver",
    "enlarge",
    "from_box",
    "insert",
    "living",
    "locate",
    "loss",
    "loss_at",
    "new_editor",
    "new_solution",
    "new_solver",
    "random_point",
    "smallest_ball",
    "solve",
    "stretch",
    "to_box",
    "undo",
    "uniform",
    "weights",
]
