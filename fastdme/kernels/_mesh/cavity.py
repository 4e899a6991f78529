"""What one insertion did to the loss, read from the simplices that it removed and added."""

import numpy as np

from fastdme.kernels._core.simplex import simplex_loss
from fastdme.kernels._core.types import TOLERANCE, Floats
from fastdme.kernels._mesh.insert import Editor
from fastdme.kernels._mesh.walk import nearest_face
from fastdme.kernels._runtime.jit import inline, int64


@inline
def loss_drop(editor: Editor, vertex: int, point: Floats) -> float:
    """Return how far the vertex's insertion lowered its block's loss at `point`.

    It is NaN if the block did not hold the point until then.
    """
    mesh, marks = editor.mesh, editor.marks
    for added in range(marks[vertex, 0], marks[vertex + 1, 0]):
        if nearest_face(mesh, added, point)[1] >= -TOLERANCE:
            for index in range(marks[vertex, 1], marks[vertex + 1, 1]):
                removed = int64(editor.removed[index])
                if nearest_face(mesh, removed, point)[1] >= -TOLERANCE:
                    before = simplex_loss(mesh, removed, point)
                    return max(before - simplex_loss(mesh, added, point), 0.0)
            return np.nan
    return 0.0


@inline
def cavity_extent(editor: Editor, vertex: int, axis: int) -> tuple[float, float]:
    """Return the ends, along an axis, of the simplices that the vertex's insertion added."""
    low, high = np.inf, -np.inf
    for added in range(editor.marks[vertex, 0], editor.marks[vertex + 1, 0]):
        for corner in editor.mesh.simplices[added]:
            if corner >= 0:
                at = editor.mesh.points[corner, axis]
                low, high = min(low, at), max(high, at)
    return low - 4 * TOLERANCE, high + 4 * TOLERANCE
