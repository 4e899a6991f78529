"""The arrays that kernels share, their sentinels and their tolerances.

Kernels work in *box* coordinates, in which the donors are centred and every axis is measured in
a unit that suits its range and its rounding error. So one tolerance serves all data. Barycentric
weights do not depend on the coordinates; lengths do, and are taken through the `Metric`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastdme.kernels._runtime.jit import by_reference, inline

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Bits = NDArray[np.uint64]
Flags = NDArray[np.bool_]

# Status codes. Where a kernel returns an index, they take its place.
OK = 0
OUTSIDE = -1  # the point is not in the hull; also the neighbour across a face of the hull
CYCLED = -2  # a walk or a pivot loop used up its steps
DEGENERATE = -3  # rounding left the question open
ON_VERTEX = -4  # the point to insert is a donor already
FULL = -5  # the arrays have no room left

#: A point this close to a face lies on it. Four thousand rounding errors of a box coordinate.
TOLERANCE = 2.0**-40
#: A point this far inside a simplex is on no face, and its weights are good to eight digits.
CLEARANCE = 2.0**-26


@by_reference
class Metric(NamedTuple):
    """Lengths in box coordinates.

    The squared length of `v` is ``sum((stretch * v)**2)``. The triangulation is the Delaunay one
    for that plus the tiny ``(tilt @ v)**2``, which breaks every tie in one way.
    """

    stretch: Floats  # (d,)
    tilt: Floats  # (d,)
    unrolled: tuple[int, ...]  # d zeros, to compile for this d alone; or empty, for any d

    def specialised(self) -> "Metric":
        """Return the metric that makes a kernel compile for this d alone."""
        return self._replace(unrolled=(0,) * len(self.stretch))


@by_reference
class Tree(NamedTuple):
    """Nested boxes around the donors of the large blocks. A node has eight children, all nodes or
    all leaves; a leaf has eight donors. Those that are missing have NaN for coordinates."""

    roots: Ints  # (K,) each block's top node, or NO_ROOT
    children: Ints  # (nodes,) the first child: a node, or ``-1 - leaf``
    boxes: Floats  # (nodes, 2, d, 8) the children's low and high corners
    leaves: Floats  # (leaves, d, 8)
    rows: Indices  # (leaves * 8,) of the packed points


NO_ROOT = -1


@by_reference
class Blocks(NamedTuple):
    """The distinct donor points of all blocks, packed block after block."""

    metric: Metric
    points: Floats  # (P, d)
    tree: Tree
    starts: Ints  # (K + 1,) block k has points starts[k]:starts[k + 1]


@by_reference
class Mesh(NamedTuple):
    """The triangulations of all blocks, packed block after block.

    In a block that spans fewer than d dimensions, the last vertices of every simplex are
    *artificial*: the number ``-1 - a`` stands for the direction of axis a, and must get weight 0.
    """

    metric: Metric
    points: Floats  # (P, d)
    starts: Ints  # (K + 1,) block k has simplices starts[k]:starts[k + 1]
    simplices: Indices  # (S, d + 1) rows of `points`
    neighbors: Indices  # (S, d + 1) the simplex opposite each vertex, or OUTSIDE
    planes: Floats  # (S, d + 1, d + 1) column j, affine: the distance inside face j
    steepness: Floats  # (S, d + 1) each vertex's weight for a unit of that distance
    lifts: Floats  # (S, d + 1) affine: the loss plus the point's squared length
    spheres: Floats  # (S, d) the gradient of the tilted lift about the first vertex


@inline
def dimension(metric: Metric) -> int:
    """Return d, as a compile-time constant where the metric is unrolled."""
    return len(metric.unrolled) if len(metric.unrolled) else len(metric.stretch)


@inline
def squared_distance(metric: Metric, first: Floats, second: Floats) -> float:
    total = 0.0
    for axis in range(dimension(metric)):
        total += (metric.stretch[axis] * (first[axis] - second[axis])) ** 2
    return total


@inline
def tilted_distance(metric: Metric, first: Floats, second: Floats) -> float:
    """Return the squared distance, with the term that breaks ties."""
    along = 0.0
    for axis in range(dimension(metric)):
        along += metric.tilt[axis] * (first[axis] - second[axis])
    return squared_distance(metric, first, second) + along * along
