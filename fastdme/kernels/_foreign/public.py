"""The kernels that users may call, from Python or from their own compiled code.

They do not check their arguments. Points are (d,) float arrays in box coordinates.
"""

from fastdme.kernels._core.box import Box
from fastdme.kernels._core.types import Blocks, Floats, Mesh
from fastdme.kernels._mesh import insert as _insert
from fastdme.kernels._mesh import walk as _walk
from fastdme.kernels._mesh import weights as _weights
from fastdme.kernels._mesh.insert import Editor, Insertion
from fastdme.kernels._mesh.weights import Solution
from fastdme.kernels._pivot import solver as _pivot
from fastdme.kernels._pivot.solver import Solver
from fastdme.kernels._runtime.jit import allocating, boolean, int64, kernel


@kernel
def to_box(box: Box, point: Floats, out: Floats) -> None:
    """Put a point that is in the user's units into `out`, in box coordinates."""
    for axis in range(len(out)):
        out[axis] = (point[axis] - box.center[axis]) / box.unit[axis]


@kernel
def from_box(box: Box, point: Floats, out: Floats) -> None:
    """Put a point that is in box coordinates into `out`, in the user's units."""
    for axis in range(len(out)):
        out[axis] = box.center[axis] + point[axis] * box.unit[axis]


@allocating
def stretch(geometry: Mesh | Blocks) -> Floats:
    """Return the (d,) factors that take box coordinates to scaled units, up to a shift.

    Lengths, balls and losses are those of ``points * stretch(geometry)``.
    """
    return geometry.metric.stretch


@kernel
def locate(mesh: Mesh, point: Floats, start: int) -> int:
    """Return the simplex that holds `point`, or OUTSIDE, or CYCLED.

    The walk begins at `start`, which is any simplex of the block to search, such as
    ``mesh.starts[block]``. The nearer it is to the point, the shorter the walk.
    """
    return _walk.walk(mesh, point, int64(start))[0]


@allocating
def new_solution(d: int) -> Solution:
    """Return space for one point's weights. Each thread needs its own."""
    return _weights.new_solution(int64(d))


@kernel
def weights(mesh: Mesh, simplex: int, point: Floats, solution: Solution) -> int:
    """Put the weights of `point`, in the simplex that `locate` found, into `solution`.

    Return OK, or DEGENERATE if no weights in that simplex give the point back. That can happen
    next to a sliver, and `solve` then has the answer.
    """
    return _weights.weigh(mesh, int64(simplex), point, solution)


@allocating
def new_solver(blocks: Blocks) -> Solver:
    """Return the state that `solve` needs. Each thread needs its own."""
    return _pivot.new_solver(blocks, int64(0))


@kernel
def solve(blocks: Blocks, block: int, point: Floats, solver: Solver) -> int:
    """Put the weights of `point` in one block into ``solver.solution``, without a mesh.

    Return OK or OUTSIDE; or, if rounding defeats every attempt, CYCLED or DEGENERATE. A point that
    follows a neighbour in the same block is solved fastest.
    """
    return _pivot.solve(blocks, int64(block), point, solver)


@kernel
def loss(geometry: Mesh | Blocks, point: Floats, solution: Solution) -> float:
    """Return the solution's weighted squared distance from `point`, in scaled units."""
    return _weights.solution_loss(geometry.metric, geometry.points, point, solution)


@kernel
def insert(editor: Editor, point: Floats, start: int) -> Insertion:
    """Add a point in or on a block's hull, and report the simplices removed and added.

    `start` is any simplex of the block, present or removed. After FULL, call `enlarge`.
    """
    return _insert.insert_point(editor, point, int64(start), boolean(False))


@kernel
def undo(editor: Editor, count: int) -> int:
    """Take back the last `count` insertions, or as many as there are. Return how many."""
    points = editor.used[_insert.POINTS]
    undone = min(max(int64(count), 0), points - editor.used[_insert.ORIGINAL])
    _insert.undo(editor, points - undone)
    return undone


@kernel
def living(editor: Editor, simplex: int) -> int:
    """Return `simplex` if it is still in the mesh, or else one near it that is."""
    return _insert.living(editor.successors, int64(simplex))
