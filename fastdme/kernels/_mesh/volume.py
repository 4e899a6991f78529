"""The volumes of a mesh's simplices."""

from fastdme.kernels._core.types import Floats, Mesh
from fastdme.kernels._runtime.hints import keep_small
from fastdme.kernels._runtime.jit import inline, kernel


@kernel
def running_shares(mesh: Mesh, edges: Floats, shares: Floats) -> None:
    """Fill in each simplex's running share of its block's volume. `edges` is (d, d) scratch."""
    keep_small()
    for block in range(len(mesh.starts) - 1):
        total = 0.0
        for simplex in range(mesh.starts[block], mesh.starts[block + 1]):
            origin = mesh.points[mesh.simplices[simplex, 0]]
            for j in range(len(edges)):
                vertex = mesh.simplices[simplex, j + 1]
                for axis in range(len(edges)):
                    real = mesh.points[max(vertex, 0), axis] - origin[axis]
                    edges[j, axis] = real if vertex >= 0 else 1.0 * (axis == -1 - vertex)
            total += _volume(edges)
            shares[simplex] = total
        for simplex in range(mesh.starts[block], mesh.starts[block + 1]):
            shares[simplex] /= total


@inline
def _volume(edges: Floats) -> float:
    """Return the determinant's size. Each row's largest entry clears its column in later rows."""
    volume, d = 1.0, len(edges)
    for j in range(d):
        pivot = 0
        for axis in range(d):
            pivot = axis if abs(edges[j, axis]) > abs(edges[j, pivot]) else pivot
        volume *= abs(edges[j, pivot])
        for later in range(j + 1, d if volume else 0):
            factor = edges[later, pivot] / edges[j, pivot]
            for axis in range(d):
                edges[later, axis] -= factor * edges[j, axis]
            edges[later, pivot] = 0.0
    return volume
