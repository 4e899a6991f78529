"""Compiled kernels: arrays in, arrays and status codes out.

The names exported here are stable, and may be called from users' own ``@njit`` and ``prange``
code. Their arrays come from `fastdme.Design.packed`. The modules themselves are private.
"""

from fastdme.kernels._box import Box
from fastdme.kernels._editor import enlarge, new_editor
from fastdme.kernels._enclose import SmallestBall, smallest_ball
from fastdme.kernels._insert import Editor, Insertion
from fastdme.kernels._packed import Packed
from fastdme.kernels._pivot import Solver
from fastdme.kernels._public import (
    insert,
    living,
    locate,
    loss,
    new_solution,
    new_solver,
    solve,
    to_box,
    weights,
)
from fastdme.kernels._types import CYCLED, DEGENERATE, FULL, OK, ON_VERTEX, OUTSIDE, Blocks, Mesh
from fastdme.kernels._weights import Solution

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
    "SmallestBall",
    "Solution",
    "Solver",
    "enlarge",
    "insert",
    "living",
    "locate",
    "loss",
    "new_editor",
    "new_solution",
    "new_solver",
    "smallest_ball",
    "solve",
    "to_box",
    "weights",
]
