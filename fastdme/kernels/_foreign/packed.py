"""A whole design as arrays, for other people's kernels and for C."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.box import Box
from fastdme.kernels._core.types import Blocks, Ints, Mesh, Metric
from fastdme.kernels._runtime.jit import constructor

#: The first number of a flat design. It changes with the layout.
FLAT_VERSION = 0x66646D65_0001


class Packed(NamedTuple):
    """From `Design.packed`. Donors ``rows[bounds[p]:bounds[p + 1]]`` share point p evenly."""

    box: Box
    blocks: Blocks
    mesh: Mesh
    rows: Ints  # (N,)
    bounds: Ints  # (P + 1,)


def flatten(packed: Packed) -> Ints:
    """Return all but the mesh in one array, which holds no pointers and so may be copied."""
    (stretch, tilt, _), points, columns, starts = packed.blocks
    header = [FLAT_VERSION, len(stretch), len(starts) - 1, len(points), len(packed.rows)]
    floats = np.concatenate([*packed.box, stretch, tilt, points.ravel(), columns.ravel()])
    return np.concatenate([header, starts, packed.rows, packed.bounds, floats.view(np.int64)])


@constructor
def flat_length(header: Ints) -> int:
    d, blocks, points, donors = header[1], header[2], header[3], header[4]
    return 5 + (blocks + 1) + donors + (points + 1) + d * (4 + 2 * points)


@constructor
def unflatten(flat: Ints) -> tuple[Box, Blocks, Ints, Ints]:
    """Return views of a flat design's box, blocks, rows and bounds."""
    d, count, points, donors = flat[1], flat[2], flat[3], flat[4]
    starts, rest = flat[5 : 6 + count], flat[6 + count :]
    rows, bounds = rest[:donors], rest[donors : donors + points + 1]
    floats = rest[donors + points + 1 :].view(np.float64).reshape(-1, d)
    columns = floats[4 + points :].reshape(d, points)
    blocks = Blocks(Metric(floats[2], floats[3], ()), floats[4 : 4 + points], columns, starts)
    return Box(floats[0], floats[1]), blocks, rows, bounds
